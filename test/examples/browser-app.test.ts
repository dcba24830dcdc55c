import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { fileURLToPath } from 'node:url';
import type { Browser, Page } from 'playwright-core';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { hasChromium, launchChromium } from '../support/servers/chromium.js';
import { listen, siteSecurity, startSite } from '../web/session/site.js';

const MAIN = fileURLToPath(new URL('../../examples/browser-app/dist/main.js', import.meta.url));

describe.skipIf(!hasChromium)('in Chromium', () => {
  let chromium: Browser;
  let server;
  let origin: string;
  beforeAll(async () => {
    const env = { ...process.env, PORT: '0', DEMO_PASSWORD: 'password' };
    server = spawn(process.execPath, [MAIN], { env, stdio: ['ignore', 'pipe', 'inherit'] });
    const [line] = await once(server.stdout, 'data');
    origin = /http:\S+/.exec(String(line))![0];
    chromium = await launchChromium();
  });
  afterAll(async () => {
    server.kill();
    await chromium?.close();
  });

  async function open(path: string, options = {}) {
    const context = await chromium.newContext({ baseURL: origin, ...options });
    onTestFinished(() => context.close());
    const page = await context.newPage();
    await page.goto(path);
    return page;
  }

  async function press(page: Page, name: string | RegExp) {
    const answered = page.waitForEvent('load');
    await page.getByRole('button', { name }).first().click();
    await answered;
  }

  async function signIn(page: Page, username: string, { remember = false } = {}) {
    await page.getByLabel('Username').fill(username);
    await page.getByLabel('Password').fill('password');
    await page.getByLabel('Keep me signed in').setChecked(remember);
    await press(page, 'Sign in');
  }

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

  const heading = (page: Page) => page.locator('h1').textContent();
  const statusOf = async (page: Page, path: string) => (await page.goto(path))!.status();

  /** A page of another origin on the same site, so that SameSite=Lax does not hold cookies back. */
  const neighbour = (html: string) =>
    listen(createServer((_, res) => res.setHeader('Content-Type', 'text/html').end(html)));

  describe('the browser app', () => {
    it('signs in, returns to the saved page, remembers, and signs out', async () => {
      const page = await open('/');
      expect(await page.context().cookies()).toEqual([]);
      await page.goto('/notes/1?from=mail');
      await signIn(page, 'ann', { remember: true });
      expect(page.url()).toBe(`${origin}/notes/1?from=mail`);
      expect(await page.evaluate('document.cookie')).toBe('');

      await page.context().clearCookies({ name: 'SESSION' });
      await page.goto('/notes');
      await page.getByLabel('New note').fill('<b>kingfisher</b>');
      await press(page, 'Add');
      expect(await page.getByRole('link', { name: '<b>kingfisher</b>' }).count()).toBe(1);

      await page.goto('/sessions');
      expect(await page.getByRole('status').textContent()).toBe('Sign in again to continue.');
      await signIn(page, 'ann');
      expect(await heading(page)).toBe('Where you are signed in');

      await press(page, 'Sign out ann');
      expect(await page.getByRole('status').textContent()).toBe('You have signed out.');
      await page.context().clearCookies({ name: 'SESSION' });
      await page.goto('/notes');
      expect(await heading(page)).toBe('Sign in');
    });

    it('refuses a form posted from another origin', async () => {
      const page = await open('/login');
      await signIn(page, 'bob');
      const form = `<form method="post" action="${origin}/notes"><input name="text" value="forged"><button>Win</button></form>`;
      await page.goto(await neighbour(form));
      await press(page, 'Win');
      expect(await page.locator('body').textContent()).toMatch(/Sign out bob[^]*from another site/);
      await page.goto('/notes');
      expect(await page.content()).not.toContain('forged');
    });

    it("keeps a member from another's note and from the admin page", async () => {
      const page = await open('/login');
      await signIn(page, 'bob');
      const statuses = [];
      for (const path of ['/notes/2', '/notes/1', '/notes/99', '/admin'])
        statuses.push(await statusOf(page, path));
      expect(statuses).toEqual([200, 403, 404, 403]);
    });

    it('lets a user sign another browser out, remembered or not', async () => {
      const [phone, laptop] = [await open('/login'), await open('/admin')];
      await signIn(phone, 'admin', { remember: true });
      await signIn(laptop, 'admin');
      expect(await heading(laptop)).toBe('Members');
      await laptop.goto('/sessions');
      await press(laptop, 'Sign it out');
      expect(await laptop.getByRole('listitem').count()).toBe(1);
      await phone.context().clearCookies({ name: 'SESSION' });
      await phone.goto('/notes');
      expect(await heading(phone)).toBe('Sign in');
    });

    it('lists a browser once however often it is reopened, and signs out everywhere', async () => {
      const [phone, laptop] = [await open('/login'), await open('/sessions')];
      await signIn(laptop, 'ann');
      await signIn(phone, 'ann', { remember: true });
      for (let visit = 0; visit < 6; visit++) {
        await phone.context().clearCookies({ name: 'SESSION' });
        await phone.goto('/notes');
      }
      await laptop.reload();
      expect(await laptop.getByRole('listitem').allTextContents()).toEqual([
        expect.stringContaining('This device'),
        expect.stringContaining('Stays signed in'),
      ]);
      await press(laptop, 'Sign out everywhere');
      expect(await laptop.getByRole('status').textContent()).toBe('You have signed out.');
      for (const page of [phone, laptop]) {
        await page.context().clearCookies({ name: 'SESSION' });
        await page.goto('/notes');
        expect(await heading(page)).toBe('Sign in');
      }
    });

    it('takes a double click on "Sign in" for one login', async () => {
      const page = await open('/sessions');
      await page.getByLabel('Username').fill('ann');
      await page.getByLabel('Password').fill('password');
      await page.getByLabel('Keep me signed in').check();
      // The second click comes while the password of the first is being checked.
      await page.getByRole('button', { name: 'Sign in' }).evaluate((button) => {
        button.click();
        setTimeout(() => button.click(), 20);
      });
      await page.getByRole('heading', { name: 'Where you are signed in' }).waitFor();
      await page.reload();
      expect(await page.getByRole('listitem').count()).toBe(1);
    });

    it('counts a line break once, and keeps the text of a note that it refuses', async () => {
      const page = await open('/notes');
      await signIn(page, 'bob');
      const [field, notes] = [page.getByLabel('New note'), page.getByRole('listitem')];
      const before = await notes.count();
      await field.fill(`${`${'a'.repeat(44)}\n`.repeat(10)}${'b'.repeat(45)}`);
      await press(page, 'Add');
      expect(await page.getByRole('status').textContent()).toBe('Added.');

      await field.fill(' \n ');
      await press(page, 'Add');
      expect(await page.getByRole('alert').textContent()).toBe('Write something first.');
      const long = `</textarea>\n${'c'.repeat(489)}`;
      await field.evaluate((element) => element.removeAttribute('maxlength'));
      await field.fill(long);
      await press(page, 'Add');
      expect(await page.getByRole('alert').textContent()).toMatch(/500 characters.*501/);
      expect([await field.inputValue(), await notes.count()]).toEqual([long, before + 1]);

      await field.evaluate((element) => element.removeAttribute('name'));
      await field.fill('unnamed');
      await press(page, 'Add');
      expect(await heading(page)).toBe('Not saved');
    });

    it('saves a double-clicked note once, and the same words again from a new form', async () => {
      const page = await open('/notes');
      await signIn(page, 'bob');
      for (const expected of [1, 2]) {
        await page.getByLabel('New note').fill('Two otters');
        await postAndDropAnswer(page);
        await press(page, 'Add');
        expect(await page.getByRole('link', { name: 'Two otters' }).count()).toBe(expected);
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
      await signIn(page, 'ann');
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
