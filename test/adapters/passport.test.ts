import { once } from 'node:events';
import { beforeEach, describe, expect, test } from 'vitest';
import { HttpSecurity, inMemoryStores, sessionRegistry } from 'wardkeep';
import { bearerToken } from 'wardkeep/jwt';
import { secureWebSockets } from 'wardkeep/node';
import { passportLogin } from 'wardkeep/passport';
import { WebSocket, WebSocketServer } from 'ws';
import { Browser, captureLog, JSON_ACCEPT, managerFor, someUsers } from '../web/session/site.js';
import { passportSite, passportStore, signInEarlier } from './passport-site.js';

const NOBODY = [null, null];

let logged;
beforeEach(() => void (logged = captureLog()));

function chainOn(stores, users) {
  return new HttpSecurity({ stores })
    .authenticationManager(managerFor(users))
    .formLogin()
    .authorizeRequests((rules) =>
      rules
        .antMatchers('/public/**', '/csrf')
        .permitAll()
        .antMatchers('/admin')
        .hasRole('ADMIN')
        .anyRequest()
        .authenticated(),
    );
}

async function start(configure = (http) => http) {
  const [users, stores, store] = [someUsers(), inMemoryStores(), passportStore()];
  const site = { users, stores, toUser: ({ name }) => users.get(name) ?? null };
  const bridge = passportLogin({ toUser: (user) => site.toUser(user) });
  const chain = configure(chainOn(stores, users).apply(bridge)).build();
  const { origin, server } = await passportSite({ security: chain, store });
  return Object.assign(site, {
    chain,
    server,
    origin,
    registry: sessionRegistry(chain),
    /** A browser that signed in before Wardkeep was added, and has not been back since. */
    async earlier(name) {
      const browser = new Browser(origin);
      await signInEarlier(browser, store, name);
      return browser;
    },
    /** One that signs in through Passport now. */
    async now(name = 'ann') {
      const browser = new Browser(origin);
      browser.answer = await browser.get(`/public/login?name=${name}`, JSON_ACCEPT);
      return browser;
    },
  });
}

/** Who Wardkeep and Passport each take the browser for. */
async function both(browser) {
  const { json } = await browser.get('/public/who');
  return [json.user, json.passport];
}
const statusOf = async (browser, path) => (await browser.get(path, JSON_ACCEPT)).status;

function withOnly(browser, cookie) {
  return Object.assign(browser.copy(), { jar: new Map([[cookie, browser.jar.get(cookie)]]) });
}

test('the whole move signs nobody out', async () => {
  const site = await start();
  const browsers = [await site.earlier('ann'), await site.now('bob')];
  expect(await Promise.all(browsers.map(both))).toEqual([
    ['ann', 'ann'],
    ['bob', 'bob'],
  ]);
  const security = chainOn(site.stores, site.users).build();
  const after = await passportSite({ security, passport: false });
  expect(await Promise.all(browsers.map((one) => both(one.copy(after.origin))))).toEqual([
    ['ann', null],
    ['bob', null],
  ]);
});

describe.each(['earlier', 'now'])('a Passport login made %s', (when) => {
  async function signedIn(configure) {
    const site = await start(configure);
    const ann = await site[when]('ann');
    expect(await both(ann)).toEqual(['ann', 'ann']);
    return { site, ann };
  }

  test('meets the rules, keeps one session, and follows a change of roles', async () => {
    const { site, ann } = await signedIn();
    const session = ann.jar.get('SESSION');
    expect([await statusOf(ann, '/private'), await statusOf(ann, '/admin')]).toEqual([200, 403]);
    expect(ann.jar.get('SESSION')).toBe(session);
    site.users.get('ann').authorities = ['ROLE_ADMIN'];
    expect(await statusOf(ann, '/admin')).toBe(200);
    site.users.get('ann').authorities = [];
    expect(await statusOf(ann, '/admin')).toBe(403);
    const stored = await site.stores.sessions.listByUser('ann');
    expect(stored).toHaveLength(1);
    expect([...stored[0].attributes.values()].join()).not.toContain(site.users.get('ann').password);
  });

  test.each([
    ['POST /logout', (ann) => ann.signOut()],
    ['req.logout()', (ann) => ann.get('/public/logout')],
    ['a wrong password', (ann) => ann.signIn('ann', { password: 'wrong' })],
  ])('%s ends both logins, for copies of the cookies too', async (_, end) => {
    const { site, ann } = await signedIn();
    const copies = [withOnly(ann, 'connect.sid'), withOnly(ann, 'SESSION')];
    await end(ann);
    expect(await site.registry.list('ann')).toEqual([]);
    for (const browser of [ann, ...copies]) expect(await both(browser)).toEqual(NOBODY);
  });

  test.each([
    ["destroying Passport's session", ({ ann }) => ann.get('/public/destroy')],
    ['disabling the user', ({ site }) => (site.users.get('ann').enabled = false)],
    ['null from toUser', ({ site }) => site.users.delete('ann')],
  ])('%s ends both at the next request', async (_, end) => {
    const { site, ann } = await signedIn();
    await end({ site, ann });
    expect(await statusOf(ann, '/private')).toBe(401);
    expect(await site.registry.list('ann')).toEqual([]);
    site.users.set('ann', someUsers().get('ann'));
    expect(await both(ann)).toEqual(NOBODY);
  });

  test.each([
    ['revokeAll', (registry) => registry.revokeAll('ann')],
    ['revoke', async (registry) => registry.revoke('ann', (await registry.list('ann'))[0].handle)],
  ])("after %s, Passport's cookie alone is worth nothing, but a new login is", async (_, end) => {
    const { site, ann } = await signedIn();
    const bob = await site[when]('bob');
    await end(site.registry);
    expect(await both(withOnly(ann, 'connect.sid'))).toEqual(NOBODY);
    expect(await both(bob)).toEqual(['bob', 'bob']);
    expect(await both(withOnly(await site.now(), 'connect.sid'))).toEqual(['ann', 'ann']);
  });

  test("outlives Wardkeep's shorter session", async () => {
    const { site, ann } = await signedIn();
    for (const { id } of await site.stores.sessions.listByUser('ann'))
      await site.stores.sessions.delete(id);
    expect(await both(ann)).toEqual(['ann', 'ann']);
  });

  test('goes on in the request that revokes the others and signs in anew', async () => {
    const { site, ann } = await signedIn();
    const other = await site.earlier('ann');
    await ann.get('/public/new-password');
    expect(await both(withOnly(ann, 'connect.sid'))).toEqual(['ann', 'ann']);
    expect(await both(other)).toEqual(NOBODY);
  });

  test("gives way to another user's login by either", async () => {
    const { ann: browser } = await signedIn();
    await browser.signIn('bob');
    expect(await both(browser)).toEqual(['bob', null]);
    await browser.get('/public/login?name=ann');
    expect(await both(browser)).toEqual(['ann', 'ann']);
  });

  test.each([() => Promise.reject(new Error('down')), () => undefined, () => true])(
    'gets 503 from a toUser like %s, and is not signed out',
    async (broken) => {
      const { site, ann } = await signedIn();
      const { toUser } = site;
      site.toUser = broken;
      expect(await statusOf(ann, '/public/who')).toBe(503);
      site.toUser = toUser;
      expect(await both(ann)).toEqual(['ann', 'ann']);
    },
  );

  test('is nobody to either while a policy waits for another factor', async () => {
    const site = await start((http) => http.loginPolicy(() => ({ require: ['totp'] })));
    const ann = await site[when]('ann');
    expect(await both(ann)).toEqual(NOBODY);
    const session = ann.jar.get('SESSION');
    expect((await ann.get('/private', JSON_ACCEPT)).json.code).toBe('factor_required');
    expect(await both(ann)).toEqual(NOBODY);
    expect(ann.jar.get('SESSION')).toBe(session);
  });

  test('opens a WebSocket, which req.logout() closes', async () => {
    const { site, ann } = await signedIn();
    const wss = new WebSocketServer({ server: site.server });
    secureWebSockets(wss, site.chain, { checkIntervalMs: 20 });
    const ws = new WebSocket(site.origin, {
      headers: { cookie: `SESSION=${ann.jar.get('SESSION')}` },
    });
    await once(ws, 'open');
    const closed = once(ws, 'close');
    await ann.get('/public/logout');
    expect((await closed)[0]).toBe(1008);
    expect(logged.join()).not.toMatch(/before secure/);
  });
});

test('revokeAll also ends a Passport login that Wardkeep has never seen', async () => {
  const site = await start();
  const ann = await site.earlier('ann');
  await site.registry.revokeAll('ann');
  expect(await both(ann)).toEqual(NOBODY);
});

test('req.login() of a disabled user is refused, and leaves no login', async () => {
  const site = await start();
  site.users.get('ann').enabled = false;
  const ann = await site.now();
  expect(ann.answer.status).toBe(401);
  site.users.get('ann').enabled = true;
  expect(await both(ann)).toEqual(NOBODY);
});

test("logins at once each get their own user, though the store's callbacks share a context", async () => {
  const site = await start();
  const names = ['ann', 'bob', 'ann', 'bob', 'ann', 'bob'];
  const browsers = await Promise.all(names.map((name) => site.now(name)));
  expect(await Promise.all(browsers.map(both))).toEqual(names.map((name) => [name, name]));
});

test("req.logout() also ends a login by Wardkeep's form", async () => {
  const ann = new Browser((await start()).origin);
  await ann.signIn('ann');
  expect(await both(ann)).toEqual(['ann', null]);
  await ann.get('/public/logout');
  expect(await both(ann)).toEqual(NOBODY);
});

test('a strategy without a session signs in that one request', async () => {
  const site = await start();
  const browser = new Browser(site.origin);
  expect((await browser.get('/private?once=1&name=bob')).json.user).toBe('bob');
  expect(await site.registry.list('bob')).toEqual([]);
});

test("Passport's cookie does not count on a bearer request, which has no CSRF check", async () => {
  const bearer = bearerToken(() => null, { onInvalidToken: 'anonymous' });
  const ann = await (await start((http) => http.apply(bearer))).now();
  expect((await ann.postJson('/private', {}, { authorization: 'Bearer x' })).status).toBe(401);
  expect((await ann.postJson('/private', {})).status).toBe(403);
  expect((await ann.postJson('/private', {}, { 'x-csrf-token': await ann.token() })).status).toBe(
    200,
  );
});

test('it warns once if Passport has not run before the chain', async () => {
  const { origin } = await passportSite({ security: (await start()).chain, passport: false });
  for (let count = 0; count < 2; count++)
    expect(await statusOf(new Browser(origin), '/private')).toBe(401);
  expect(logged.filter((line) => /before secure\(\)/.test(line))).toHaveLength(1);
});

test('wrong options fail at start-up', () => {
  expect(() => passportLogin()).toThrow(/toUser/);
  expect(() => passportLogin({ toUser: () => null, property: 'account' })).toThrow(/property/);
});
