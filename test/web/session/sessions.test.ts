import { setTimeout as delay } from 'node:timers/promises';
import { inspect } from 'node:util';
import { describe, expect, it, vi } from 'vitest';
import {
  ConfigurationError,
  currentSession,
  currentUser,
  HttpSecurity,
  InMemorySessionStore,
  login,
  SecurityContextHolder,
  sessionRegistry,
} from 'wardkeep';
import { advanceClock } from './clock.js';
import {
  captureEvents,
  captureLog,
  JSON_ACCEPT,
  managerFor,
  noticeInPage,
  siteSecurity,
  someUsers,
  startSite,
} from './site.js';
import { unreliable } from './unreliable-store.js';

const query = (req) => Object.fromEntries(new URL(req.url, 'http://localhost').searchParams);
const routes = {
  '/public/set': (req) => {
    for (const [name, value] of Object.entries(query(req))) void currentSession().set(name, value);
  },
  '/public/get': (req) => Object.keys(query(req)).map((name) => currentSession().get(name)),
  '/me': () => currentUser(),
};
const start = (options = {}, more = {}, manager = managerFor()) =>
  startSite(siteSecurity(manager).httpBasic().sessionManagement(options), { ...routes, ...more });
const BASIC = { authorization: `Basic ${btoa('ann:password')}` };

async function signedIn(site, username = 'ann', headers = {}) {
  const browser = site.browser(headers);
  expect((await browser.signIn(username)).location).toBe('/');
  return browser;
}

/** A route that starts, waits for the test, and only then does its work. */
function pausedRoute(work) {
  let entered, release;
  const started = new Promise((resolve) => (entered = resolve));
  const gate = new Promise((resolve) => (release = resolve));
  return { started, release, route: () => (entered(), gate.then(work)) };
}

describe('the session cookie', () => {
  it('is HttpOnly and Lax, and Secure only over HTTPS', async () => {
    const site = await startSite(siteSecurity(), {}, { trustProxy: 1 });
    const plain = (await site.browser().signIn()).cookies.SESSION;
    expect(plain).toEqual({
      name: 'SESSION',
      value: expect.stringMatching(/^[\w-]{43}$/),
      path: '/',
      httpOnly: true,
      sameSite: 'lax',
    });
    const https = site.browser({ 'x-forwarded-proto': 'https' });
    expect((await https.signIn()).cookies.SESSION.secure).toBe(true);
  });

  it('can be renamed, and a prefix makes it Secure', async () => {
    const site = await start({ cookie: { name: '__Host-id', sameSite: 'strict' } });
    const browser = site.browser();
    const { cookies } = await browser.signIn();
    expect(cookies['__Host-id']).toMatchObject({ secure: true, sameSite: 'strict' });
    expect(await browser.user()).toBe('ann');
  });

  it('is believed in no order when a second one has been planted', async () => {
    const site = await start();
    const [ann, bob] = [await signedIn(site), await signedIn(site, 'bob')];
    const [hers, his] = [ann, bob].map(({ jar }) => `SESSION=${jar.get('SESSION')}`);
    const _csrf = await bob.token();
    for (const cookie of [`${his}; ${hers}`, `${hers}; a=1;${his}`]) {
      const confused = site.browser({ cookie });
      const answers = [
        await confused.get('/me'),
        await confused.get('/login'),
        await confused.postForm('/logout', { _csrf }),
      ];
      for (const { status, json } of answers) {
        expect([status, json.detail]).toEqual([
          400,
          expect.stringMatching(/more than one SESSION/),
        ]);
      }
      expect(await confused.user()).toBeNull();
    }
    for (const cookie of [
      `${hers}; ${hers}`,
      `SESSION=foreign; ${hers}`,
      `X${his}; a=${his}; ${hers}`,
    ]) {
      expect(await site.browser({ cookie }).user()).toBe('ann');
    }
  });

  it('never reaches the store, and nor does a password or its hash', async () => {
    const { store, control } = unreliable(new InMemorySessionStore());
    const browser = await signedIn(await start({ store }));
    await browser.get('/public/set?a=1');
    const seen = inspect(control.calls, { depth: null, maxStringLength: null });
    expect(seen).toContain('ROLE_USER');
    expect(seen).not.toContain(browser.jar.get('SESSION'));
    // The name of the factor is the one place where that word belongs.
    expect(seen.replaceAll('"kind":"password"', '')).not.toMatch(/password|\$2a\$/);
  });
});

describe('creation policies', () => {
  it('if-required makes none for a read, a delete, a script or Basic', async () => {
    const store = new InMemorySessionStore();
    const site = await start({ store }, { '/public/delete': () => currentSession().delete('a') });
    const browser = site.browser();
    expect((await browser.get('/public/get?a')).json).toEqual([null]);
    expect((await browser.get('/public/delete')).status).toBe(200);
    expect((await browser.get('/me', JSON_ACCEPT)).status).toBe(401);
    expect((await browser.get('/me', BASIC)).status).toBe(200);
    expect([browser.jar.size, store.size]).toEqual([0, 0]);
  });

  it('always makes one for a browser, once, and none for Basic', async () => {
    const site = await start({ creationPolicy: 'always' });
    const browser = site.browser();
    expect((await browser.get('/me', BASIC)).cookies).toEqual({});
    expect((await browser.get('/public/a')).cookies.SESSION).toBeDefined();
    expect((await browser.get('/public/a')).cookies).toEqual({});
  });

  it("never keeps a login only in a session that the application's code made", async () => {
    const browser = (await start({ creationPolicy: 'never' })).browser();
    await browser.get('/me');
    await browser.signIn();
    expect(browser.jar.has('SESSION')).toBe(false);
    await browser.get('/public/set?a=1');
    await browser.signIn();
    expect(await browser.user()).toBe('ann');
  });

  it('stateless reads no session, and refuses to make one', async () => {
    const log = captureLog();
    const set = () =>
      currentSession()
        .set('a', 1)
        .catch((error) => error.message);
    const site = await start({ creationPolicy: 'stateless' }, { '/public/try': set });
    const browser = (await signedIn(await start())).copy(site.origin);
    expect(await browser.user()).toBeNull();
    expect((await browser.get('/public/try')).json).toMatch(/stateless/);
    expect((await browser.signIn()).cookies.SESSION).toBeUndefined();
    expect(log.join()).toMatch(/a login does not last/);
  });
});

describe('time-outs', () => {
  it('ends an idle session, and use puts that off until the absolute time-out', async () => {
    const site = await start({ idleTimeoutSeconds: 600, absoluteTimeoutSeconds: 1000 });
    const [busy, idle] = [await signedIn(site), await signedIn(site)];
    advanceClock(400);
    expect(await busy.user()).toBe('ann');
    advanceClock(400);
    expect([await busy.user(), await idle.user()]).toEqual(['ann', null]);
    advanceClock(400);
    expect(await busy.user()).toBeNull();
  });

  it('cleans expired sessions out of the store as new ones are made', async () => {
    const store = new InMemorySessionStore();
    const site = await start({ store });
    for (let count = 0; count < 3; count++) await site.browser().get('/public/set?a=1');
    advanceClock(1801);
    await site.browser().get('/public/set?a=1');
    expect(store.size).toBe(1);
  });
});

describe('attributes', () => {
  it('login kills the old id, keeps the data and returns to the saved page', async () => {
    const browser = (await start()).browser();
    await browser.get('/public/set?cart=3');
    await browser.get('/orders');
    const fixated = browser.copy();
    expect((await browser.signIn()).location).toBe('/orders');
    expect((await browser.get('/public/get?cart')).json).toEqual(['3']);
    expect(await fixated.user()).toBeNull();
    expect((await fixated.get('/public/get?cart')).json).toEqual([null]);
  });

  it('last through a second login of the same user, but not of another', async () => {
    const browser = await signedIn(await start());
    await browser.get('/public/set?draft=private');
    await browser.signIn('ann');
    expect((await browser.get('/public/get?draft')).json).toEqual(['private']);
    await browser.signIn('bob');
    expect((await browser.get('/public/get?draft')).json).toEqual([null]);
  });

  it('do not pass to another user by way of a failed login', async () => {
    const browser = await signedIn(await start());
    await browser.get('/public/set?draft=private');
    await browser.signIn('bob', { password: 'wrong' });
    await browser.signIn('bob');
    expect((await browser.get('/public/get?draft')).json).toEqual([null]);
  });

  it('a slow request that writes after logout does not undo it', async () => {
    const slow = pausedRoute(() => currentSession().set('seen', true));
    const store = new InMemorySessionStore();
    const browser = await signedIn(await start({ store }, { '/slow': slow.route }));
    const old = browser.copy();
    const pending = old.get('/slow');
    await slow.started;
    await browser.signOut();
    slow.release();
    expect(await pending).toMatchObject({ status: 200, cookies: {} });
    expect([await old.user(), store.size]).toEqual([null, 0]);
  });

  it.each([
    ['nothing', () => {}, 200, 1],
    ['a logout', (browser) => browser.signOut(), 401, 0],
    ['a revocation', (_, site) => sessionRegistry(site.chain).revokeAll('ann'), 401, 0],
  ])('a slow request that renews its own login does not undo %s', async (_, end, status, left) => {
    const slow = pausedRoute(() => login(SecurityContextHolder.getContext().authentication));
    const site = await start({}, { '/slow': slow.route });
    const browser = await signedIn(site);
    const pending = browser.copy().get('/slow', JSON_ACCEPT);
    await slow.started;
    await end(browser, site);
    slow.release();
    expect((await pending).status).toBe(status);
    expect(await sessionRegistry(site.chain).list('ann')).toHaveLength(left);
  });

  it('overlapping requests keep both their changes', async () => {
    const slow = pausedRoute(() => currentSession().set('x', 1));
    const browser = await signedIn(await start({}, { '/slow': slow.route }));
    const pending = browser.get('/slow');
    await slow.started;
    await browser.get('/public/set?y=2');
    slow.release();
    await pending;
    expect((await browser.get('/public/get?x&y')).json).toEqual([1, '2']);
  });

  it('no response outruns a slow store, whether or not set is awaited', async () => {
    const { store, control } = unreliable(new InMemorySessionStore());
    Object.assign(control, { delayMs: 200, methods: ['create', 'update'] });
    const browser = await signedIn(await start({ store }));
    expect(await browser.user()).toBe('ann');
    await browser.get('/public/set?a=1');
    expect((await browser.get('/public/get?a')).json).toEqual(['1']);
  });

  it('cost one store call for a read, and one more for any number of changes', async () => {
    const { store, control } = unreliable(new InMemorySessionStore());
    const browser = await signedIn(await start({ store }));
    control.calls.length = 0;
    await browser.get('/me');
    await browser.get('/public/set?a=1&b=2');
    await browser.get('/public/set?a=1');
    expect(control.calls.map(({ method }) => method)).toEqual(['load', 'load', 'update', 'load']);
    expect([...control.calls[2].args[1].keys()]).toEqual(['app:a', 'app:b']);
  });

  it('show at once, are copies, and are written in order', async () => {
    const { store, control } = unreliable(new InMemorySessionStore());
    control.delayMs = 5;
    const write = async () => {
      const session = currentSession();
      void session.set('list', [1]);
      session.get('list').push('lost');
      await delay(1);
      void session.set('list', [...session.get('list'), 2]);
      void session.set('gone', 1);
      void session.delete('gone');
    };
    const browser = (await start({ store }, { '/public/write': write })).browser();
    await browser.get('/public/write');
    expect((await browser.get('/public/get?list&gone')).json).toEqual([[1, 2], null]);
  });

  it("cannot overwrite or read Wardkeep's own", async () => {
    const browser = await signedIn(await start());
    expect((await browser.get('/public/get?login&__proto__')).json).toEqual([null, null]);
    await browser.get('/public/set?login=x&__proto__=y');
    expect((await browser.get('/public/get?login&__proto__')).json).toEqual(['x', 'y']);
    expect(await browser.user()).toBe('ann');
  });

  it('fail the response, and not the process, when one is not JSON and nobody awaits it', async () => {
    const log = captureLog();
    const site = await start({}, { '/public/bad': () => void currentSession().set('n', 1n) });
    const status = await site
      .browser()
      .get('/public/bad')
      .then(
        ({ status }) => status,
        () => 500,
      );
    expect(status).toBe(500);
    expect(log).toContain('A value could not be kept in the session.');
  });

  it('need a request', () => {
    expect(() => currentSession()).toThrow(/only inside a request/);
  });
});

describe('a stored login that is not sound', () => {
  const edit = (change) => (text) => {
    const stored = JSON.parse(text);
    change(stored);
    return JSON.stringify(stored);
  };
  it.each([
    ['nothing wrong', edit(() => {}), 'ann'],
    ['an unknown version', edit((stored) => (stored.v = 2)), null],
    ['broken JSON', (text) => text.slice(1), null],
    ['null', () => 'null', null],
    ['no login', () => null, null],
    ["another user's name", edit(({ value }) => (value.name = 'bob')), null],
    ['an unknown level', edit(({ value }) => (value.level = 'root')), null],
    ['authorities as text', edit(({ value }) => (value.authorities = 'ROLE_ADMIN')), null],
  ])('with %s signs in only whom it should', async (_, damage, expected) => {
    captureLog();
    const store = new InMemorySessionStore();
    const browser = await signedIn(await start({ store }));
    const [{ id, attributes }] = store.listByUser('ann');
    store.update(id, new Map([['login', damage(attributes.get('login'))]]));
    expect(await browser.user()).toBe(expected);
    await browser.signIn();
    expect(await browser.user()).toBe('ann');
  });
});

describe('checkUser', () => {
  it.each([
    ['disabled', (users) => (users.get('ann').enabled = false)],
    ['deleted', (users) => users.delete('ann')],
    ['stripped of a role', (users) => (users.get('ann').authorities = [])],
  ])('true signs out at once a user who was %s', async (_, change) => {
    const [users, store, events] = [
      someUsers(),
      new InMemorySessionStore(),
      captureEvents('logout'),
    ];
    const browser = await signedIn(await start({ store, checkUser: true }, {}, managerFor(users)));
    expect(await browser.user()).toBe('ann');
    change(users);
    expect((await browser.get('/me')).location).toBe('/login');
    expect(store.listByUser('ann')).toEqual([]);
    expect(events).toHaveLength(1);
  });

  it.each([
    [() => true, 200, 'ann'],
    [async () => true, 200, 'ann'],
    [async () => false, 401, null],
    [() => undefined, 401, null],
    [() => 'yes', 401, null],
    [() => Promise.reject(new Error('down')), 503, 'ann'],
    [() => new Promise(() => {}), 503, 'ann'],
  ])('%s gives %i, and afterwards the user %s', async (check, status, afterwards) => {
    captureLog();
    const checkUser = vi.fn(() => true);
    const browser = await signedIn(await start({ checkUser, timeoutMs: 200 }));
    checkUser.mockImplementationOnce(check);
    expect((await browser.get('/me', JSON_ACCEPT)).status).toBe(status);
    expect(await browser.user()).toBe(afterwards);
  });
});

describe('limits and the registry', () => {
  it.each([false, true])('holds one session when logins race, preventing: %s', async (prevents) => {
    const { store, control } = unreliable(new InMemorySessionStore());
    control.delayMs = 5;
    const options = { store, maximumSessions: 1, maxSessionsPreventsLogin: prevents };
    const sites = [await start(options), await start(options)];
    const browsers = Array.from({ length: 4 }, (_, n) => sites[n % 2].browser());
    await Promise.all(browsers.map((browser) => browser.signIn()));
    const answers = await Promise.all(browsers.map((browser) => browser.get('/me', JSON_ACCEPT)));
    expect(answers.map(({ status }) => status).sort()).toEqual([200, 401, 401, 401]);
  });

  it('tells a displaced browser once, with the usual headers', async () => {
    const site = await start({ maximumSessions: 1 });
    const first = await signedIn(site);
    await signedIn(site);
    const told = await first.get('/me');
    expect(told).toMatchObject({ status: 401, headers: { 'x-frame-options': 'DENY' } });
    expect(noticeInPage(told.text)).toMatch(/signed out here/);
    expect((await first.get('/me')).location).toBe('/login');
  });

  it("lists a user's sessions under handles that are no ids, and revokes only that user's", async () => {
    const store = new InMemorySessionStore();
    const site = await start({ store }, { '/list': () => sessionRegistry().list('ann') });
    const phone = await signedIn(site, 'ann', { 'user-agent': 'Phone' });
    const [laptop, bob] = [await signedIn(site), await signedIn(site, 'bob')];
    const { json: listed, text } = await laptop.get('/list');
    expect(listed).toMatchObject([
      { current: true },
      { current: false, userAgent: 'Phone', remoteAddress: '127.0.0.1' },
    ]);
    for (const { id } of store.listByUser('ann')) expect(text).not.toContain(id.slice(0, 16));
    expect(text).not.toContain(phone.jar.get('SESSION'));

    const registry = sessionRegistry(site.chain);
    expect(await registry.revoke('bob', listed[1].handle)).toBe(false);
    expect(await phone.user()).toBe('ann');
    expect(await registry.revoke('ann', listed[1].handle)).toBe(true);
    expect((await phone.get('/me', JSON_ACCEPT)).status).toBe(401);
    expect([await laptop.user(), await bob.user()]).toEqual(['ann', 'bob']);
  });

  it('revokes all sessions, or all but the present one', async () => {
    const others = () => sessionRegistry().revokeAll('ann', { keepCurrent: true });
    const site = await start({}, { '/others': others });
    const [here, there] = [await signedIn(site), await signedIn(site)];
    expect((await here.get('/others')).json).toBe(1);
    expect([(await here.get('/me')).status, (await there.get('/me')).status]).toEqual([200, 401]);
    expect(await sessionRegistry(site.chain).revokeAll('ann')).toBe(1);
    expect((await here.get('/me')).status).toBe(401);
  });
});

it.each([
  [{ creationPolicy: 'STATELESS' }, /must be one of/],
  [{ maxSessions: 1 }, /no option "maxSessions"/],
  [{ maximumSessions: 0 }, /at least 1/],
  [{ maxSessionsPreventsLogin: true }, /needs maximumSessions/],
  [{ creationPolicy: 'stateless', maximumSessions: 1 }, /would do nothing/],
  [{ store: { get() {}, set() {}, destroy() {} } }, /lacks create, load, update/],
  [{ cookie: { name: 'a b' } }, /valid name/],
  [{ cookie: { httpOnly: false } }, /no option "httpOnly"/],
  [{ cookie: { sameSite: 'none', secure: false } }, /must be secure/],
  [{ cookie: { name: '__Host-a', domain: 'example.org' } }, /no domain/],
  [{ checkUser: 'yes' }, /true, false or a function/],
  [{ checkUser: true }, /needs users/],
])('refuses %j at start-up', (options, message) => {
  const build = () => new HttpSecurity().sessionManagement(options).build();
  expect(build).toThrow(ConfigurationError);
  expect(build).toThrow(message);
});
