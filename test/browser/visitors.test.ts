import { createServer } from 'node:http';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { inMemoryStores, InMemorySessionStore, sessionRegistry } from 'wardkeep';
import { secure } from 'wardkeep/node';
import { oauth2Login } from 'wardkeep/oauth2';
import { startProvider, SECRET } from '../oauth2/real-provider.js';
import { scriptedIssuer } from '../oauth2/scripted-issuer.js';
import { hasChromium } from '../support/servers/chromium.js';
import { captureLog, HTML, listen, siteSecurity, startSite } from '../web/session/site.js';
import {
  applicationPage,
  follow,
  noticeOf,
  pathOf,
  signIn,
  useChromium,
  userOn,
} from './support.js';

const openTab = useChromium();
const pages = Object.fromEntries(['/', '/a', '/b'].map((path) => [path, applicationPage()]));
const later = (minutes) => {
  const { now } = Date;
  vi.spyOn(Date, 'now').mockImplementation(() => now() + minutes * 60_000);
};

it('a visitor makes no call to the session store, and gets no session cookie', async () => {
  const store = new InMemorySessionStore();
  const create = vi.spyOn(store, 'create');
  const providers = { id: { issuer: (await scriptedIssuer()).url, clientId: 'app' } };
  const security = siteSecurity().sessionManagement({ store });
  const site = await startSite(
    security.apply(oauth2Login({ baseUrl: 'https://a.example', providers })),
  );
  const browser = site.browser();
  for (const path of ['/orders', '/csrf', '/oauth2/authorization/id']) await browser.get(path);
  await browser.signIn('ann', { password: 'wrong' });
  expect([create.mock.calls, browser.jar.has('SESSION')]).toEqual([[], false]);
  expect((await browser.signIn()).location).toBe('/orders');
});

it.each(['//evil.test', 'https://evil.test', '/\\evil.test', '/\t/evil.test', 'javascript:1'])(
  'the wanted page is never %j, wherever the client puts it',
  async (target) => {
    const browser = (await startSite()).browser();
    browser.jar.set('wardkeep.wanted', encodeURIComponent(target));
    const { text } = await browser.get(`/login?continue=${encodeURIComponent(target)}`);
    expect(text).toContain('name="continue" value=""');
    expect((await browser.copy().signIn()).location).toBe('/');
    expect((await browser.signIn('ann', { continue: target })).location).toBe('/');
  },
);

it("over HTTPS, a visitor's token counts only from a cookie that no sibling subdomain can set", async () => {
  const site = await startSite(siteSecurity(), {}, { trustProxy: 1 });
  const browser = site.browser({ 'x-forwarded-proto': 'https' });
  const _csrf = await browser.token();
  const planted = site.browser(browser.headers);
  for (const [name, value] of browser.jar) planted.jar.set(name.replace('__Host-', ''), value);
  expect((await planted.postForm('/public/a', { _csrf })).status).toBe(403);
  expect((await browser.postForm('/public/a', { _csrf })).status).toBe(200);
});

it('two tabs that were opened at once, before any cookie, can both sign in', async () => {
  const browser = (await startSite()).browser();
  const forms = await Promise.all([browser.get('/csrf'), browser.get('/csrf')]);
  for (const { json } of forms) {
    const fields = { username: 'ann', password: 'password', _csrf: json.token };
    expect((await browser.copy().postForm('/login', fields)).location).toBe('/');
  }
});

it.each([
  [{ 'sec-fetch-site': 'same-origin' }, null],
  [(origin) => ({ origin }), null],
  [{ 'sec-fetch-site': 'same-site' }, 'ann'],
  [{ 'sec-fetch-site': 'none' }, 'ann'],
  [{ origin: 'http://evil.test' }, 'ann'],
  [{}, 'ann'],
])('a logout with no token and the headers %o leaves the user %s', async (headers, user) => {
  const site = await startSite();
  const browser = site.browser();
  await browser.signIn();
  await browser.postForm(
    '/logout',
    {},
    { ...HTML, ...(typeof headers === 'function' ? headers(site.origin) : headers) },
  );
  expect(await browser.user()).toBe(user);
});

describe.skipIf(!hasChromium)('in Chromium', () => {
  it('each tab comes back to its own page, through a wrong password and a wait of 31 minutes', async () => {
    const { origin } = await startSite(siteSecurity(), pages);
    const first = await openTab();
    const second = await first.context().newPage();
    await Promise.all([first.goto(`${origin}/a?x=1&y=%2F`), second.goto(`${origin}/b`)]);
    later(31);
    await signIn(first, { password: 'wrong' });
    expect(await noticeOf(first)).toBe('Wrong username or password.');
    expect(await first.getByLabel('Username').inputValue()).toBe('ann');
    expect(await first.locator(':focus').getAttribute('type')).toBe('password');
    await signIn(first);
    await signIn(second);
    expect([first.url(), second.url()]).toEqual([`${origin}/a?x=1&y=%2F`, `${origin}/b`]);
  });

  it.each([{}, { maximumSessions: 1 }, { maximumSessions: 1, maxSessionsPreventsLogin: true }])(
    'a second click on "Sign in" while the first is under way ends signed in, with %o',
    async (limit) => {
      let arrived = 0;
      const slowly = (allow) =>
        new Promise((resolve) => setTimeout(resolve, ++arrived === 1 ? 600 : 0, { allow }));
      const site = await startSite(
        siteSecurity().sessionManagement(limit).loginPolicy(slowly),
        pages,
      );
      const page = await openTab();
      await page.goto(`${site.origin}/a`);
      await page.getByLabel('Username').fill('ann');
      await page.getByLabel('Password').fill('password');
      await page.evaluate(
        "for (const wait of [0, 250]) setTimeout(() => document.querySelector('button')?.click(), wait)",
      );
      await page.waitForURL('**/a');
      await new Promise((resolve) => setTimeout(resolve, 700));
      await page.reload();
      expect(await userOn(page)).toBe('ann');
      expect(await sessionRegistry(site.chain).list('ann')).toHaveLength(1);
    },
  );

  it('"Sign out" on a page left open for 31 minutes ends the remembered login', async () => {
    const { origin } = await startSite(
      siteSecurity().rememberMe({ store: inMemoryStores().rememberMe }),
      pages,
    );
    const page = await openTab();
    await page.goto(`${origin}/a`);
    await signIn(page, { remember: true });
    later(31);
    await follow(page, 'button', 'Leave');
    expect(await noticeOf(page)).toBe('You have signed out.');
    await page.goto(`${origin}/a`);
    expect(pathOf(page)).toBe('/login');
  });

  it('after single sign-on, each tab has its own page, and Back shows no error', async () => {
    captureLog();
    const server = createServer();
    const origin = (await listen(server)).replace('127.0.0.1', 'localhost');
    const provider = await startProvider(origin);
    onTestFinished(provider.close);
    const providers = { company: { issuer: provider.url, clientId: 'web', clientSecret: SECRET } };
    const chain = siteSecurity()
      .formLogin(false)
      .apply(oauth2Login({ baseUrl: origin, providers }))
      .build();
    server.on('request', secure(applicationPage(), chain));

    const first = await openTab();
    const second = await first.context().newPage();
    const asked = first.waitForRequest(/\/auth\?/);
    await first.goto(`${origin}/a`);
    await second.goto(`${origin}/b`);
    for (const tab of [first, second]) {
      await tab.getByLabel('Employee').fill('cy');
      await follow(tab, 'button', 'Go on');
    }
    expect([pathOf(first), pathOf(second)]).toEqual(['/a', '/b']);
    // Where Back leads: the provider's address, which now sends the browser straight on.
    await first.goto((await asked).url());
    expect([await userOn(first), await first.locator('#notice').count()]).toEqual([
      'company:cy',
      0,
    ]);
  });
});
