import fc from 'fast-check';
import type { Browser } from 'playwright-core';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { InMemoryRememberMeStore, InMemorySessionStore } from 'wardkeep';
import { otherScopes } from '../../../src/web/http/stale-cookies.js';
import { hasChromium, launchChromium } from '../../support/servers/chromium.js';
import { advanceClock } from './clock.js';
import { captureEvents, captureLog, KEY, managerFor, siteSecurity, startSite } from './site.js';
import { unreliable } from './unreliable-store.js';

const REMEMBER = { 'remember-me': 'on' };
const dead = (index = 0) => String(index).repeat(43);
const header = (name, values) => ({ cookie: values.map((one) => `${name}=${one}`).join('; ') });

async function cookieOf(site, name: string, username = 'ann') {
  const browser = site.browser();
  await browser.signIn(username, REMEMBER);
  return browser.jar.get(name);
}

describe.each([
  ['SESSION', 'session', () => ({ key: KEY })],
  ['remember-me', 'signed', () => ({ key: KEY })],
  ['remember-me', 'stored', () => ({ store: new InMemoryRememberMeStore() })],
])('%s (%s)', (name, _, options) => {
  it('works beside a dead cookie in either order, but not beside another login', async () => {
    const site = await startSite(siteSecurity().rememberMe(options()));
    const [ann, bob] = [await cookieOf(site, name), await cookieOf(site, name, 'bob')];
    const userWith = (...values) => site.browser(header(name, values)).user();
    expect([await userWith(ann, bob), await userWith(bob, dead(), ann)]).toEqual([null, null]);
    expect([await userWith(dead(), ann), await userWith(bob, dead())]).toEqual(['ann', 'bob']);
    expect((await site.browser(header(name, [dead(1), dead(2)])).get('/login')).status).toBe(200);
  });
});

it('many session cookies cost no call to the store', async () => {
  const { store, control } = unreliable(new InMemorySessionStore());
  const site = await startSite(siteSecurity().sessionManagement({ store }));
  const answer = await site.browser(header('SESSION', [1, 2, 3, 4, 5].map(dead))).get('/orders');
  expect([answer.status, control.calls]).toEqual([400, []]);
});

it('an old token is no theft beside its successor, but is beside a dead cookie', async () => {
  captureLog();
  const failures = captureEvents('authentication-failure');
  const site = await startSite(siteSecurity().rememberMe({ store: new InMemoryRememberMeStore() }));
  const old = await cookieOf(site, 'remember-me');
  const visit = (...values) => site.browser(header('remember-me', values)).get('/public/who');
  const next = (await visit(old)).cookies['remember-me'].value;
  advanceClock(60);
  expect([(await visit(old, next)).json.user, failures]).toEqual(['ann', []]);
  expect((await visit(old, dead())).json.user).toBeNull();
  expect(failures).toMatchObject([{ error: { code: 'cookie_theft' } }]);
});

it("any host and path give a few scopes that are fit for a header, and never the cookie's own", () => {
  const hosts = fc.oneof(fc.domain(), fc.string());
  fc.assert(
    fc.property(hosts, fc.oneof(fc.webPath(), fc.string()), (host, rawPath) => {
      const scopes = otherScopes({ host, rawPath }, { path: '/' });
      expect(scopes.length).toBeLessThanOrEqual(12);
      expect(scopes).not.toContainEqual({ domain: undefined, path: '/' });
      for (const { domain = '', path } of scopes) expect(domain + path).toMatch(/^[\w./~%-]+$/);
    }),
    { seed: 1 },
  );
});

describe.skipIf(!hasChromium)('in Chromium', () => {
  let chromium: Browser;
  beforeAll(async () => void (chromium = await launchChromium()));
  afterAll(() => chromium?.close());

  /** One browser, and a site whose cookies can be given other settings. */
  async function start() {
    const context = await chromium.newContext();
    onTestFinished(() => context.close());
    // An icon is fetched at any moment, and its request would sign a remembered browser in.
    await context.route('**/favicon.ico', (route) => route.abort());
    const page = await context.newPage();
    const [manager, store, tokens] = [
      managerFor(),
      new InMemorySessionStore(),
      new InMemoryRememberMeStore(),
    ];
    async function deploy(cookie, host = 'app') {
      const security = siteSecurity(manager).sessionManagement({ store, cookie });
      const site = await startSite(security.rememberMe({ store: tokens, cookie }));
      return site.origin.replace('127.0.0.1', `${host}.site.localhost`);
    }
    async function signIn(origin: string, username: string) {
      await page.goto(`${origin}/login`);
      await page.getByLabel('Username').fill(username);
      await page.getByLabel('Password', { exact: true }).fill('password');
      await page.getByLabel('Keep me signed in').check();
      await Promise.all([
        page.waitForEvent('load'),
        page.getByRole('button', { name: 'Sign in' }).click(),
      ]);
    }
    const userAt = async (url: string) => (await (await page.goto(url)).json()).user;
    const scopesOf = async (name: string) =>
      (await context.cookies())
        .filter((one) => one.name === name)
        .map(({ domain, path }) => domain + path);
    return { context, page, deploy, signIn, userAt, scopesOf };
  }

  it.each([
    [{}, { domain: 'site.localhost' }, '.site.localhost/'],
    [{ domain: 'site.localhost' }, {}, 'app.site.localhost/'],
    [{ path: '/public' }, {}, 'app.site.localhost/'],
  ])(
    'a change from %j to %j lets the user sign in, and leaves one cookie',
    async (from, to, left) => {
      const { context, deploy, signIn, userAt, scopesOf } = await start();
      await signIn(await deploy(from), 'ann');
      const origin = await deploy(to);
      await signIn(origin, 'bob');
      expect([await userAt(`${origin}/public/who`), await scopesOf('SESSION')]).toEqual([
        'bob',
        [left],
      ]);
      await context.clearCookies({ name: 'SESSION' });
      expect([await userAt(`${origin}/public/who`), await scopesOf('remember-me')]).toEqual([
        'bob',
        [left],
      ]);
    },
  );

  it("a sibling's login is never taken for the user's own, and is refused only once", async () => {
    const { page, deploy, signIn, userAt } = await start();
    const origin = await deploy({});
    await signIn(origin, 'ann');
    await signIn(await deploy({ domain: 'site.localhost' }, 'sibling'), 'bob');
    expect((await page.goto(`${origin}/orders`)).status()).toBe(400);
    expect(await userAt(`${origin}/orders`)).toBe('ann');
  });
});
