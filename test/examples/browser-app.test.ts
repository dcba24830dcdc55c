import { createServer } from 'node:http';
import type { Page } from 'playwright-core';
import { describe, expect, it } from 'vitest';
import { signIn as signInAtSite } from '../browser/support.js';
import { hasChromium } from '../support/servers/chromium.js';
import { listen, siteSecurity, startSite } from '../web/session/site.js';
import {
  enter,
  heading,
  PASSWORD,
  press,
  signIn,
  statusOf,
  useBrowserApp,
} from './browser-app-support.js';

describe.skipIf(!hasChromium)('in Chromium', () => {
  const app = useBrowserApp();
  const { open } = app;

  /** The first half of a double click: the server gets the form, and the browser no answer. */
  async function postAndDropAnswer(page: Page) {
    const { action, fields } = await page.locator('main form').evaluate((form) => ({
      action: form.action,
      fields: [...new FormData(form)],
    }));
    const cookies = await page.context().cookies();
    const headers = { cookie: cookies.map(({ name, value }) => `${name}=${value}`).join('; ') };
    const body = new URLSearchParams(fields);
    const answer = await fetch(action, { method: 'POST', headers, body, redirect: 'manual' });
    expect([302, 303]).toContain(answer.status);
  }

  /** A page of another origin on the same site, so that SameSite=Lax does not hold cookies back. */
  const neighbour = (html: string) =>
    listen(createServer((_, res) => res.setHeader('Content-Type', 'text/html').end(html)));

  const devices = (page: Page) => page.locator('#devices').getByText('127.0.0.1');

  describe('the browser app', () => {
    it('signs in, returns to the saved page, remembers, and signs out', async () => {
      const page = await open('/');
      expect(await page.context().cookies()).toEqual([]);
      await page.goto('/teams/river/notes/river-1?from=mail');
      await signIn(page, 'ann', { remember: true });
      expect(page.url()).toBe(`${app.origin}/teams/river/notes/river-1?from=mail`);
      expect(await page.evaluate('document.cookie')).toBe('');

      await page.context().clearCookies({ name: 'SESSION' });
      await page.goto('/teams/river/notes/river-1/edit');
      await page.getByLabel('Title').fill('<b>kingfisher</b>');
      await press(page, 'Save');
      expect(await heading(page)).toBe('<b>kingfisher</b>');

      await press(page, 'Sign out');
      expect(await page.getByRole('status').textContent()).toBe('You have signed out.');
      await page.context().clearCookies({ name: 'SESSION' });
      await page.goto('/teams');
      expect(await heading(page)).toBe('Sign in');
    });

    it('refuses a form posted from another origin', async () => {
      const page = await open('/login');
      await signIn(page, 'bob');
      const note = '/teams/river/notes/river-6';
      const form = `<form method="post" action="${app.origin}${note}/delete"><button>Win</button></form>`;
      // The app's own host name, so that the two are one site.
      await page.goto((await neighbour(form)).replace('127.0.0.1', 'localhost'));
      await press(page, 'Win');
      expect(await page.getByRole('alert').textContent()).toMatch(/That form has expired/);
      expect(await statusOf(page, note)).toBe(200);
    });

    it("keeps a member from others' notes, other teams and the support page", async () => {
      const page = await open('/login');
      await signIn(page, 'bob');
      const statuses = [];
      for (const note of ['river-1', 'river-1/edit', 'river-3', 'river-99'])
        statuses.push(await statusOf(page, `/teams/river/notes/${note}`));
      statuses.push(await statusOf(page, '/teams/orchard'), await statusOf(page, '/support'));
      expect(statuses).toEqual([200, 403, 404, 404, 403, 403]);
    });

    it('asks a remembered user to sign in again for the support page, and signs another browser out', async () => {
      const [phone, laptop] = [await open('/login'), await open('/account')];
      await signIn(phone, 'support', { remember: true });
      await phone.context().clearCookies({ name: 'SESSION' });
      await phone.goto('/support');
      expect(await phone.getByRole('status').textContent()).toBe('Sign in again to continue.');
      await signIn(phone, 'support', { remember: true });
      expect(await heading(phone)).toBe('Support');

      await signIn(laptop, 'support');
      await press(laptop, 'Sign this device out');
      expect(await devices(laptop).count()).toBe(1);
      await phone.context().clearCookies({ name: 'SESSION' });
      await phone.goto('/teams');
      expect(await heading(phone)).toBe('Sign in');
    });

    it('lists a browser once however often it is reopened, and signs out everywhere', async () => {
      const [phone, laptop, support] = [
        await open('/login'),
        await open('/account'),
        await open('/support'),
      ];
      await signIn(laptop, 'dev');
      await signIn(phone, 'dev', { remember: true });
      for (let visit = 0; visit < 6; visit++) {
        await phone.context().clearCookies({ name: 'SESSION' });
        await phone.goto('/teams');
      }
      await laptop.reload();
      expect(await devices(laptop).count()).toBe(2);
      await signIn(support, 'support');
      await enter(support, 'dev@example.com', 'Sign them out everywhere');
      for (const page of [phone, laptop]) {
        await page.goto('/teams');
        expect(await heading(page)).toBe('Sign in');
      }
    });

    it('takes a double click on "Sign in" for one login', async () => {
      const page = await open('/account');
      await page.getByLabel('E-mail address').fill('cleo@example.com');
      await page.getByLabel('Password').fill(PASSWORD);
      await page.getByLabel('Keep me signed in').check();
      // The second click comes while the password of the first is being checked.
      await page.getByRole('button', { name: 'Sign in', exact: true }).evaluate((button) => {
        button.click();
        setTimeout(() => button.click(), 20);
      });
      await page.getByRole('heading', { name: 'Where you are signed in' }).waitFor();
      await page.reload();
      expect(await devices(page).count()).toBe(1);
    });

    it('counts a line break once, and keeps the text of a note that it refuses', async () => {
      const page = await open('/teams/river/new');
      await signIn(page, 'bob');
      const field = page.getByLabel('Text');
      await page.getByLabel('Title').fill('Lines');
      await field.fill(`${`${'a'.repeat(44)}\n`.repeat(10)}${'b'.repeat(45)}`);
      await press(page, 'Save');
      expect(await page.getByRole('status').textContent()).toBe('Added.');

      await press(page, 'Edit', 'link');
      await field.fill(' \n ');
      await press(page, 'Save');
      expect(await page.getByRole('alert').textContent()).toBe('Write something first.');
      const long = `</textarea>\n${'c'.repeat(489)}`;
      await field.evaluate((element) => element.removeAttribute('maxlength'));
      await field.fill(long);
      await press(page, 'Save');
      expect(await page.getByRole('alert').textContent()).toMatch(/500 characters.*501/);
      expect(await field.inputValue()).toBe(long);

      await field.evaluate((element) => element.removeAttribute('name'));
      await field.fill('unnamed');
      await press(page, 'Save');
      expect(await heading(page)).toBe('That did not work');
    });

    it('saves a double-clicked note once, and the same words again from a new form', async () => {
      const page = await open('/login');
      await signIn(page, 'bob');
      for (const expected of [1, 2]) {
        await press(page, 'New note', 'link');
        await page.getByLabel('Title').fill('Two otters');
        await page.getByLabel('Text').fill('At dusk.');
        await postAndDropAnswer(page);
        await press(page, 'Save');
        await page.goto('/teams/river');
        expect(await page.getByRole('heading', { name: 'Two otters' }).count()).toBe(expected);
      }
    });
  });

  describe('the generated login page', () => {
    it("fits a small phone, and keeps its style under a second, default-src 'self' policy", async () => {
      const page = await open('/', { viewport: { width: 320, height: 568 } });
      await page.route('**/login', async (route) => {
        const response = await route.fetch();
        const headers = response.headers();
        headers['content-security-policy'] += ", default-src 'self'";
        await route.fulfill({ response, headers });
      });
      await page.goto('/login');
      expect(await page.evaluate('getComputedStyle(document.body).display')).toBe('grid');
      expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(320);
    });

    it('does not block a saved page that leads on to another origin', async () => {
      const elsewhere = await neighbour('<h1>Elsewhere</h1>');
      const site = await startSite(siteSecurity().rememberMe({ key: 'k'.repeat(32) }), {
        '/download': (_, res) => void res.writeHead(302, { location: elsewhere }).end(),
      });
      const page = await open(`${site.origin}/download`);
      await signInAtSite(page);
      expect(await heading(page)).toBe('Elsewhere');
    });
  });

  it('cookie-mode CSRF refuses a neighbour that plants the cookie, but not its own page', async () => {
    const site = await startSite(siteSecurity().csrf({ mode: 'cookie' }));
    const page = await open(
      await neighbour(`<script>document.cookie = 'XSRF-TOKEN=planted'</script>
        <form method="post" action="${site.origin}/public/a"><input name="_csrf" value="planted"><button>Win</button></form>`),
    );
    const answered = page.waitForResponse(`${site.origin}/public/a`);
    await press(page, 'Win');
    expect((await answered).status()).toBe(403);
    expect(await page.getByRole('alert').textContent()).toMatch(/That form has expired/);
    await page.goto(`${site.origin}/public/a`);
    const post = "fetch('/public/a', { method: 'POST', headers: { 'X-XSRF-TOKEN': 'planted' } })";
    expect(await page.evaluate(`${post}.then((answer) => answer.status)`)).toBe(200);
  });
});
