import { setTimeout as delay } from 'node:timers/promises';
import { describe, expect, it, vi } from 'vitest';
import {
  currentSession,
  InMemoryRememberMeStore,
  InMemorySessionStore,
  sessionRegistry,
} from 'wardkeep';
import { decodeParts, encodeParts } from '../../../src/web/login/remember-me/cookie-format.js';
import { advanceClock } from '../session/clock.js';
import {
  captureLog,
  KEY,
  managerFor,
  siteSecurity,
  someUsers,
  startSite,
  tokenInPage,
} from '../session/site.js';
import { unreliable } from '../session/unreliable-store.js';
import { reopen } from './devices-contract.js';

const REMEMBER = { 'remember-me': 'on' };

async function signedIn(site, username = 'ann') {
  const browser = site.browser();
  await browser.signIn(username, REMEMBER);
  return browser;
}

describe('a signed cookie', () => {
  const start = (store = new InMemorySessionStore()) =>
    startSite(siteSecurity().sessionManagement({ store }).rememberMe({ key: KEY }));

  it("costs a signed-in request nothing beyond its session's load", async () => {
    const { store, control } = unreliable(new InMemorySessionStore());
    const browser = await signedIn(await start(store));
    control.calls.length = 0;
    expect(await browser.user()).toBe('ann');
    expect(control.calls.map(({ method }) => method)).toEqual(['load']);
  });

  it('that the store has never seen is listed once it is used', async () => {
    const site = await start();
    const browser = (await signedIn(await start())).copy(site.origin);
    const registry = sessionRegistry(site.chain);
    expect([await registry.list('ann'), await reopen(browser)]).toEqual([[], 'ann']);
    advanceClock(3600);
    await registry.revoke('ann', (await registry.list('ann'))[0].handle);
    expect(await reopen(browser)).toBeNull();
  });

  it('that is in use while its device is signed out leaves no session behind', async () => {
    const store = new InMemorySessionStore();
    const site = await start(store);
    const [browser, registry] = [await signedIn(site), sessionRegistry(site.chain)];
    const [{ handle }] = await registry.list('ann');
    vi.spyOn(store, 'create').mockImplementationOnce(async (...args) => {
      await registry.revoke('ann', handle);
      return store.create(...args);
    });
    expect([await reopen(browser), await registry.list('ann')]).toEqual([null, []]);
  });

  it('is not ended by the logout of someone who knows only its name and expiry', async () => {
    const site = await start();
    const [ann, bob] = [await signedIn(site), await signedIn(site, 'bob')];
    const forged = decodeParts(ann.jar.get('remember-me')).with(3, '0'.repeat(64));
    bob.jar.set('remember-me', encodeParts(forged));
    await bob.signOut();
    expect([await bob.user(), await reopen(ann)]).toEqual([null, 'ann']);
  });

  it('stays ended however many others are, in a bounded number of entries', async () => {
    const store = new InMemorySessionStore();
    const site = await start(store);
    const registry = sessionRegistry(site.chain);
    const browsers = [];
    for (let count = 0; count < 205; count++) {
      browsers.push(await signedIn(site));
      await registry.revoke('ann', (await registry.list('ann'))[0].handle);
    }
    expect(store.listByUser('\u001ecut-off\u001eann')).toHaveLength(106);
    expect([await reopen(browsers[0]), await reopen(browsers[204])]).toEqual([null, null]);
    expect(await reopen(await signedIn(site))).toBe('ann');
  }, 120_000);
});

it.each(['lock', 'session'])('a login whose %s is stored too late leaves nothing', async (late) => {
  captureLog();
  const store = new InMemorySessionStore();
  const site = await startSite(siteSecurity().sessionManagement({ store, timeoutMs: 200 }));
  const [create, deleted] = [store.create.bind(store), vi.spyOn(store, 'delete')];
  let finish;
  vi.spyOn(store, 'create').mockImplementation((entry, options) => {
    if ((entry.username === 'ann') !== (late === 'session')) return create(entry, options);
    return new Promise((done) => (finish = () => done(create(entry, options))));
  });
  expect((await site.browser().signIn()).status).toBe(503);
  deleted.mockClear();
  finish();
  await vi.waitFor(() => expect(deleted).toHaveBeenCalledOnce(), 10_000);
  expect(store.size).toBe(0);
});

it('revokeAll ends sessions even while the token store is down', async () => {
  captureLog();
  const { store, control } = unreliable(new InMemoryRememberMeStore());
  const site = await startSite(siteSecurity().rememberMe({ store }));
  const browser = await signedIn(site);
  Object.assign(control, { fault: 'throw', methods: ['listByUser'] });
  await sessionRegistry(site.chain).revokeAll('ann');
  expect([await reopen(browser.copy()), (await browser.get('/a')).status]).toEqual([null, 401]);
});

describe.each([
  ['no limit', {}],
  ['one session', { maximumSessions: 1 }],
  ['one session that prevents logins', { maximumSessions: 1, maxSessionsPreventsLogin: true }],
])('a double click on "Sign in", with %s', (_, limit) => {
  async function start() {
    const users = someUsers();
    const security = siteSecurity(managerFor(users)).sessionManagement(limit);
    const site = await startSite(security.rememberMe({ store: new InMemoryRememberMeStore() }), {
      '/public/fill': () => currentSession().set('cart', 3),
      '/cart': () => currentSession().get('cart'),
    });
    const browser = site.browser();
    await browser.get('/public/fill');
    const _csrf = tokenInPage((await browser.get('/login')).text);
    const post = (one) =>
      one.postForm('/login', { username: 'ann', password: 'password', _csrf, ...REMEMBER });
    async function expectOneLogin() {
      expect((await browser.get('/sensitive/a')).json).toEqual({ user: 'ann', level: 'full' });
      expect((await browser.get('/cart')).json).toBe(3);
      expect(await sessionRegistry(site.chain).list('ann')).toMatchObject([{ remembered: true }]);
      expect(await reopen(browser)).toBe('ann');
    }
    return { users, browser, post, expectOneLogin };
  }

  it('ends signed in when the first answer is dropped', async () => {
    const { browser, post, expectOneLogin } = await start();
    const dropped = browser.copy();
    await post(dropped);
    await post(browser);
    await expectOneLogin();
    expect(await dropped.user()).toBeNull();
  });

  it('ends signed in when the first post finishes last', async () => {
    const { users, browser, post, expectOneLogin } = await start();
    let release;
    const lookUp = vi.spyOn(users, 'get');
    lookUp.mockImplementationOnce((name) =>
      new Promise((done) => (release = done)).then(() => users.get(name)),
    );
    const first = post(browser.copy());
    await vi.waitFor(() => expect(release).toBeDefined(), 10_000);
    // The two must arrive in different milliseconds.
    await delay(5);
    await post(browser);
    release();
    expect((await first).cookies.SESSION).toBeUndefined();
    await expectOneLogin();
  });
});
