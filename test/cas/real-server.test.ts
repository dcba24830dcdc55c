import { createServer } from 'node:http';
import { afterAll, beforeAll, beforeEach, describe, expect, it } from 'vitest';
import { currentUser, FilterChainProxy, HttpSecurity, inMemoryStores } from 'wardkeep';
import { casLogin } from 'wardkeep/cas';
import { secure } from 'wardkeep/node';
import {
  applicationPage,
  follow,
  noticeOf,
  pathOf,
  useChromium,
  userOn,
} from '../browser/support.js';
import { hasCas, startCas } from '../support/servers/cas.js';
import { hasChromium } from '../support/servers/chromium.js';
import { Browser, captureLog, JSON_ACCEPT, listen, startSite } from '../web/session/site.js';

describe.skipIf(!hasCas)('with django-cas-server', () => {
  let cas;
  beforeAll(async () => void (cas = await startCas()));
  afterAll(() => cas?.dispose());
  beforeEach(() => void captureLog());
  const newTab = useChromium();

  /** Two processes of one application. The server knows only the first one's address. */
  async function application(options = {}) {
    const server = createServer();
    const baseUrl = await listen(server);
    const stores = inMemoryStores();
    const security = () =>
      new HttpSecurity({ stores })
        .apply(casLogin({ baseUrl, serverUrl: cas.url, timeoutMs: 30_000, ...options }))
        .authorizeRequests((rules) =>
          rules.antMatchers('/public/**', '/csrf').permitAll().anyRequest().authenticated(),
        );
    server.on('request', secure(applicationPage(), new FilterChainProxy(security().build())));
    return { baseUrl, ...(await startSite(security(), { '/me': () => currentUser() })) };
  }

  const pathIn = (url) => url.slice(new URL(url).origin.length);
  const atServer = () => new Browser(new URL(cas.url).origin);

  /** Opens the server's login page, types the password if it asks, and gives the way back. */
  async function visit(url, there = atServer()) {
    const page = await there.get(pathIn(url));
    if (page.location) return { back: pathIn(page.location), wasAsked: false };
    const hidden = page.text.matchAll(/type="hidden" name="(\w+)" value="([^"]*)"/g);
    const fields = Object.fromEntries(
      [...hidden].map(([, name, value]) => [name, value.replaceAll('&amp;', '&')]),
    );
    const answer = await there.postForm('/cas/login', {
      ...fields,
      username: 'ann',
      password: 'password',
    });
    return { back: pathIn(answer.location), wasAsked: true };
  }
  const leave = async (browser) => (await browser.get('/login/cas')).location;
  async function signIn(browser, there?) {
    const { back, wasAsked } = await visit(await leave(browser), there);
    return { ...(await browser.get(back)), wasAsked };
  }

  it.each([2, 3])('signs in by protocol %i, with authorities from attributes', async (protocol) => {
    const site = await application({ protocol, authorityClaims: { groups: 'GROUP_' } });
    const browser = site.browser();
    expect((await browser.get('/me')).location).toBe('/login/cas');
    expect((await signIn(browser)).location).toBe('/me');
    const { username, authorities } = (await browser.get('/me')).json;
    expect([username, ...authorities.sort()]).toEqual([
      'cas:ann',
      'GROUP_R&D <Zürich>',
      'GROUP_staff',
    ]);
  });

  it('takes a ticket only in the browser that asked for it', async () => {
    const site = await application();
    const [one, other] = [site.browser(), site.browser()];
    const { back } = await visit(await leave(one));
    const ticket = new URL(back, site.origin).searchParams.get('ticket');
    const ownState = /state%3D([\w-]+)/.exec(await leave(other))[1];
    for (const query of [
      back.split('?')[1],
      `ticket=${ticket}`,
      `state=${ownState}&ticket=${ticket}`,
    ]) {
      expect((await other.get(`/login/cas?${query}`, JSON_ACCEPT)).status).toBe(401);
    }
    expect(await other.user()).toBeNull();
  });

  it('takes a ticket once, even in parallel', async () => {
    const browser = (await application()).browser();
    const { back } = await visit(await leave(browser));
    const answers = await Promise.all([1, 2, 3].map(() => browser.copy().get(back, JSON_ACCEPT)));
    expect(answers.filter(({ status }) => status === 200)).toHaveLength(1);
    expect((await browser.get(back, JSON_ACCEPT)).status).toBe(401);
  });

  it('with renew, asks for the password again, even if the browser drops that', async () => {
    const [plain, strict, there] = [
      await application(),
      await application({ renew: true }),
      atServer(),
    ];
    await signIn(plain.browser(), there);
    expect((await signIn(plain.browser(), there)).wasAsked).toBe(false);

    const browser = strict.browser();
    const { back } = await visit((await leave(browser)).replace('&renew=true', ''), there);
    expect((await browser.get(back, JSON_ACCEPT)).status).toBe(401);
    expect((await signIn(browser, there)).wasAsked).toBe(true);
    expect(await browser.user()).toBe('cas:ann');
  });

  it('asks for the password at a step-up', async () => {
    const [browser, there] = [(await application()).browser(), atServer()];
    await signIn(browser, there);
    expect(await signIn(browser, there)).toMatchObject({ wasAsked: true, location: '/' });
  });

  it('signs in two tabs that left together, each to its own page', async () => {
    const [browser, there] = [(await application()).browser(), atServer()];
    const left = [];
    for (const page of ['/a', '/b']) left.push(await browser.get(`/login/cas?continue=${page}`));
    const landed = [];
    for (const { location } of left) {
      landed.push((await browser.get((await visit(location, there)).back)).location);
    }
    expect(landed).toEqual(['/a', '/b']);
  });

  it('refuses a step-up from which the browser has dropped renew', async () => {
    const [browser, there] = [(await application()).browser(), atServer()];
    await signIn(browser, there);
    const { back } = await visit((await leave(browser)).replace('&renew=true', ''), there);
    expect((await browser.get(back, JSON_ACCEPT)).status).toBe(401);
  });

  it("a logout at the server ends that browser's session in every process, and no other", async () => {
    const site = await application();
    const [laptop, phone, there] = [site.browser(), site.browser(), atServer()];
    await signIn(laptop, there);
    await signIn(phone);
    expect(await laptop.user()).toBe('cas:ann');
    await there.get('/cas/logout');
    expect((await laptop.get('/me', JSON_ACCEPT)).status).toBe(401);
    expect(await phone.user()).toBe('cas:ann');
  });

  it.each([true, false])('logoutAtProvider: %s', async (logoutAtProvider) => {
    const [browser, there] = [(await application({ logoutAtProvider })).browser(), atServer()];
    await signIn(browser, there);
    const { location } = await browser.signOut();
    if (location.startsWith(cas.url)) await there.get(pathIn(location));
    expect(await browser.user()).toBeNull();
    expect((await signIn(browser, there)).wasAsked).toBe(logoutAtProvider);
  });

  it.skipIf(!hasChromium)('in Chromium, between two sites: in, and out again', async () => {
    const [{ baseUrl }, page] = [await application(), await newTab()];
    // The server's page names style sheets on other hosts.
    await page.route(
      ({ hostname }) => !['localhost', '127.0.0.1'].includes(hostname),
      (route) => route.abort(),
    );
    await page.goto(`${baseUrl}/notes`);
    await page.locator('[name=username]').fill('ann');
    await page.locator('[name=password]').fill('password');
    await follow(page, 'button', 'Login');
    expect([pathOf(page), await userOn(page)]).toEqual(['/notes', 'cas:ann']);
    await follow(page, 'button', 'Leave');
    expect(await noticeOf(page)).toContain('signed out');
    await page.goto(`${baseUrl}/notes`);
    expect(pathOf(page)).toBe('/cas/login');
  });
});
