import { beforeEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import {
  AuthenticationManagerBuilder,
  HttpSecurity,
  inMemoryStores,
  sessionRegistry,
  setLogger,
} from 'wardkeep';
import { multiFactor, oneTimeTokenLogin, passkeys } from 'wardkeep/mfa';
import { captureLog, encoder, someUsers, startSite, tokenInPage } from '../../web/session/site.js';
import { Authenticator, ORIGIN, post, register, withPasskey } from '../passkeys/authenticator.js';

let logged;
beforeEach(() => void (logged = captureLog()));

async function world(options = {}, { routePrefix = '', proxy = {} } = {}) {
  const [users, stores] = [someUsers(), inMemoryStores()];
  const state = { users, stores, sent: [], deliveries: [], whileLooking: () => undefined };
  const manager = new AuthenticationManagerBuilder()
    .passwordEncoder(encoder)
    .userDetailsService(
      async (name) => (await state.whileLooking(), users.get(name.toLowerCase()) ?? null),
    )
    .build();
  const links = oneTimeTokenLogin({
    baseUrl: ORIGIN,
    send: (link) => state.sent.push(link),
    waitUntil: (delivery) => state.deliveries.push(delivery),
    ...options,
  });
  const http = new HttpSecurity({ stores, routePrefix })
    .authenticationManager(manager)
    .formLogin()
    .apply(links)
    .apply(multiFactor({ factors: [passkeys({ origin: ORIGIN })] }))
    .authorizeRequests((rules) =>
      rules.antMatchers('/public/**', '/csrf').permitAll().anyRequest().authenticated(),
    );
  const site = await startSite(http, {}, proxy);
  const request = (username, headers = {}) =>
    post(site.browser(headers), `${routePrefix}/ott/generate`, { username });
  async function ask(username = 'ann', headers = {}) {
    await request(username, headers);
    await Promise.all(state.deliveries);
    return state.sent.at(-1);
  }
  const redeem = (token, browser = site.browser()) => post(browser, '/login/ott', { token });
  return Object.assign(state, site, { request, ask, redeem });
}

function skip(seconds) {
  vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + seconds * 1000 });
  onTestFinished(() => vi.useRealTimers());
}

describe('asking for a link', () => {
  it('gets the same answer for anyone, before the user is looked up', async () => {
    const site = await world();
    site.users.get('bob').enabled = false;
    let release;
    const held = new Promise((resolve) => (release = resolve));
    site.whileLooking = () => held;
    const answers = await Promise.all(['ann', 'bob', 'nobody'].map((name) => site.request(name)));
    release();
    for (const { status, text, headers } of answers) {
      expect([status, text]).toEqual([202, '{}']);
      expect({ ...headers, date: 0 }).toEqual({ ...answers[0].headers, date: 0 });
    }
    await Promise.all(site.deliveries);
    expect(site.sent.map(({ username }) => username)).toEqual(['ann']);
  });

  it('sends a user three, however the name is spelt, and says nothing of the limit', async () => {
    const site = await world();
    const answers = await Promise.all(
      ['ann', 'Ann', 'ANN', 'aNN', 'anN'].map((name) => site.request(name)),
    );
    expect(answers.map(({ status }) => status)).toEqual(Array(5).fill(202));
    await site.ask('bob');
    expect(site.sent.map(({ username }) => username)).toEqual(['ann', 'ann', 'ann', 'bob']);
    skip(601);
    expect((await site.ask()).username).toBe('ann');
  });

  it('limits each address, and each IPv6 network', async () => {
    const site = await world({ maxRequestsPerClient: 1 }, { proxy: { trustProxy: ['127.0.0.1'] } });
    const statuses = [];
    for (const address of [
      '192.0.2.1',
      '192.0.2.1',
      '2001:db8::1',
      '2001:db8::2:3',
      '2001:db8:0:1::1',
    ]) {
      statuses.push((await site.request('nobody', { 'x-forwarded-for': address })).status);
    }
    expect(statuses).toEqual([202, 429, 202, 429, 202]);
  });

  it('follows basePath and routePrefix, and never the Host header', async () => {
    const site = await world({}, { routePrefix: '/auth', proxy: { basePath: '/shop' } });
    const { url, token } = await site.ask('ann', { host: 'other.example' });
    expect(url).toBe(`${ORIGIN}/shop/auth/login/ott?token=${token}`);
    const page = await site.browser().get(`/auth/login/ott?token=${token}`);
    expect(page.text).toContain('action="/shop/auth/login/ott"');
  });

  it('keeps the token out of the store, and out of the log if sending fails', async () => {
    let token;
    const site = await world({ send: (link) => Promise.reject(new Error((token = link.token))) });
    setLogger({ info() {}, warn() {}, error: (...args) => logged.push(JSON.stringify(args)) });
    await site.ask();
    expect(logged.join()).toContain('could not be sent');
    const stored = await site.stores.records.listByOwner('one-time-token', 'ann');
    expect(stored).toHaveLength(1);
    expect(JSON.stringify([logged, stored])).not.toContain(token);
  });

  it.each([undefined, ' ', { a: 1 }, 'a'.repeat(321)])('refuses the name %j', async (name) => {
    expect((await (await world()).request(name)).status).toBe(400);
  });
});

describe('using a link', () => {
  it('takes a click: a scanner spends nothing, and gets no session', async () => {
    const site = await world();
    const { token } = await site.ask();
    const [scanner, person] = [site.browser(), site.browser()];
    await scanner.send('HEAD', `/login/ott?token=${token}`);
    const seen = await scanner.get(`/login/ott?token=${token}`);
    expect(seen.text).not.toContain('<script');
    expect(seen.headers).toMatchObject({
      'referrer-policy': 'strict-origin',
      'cache-control': 'no-store',
    });
    expect(await scanner.user()).toBeNull();
    expect((await scanner.postForm('/login/ott', { token })).status).toBe(403);

    const _csrf = tokenInPage((await person.get(`/login/ott?token=${token}`)).text);
    expect((await person.postForm('/login/ott', { token, _csrf })).location).toBe('/');
    expect(await person.user()).toBe('ann');
    expect((await scanner.get(`/login/ott?token=${token}`)).text).toContain('has been used');
  });

  it("lets one of several requests in, and ends the user's other links", async () => {
    const site = await world();
    const [first, second] = [await site.ask(), await site.ask()];
    const answers = await Promise.all([1, 2, 3, 4].map(() => site.redeem(first.token)));
    expect(answers.map(({ status }) => status).sort()).toEqual([200, 401, 401, 401]);
    expect((await site.redeem(second.token)).status).toBe(401);
  });

  it.each([
    ['it has expired', () => skip(600)],
    ['the account was disabled', ({ users }) => (users.get('ann').enabled = false)],
    ['revokeAll', ({ chain }) => sessionRegistry(chain).revokeAll('ann')],
  ])('fails after %s', async (_, spoil) => {
    const site = await world();
    const { token } = await site.ask();
    await spoil(site);
    expect((await site.redeem(token)).status).toBe(401);
  });

  it('fails if revokeAll came while it was being made, and works if that came before', async () => {
    const site = await world();
    site.whileLooking = async () => {
      site.whileLooking = () => undefined;
      await sessionRegistry(site.chain).revokeAll('ann');
    };
    expect((await site.redeem((await site.ask()).token)).status).toBe(401);
    expect((await site.redeem((await site.ask()).token)).status).toBe(200);
  });

  it('stands in for the password, and never for an enrolled factor', async () => {
    const site = await world();
    const [first, later] = [site.browser(), site.browser()];
    const key = Object.assign(new Authenticator(), { verifies: false });
    await site.redeem((await site.ask()).token, first);
    await register(first, key);
    expect((await site.redeem((await site.ask()).token, later)).json.factors).toEqual(['passkey']);
    await later.signIn();
    expect(await later.user()).toBeNull();
    await withPasskey(later, key);
    expect(await later.user()).toBe('ann');
  });
});

it.each([
  [{ send() {} }, /baseUrl must be an origin/],
  [{ baseUrl: 'http://app.example.com', send() {} }, /baseUrl must be an origin/],
  [{ baseUrl: ORIGIN }, /needs send/],
])('refuses the options %j', (options, message) => {
  expect(() => oneTimeTokenLogin(options)).toThrow(message);
});
