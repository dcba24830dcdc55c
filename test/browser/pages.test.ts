import { beforeEach, describe, expect, it } from 'vitest';
import { AuthenticationServiceException, createMessageSource, HttpSecurity } from 'wardkeep';
import { html } from 'wardkeep/plugin';
import { hasChromium } from '../support/servers/chromium.js';
import {
  captureLog,
  HTML,
  managerFor,
  noticeInPage,
  siteSecurity,
  startSite,
} from '../web/session/site.js';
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
const NAVIGATION = { ...HTML, 'sec-fetch-mode': 'navigate' };
const asset = (type, body) => (_, res) => void res.setHeader('Content-Type', type).end(body);
const routes = {
  '/': applicationPage(),
  '/a': applicationPage(),
  '/down': () => Promise.reject(new AuthenticationServiceException()),
  '/brand.css': asset('text/css', ':root { --accent: rgb(1, 2, 3) }'),
  '/logo.svg': asset(
    'image/svg+xml',
    '<svg xmlns="http://www.w3.org/2000/svg" width="9" height="9"/>',
  ),
};
const chainWith = (options) =>
  new HttpSecurity(options).authenticationManager(managerFor()).formLogin();

let logged;
beforeEach(() => void (logged = captureLog()));

it.each([
  [NAVIGATION, 'text/html'],
  [{ ...HTML, 'upgrade-insecure-requests': '1' }, 'text/html'],
  [{ ...HTML, 'sec-fetch-mode': 'cors' }, 'application/problem+json'],
  [HTML, 'application/problem+json'],
])('a refusal of a request with %o is %s', async (headers, type) => {
  const browser = (await startSite()).browser();
  await browser.signIn();
  for (const path of ['/admin/x', '/a;b']) {
    expect((await browser.get(path, headers)).headers['content-type']).toContain(type);
  }
});

it('html escapes text at any depth, and keeps only its own markup', () => {
  const text = `"><b>'&`;
  const escaped = '&#34;&#62;&#60;b&#62;&#39;&#38;';
  expect(
    `${html`<p title="${text}">${[[text], html`<i>${0}</i>`, false, null, { toString: () => '<' }]}</p>`}`,
  ).toBe(`<p title="${escaped}">${escaped}<i>0</i>&#60;</p>`);
});

it('a typed name and a wanted page stay text', async () => {
  const browser = (await startSite()).browser();
  await browser.signIn('"><img src=x>', { password: 'wrong' });
  const { text } = await browser.get(`/login?error&continue=${encodeURIComponent('/"><img>')}`);
  expect(text).toContain('value="&#34;&#62;&#60;img src=x&#62;"');
  expect(text).not.toContain('<img');
});

it("an application's text for bad_credentials stays on the page", async () => {
  const messages = createMessageSource({ overrides: { bad_credentials: 'No entry.' } });
  const browser = (await startSite(chainWith({ messages }))).browser();
  expect(noticeInPage((await browser.get('/login?error')).text)).toBe('No entry.');
});

it('pages.render replaces the pages that it answers for, and a failure leaves the generated one', async () => {
  const render = ({ name, content, notice, data }) => {
    if (name === 'logout') throw new Error('no template');
    return name === 'login'
      ? `<h1>Ours</h1>${content}`
      : data.code && `${data.code}: ${notice.text}`;
  };
  const security = chainWith({ pages: { render } }).logout({ page: true });
  const browser = (await startSite(security, routes)).browser();
  expect((await browser.get('/login')).text).toMatch(/^<h1>Ours<\/h1><form/);
  await browser.signIn();
  expect(await browser.get('/down', NAVIGATION)).toMatchObject({
    status: 503,
    text: 'service_unavailable: The service is unavailable. Try again later.',
  });
  expect((await browser.get('/logout')).text).toContain('You are signed in as ann.');
  expect(logged).toContainEqual(expect.stringMatching(/pages.render failed/));
});

it("GET /logout stays the application's unless the page is asked for", async () => {
  const browser = (await startSite()).browser();
  await browser.signIn();
  expect((await browser.get('/logout')).json.user).toBe('ann');
});

it.each([
  [{ pages: { logo: '/img/*' } }, /plain path/],
  [{ pages: { stylesheet: 'javascript:1' } }, /must be a path/],
  [{ pages: { render: async () => '' } }, /not async/],
  [{ routePrefix: '/auth/' }, /no slash at its end/],
])('%o is refused at start-up', (options, message) => {
  expect(() => new HttpSecurity(options)).toThrow(message);
});

describe.skipIf(!hasChromium)('in Chromium', () => {
  const isStyled = (page) =>
    page.evaluate("getComputedStyle(document.querySelector('main')).display === 'grid'");

  it.each([
    ['/a;b', 400, 'This request cannot be served', 'Go to the home page', '/'],
    ['/admin/x', 403, 'Not allowed', 'Sign in as someone else', '/login'],
    ['/down', 503, 'Something went wrong', 'Try again', '/down'],
  ])('%s gets a %i page with a way forward', async (path, status, title, link, leadsTo) => {
    const { origin } = await startSite(siteSecurity(), routes);
    const page = await openTab({ viewport: { width: 320, height: 568 } });
    await page.goto(`${origin}/a`);
    await signIn(page);
    expect((await page.goto(origin + path)).status()).toBe(status);
    expect([await page.title(), await isStyled(page)]).toEqual([title, true]);
    expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(320);
    await follow(page, 'link', link);
    expect(pathOf(page)).toBe(leadsTo);
  });

  it('a stale form leads back to its page, and a stale login form is shown again as it was', async () => {
    const { origin } = await startSite(siteSecurity(), routes);
    const page = await openTab();
    await page.goto(`${origin}/a`);
    await page.context().clearCookies();
    await signIn(page);
    expect(await noticeOf(page)).toMatch(/expired/);
    expect(await page.getByLabel('Username').inputValue()).toBe('ann');
    await signIn(page);
    expect(pathOf(page)).toBe('/a');

    await page.context().clearCookies();
    await follow(page, 'button', 'Save');
    expect(await noticeOf(page)).toMatch(/That form has expired/);
    expect(await page.getByRole('link', { name: 'Back to the page' }).getAttribute('href')).toBe(
      '/a',
    );
  });

  it.each([
    ['en', 'Too many attempts. Try again in 15 minutes.'],
    ['zh-CN', '尝试次数过多，请在 15 分钟后再试。'],
  ])('a throttled login says in %s how long to wait, and keeps the name', async (locale, text) => {
    const site = await startSite();
    for (let count = 0; count < 10; count++) await site.browser().signIn('ann', { password: 'x' });
    const page = await openTab({ locale });
    await page.goto(`${site.origin}/login`);
    await page.locator('#username').fill('ann');
    await page.locator('#password').fill('password');
    await follow(page, 'button', /./);
    expect([await noticeOf(page), await page.locator('#username').inputValue()]).toEqual([
      text,
      'ann',
    ]);
  });

  it("shows a visitor the site's title, logo and stylesheet, and signs out from the generated page", async () => {
    const pages = { title: 'Acme <Notes>', logo: '/logo.svg', stylesheet: '/brand.css?v=1' };
    const { origin } = await startSite(chainWith({ pages }).logout({ page: true }), routes);
    const page = await openTab();
    await page.goto(`${origin}/a`);
    expect(await page.title()).toBe('Sign in · Acme <Notes>');
    expect(await page.evaluate("document.querySelector('img').naturalWidth")).toBe(9);
    expect(
      await page.evaluate("getComputedStyle(document.querySelector('button')).backgroundColor"),
    ).toBe('rgb(1, 2, 3)');
    await signIn(page);
    await page.goto(`${origin}/logout`);
    await page.goto(`${origin}/a`);
    expect(await userOn(page)).toBe('ann');
    await page.goto(`${origin}/logout`);
    await follow(page, 'button', 'Sign out');
    expect(await noticeOf(page)).toBe('You have signed out.');
  });
});
