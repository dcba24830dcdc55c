import { describe, expect, it, vi } from 'vitest';
import {
  csrfToken,
  currentSession,
  HttpSecurity,
  inMemoryStores,
  InMemorySessionStore,
  login,
  SecurityContextHolder,
  sessionRegistry,
  UsernamePasswordAuthenticationToken,
} from 'wardkeep';
import { bearerToken, InMemoryRevocationStore, TokenProvider } from 'wardkeep/jwt';
import {
  captureEvents,
  captureLog,
  JSON_ACCEPT,
  KEY,
  managerFor,
  siteSecurity,
  startSite,
} from '../web/session/site.js';
import { unreliable } from '../web/session/unreliable-store.js';
import { post, SECRET, withPassword } from './ways-in.js';

const attempt = () => UsernamePasswordAuthenticationToken.unauthenticated('ann', 'password');
const caller = () => SecurityContextHolder.getContext().authentication;

/** A manager that can be made to wait after it has found a password right. */
function slowManager() {
  const inner = managerFor();
  const manager = {
    userSources: inner.userSources,
    meanwhile: undefined,
    async authenticate(token) {
      const verified = await inner.authenticate(token);
      const { meanwhile } = manager;
      manager.meanwhile = undefined;
      await meanwhile?.();
      return verified;
    },
  };
  return manager;
}

describe('revokeAll', () => {
  it.each([
    ['stored', (stores) => ({ store: stores.rememberMe })],
    ['signed', () => ({ key: KEY })],
  ])(
    'on another chain of the store ends a login under way, and its %s cookie',
    async (_, options) => {
      const stores = inMemoryStores();
      const manager = slowManager();
      const security = () =>
        siteSecurity(manager)
          .sessionManagement({ store: stores.sessions })
          .rememberMe(options(stores));
      const [site, other] = [await startSite(security()), security().build()];
      manager.meanwhile = SecurityContextHolder.bind(() => sessionRegistry(other).revokeAll('ann'));
      const browser = site.browser();
      expect((await withPassword(browser, { rememberMe: true })).status).toBe(401);
      expect(browser.jar.has('remember-me')).toBe(false);
      expect(await browser.user()).toBeNull();
      expect((await withPassword(browser)).status).toBe(200);
    },
  );

  it('ends a signed remember-me cookie for as long as that lasts, and no later one', async () => {
    const site = await startSite(siteSecurity().rememberMe({ key: KEY }));
    const [before, after] = [site.browser(), site.browser()];
    await withPassword(before, { rememberMe: true });
    await sessionRegistry(site.chain).revokeAll('ann');
    await withPassword(after, { rememberMe: true });
    vi.spyOn(Date, 'now').mockReturnValue(Date.now() + 13 * 86_400_000);
    expect([await before.user(), await after.user()]).toEqual([null, 'ann']);
  });

  it('leaves no session alive, wherever in a login it comes', async () => {
    const { store, control } = unreliable(new InMemorySessionStore());
    control.delayMs = 2;
    const manager = slowManager();
    const site = await startSite(siteSecurity(manager).sessionManagement({ store }));
    for (let delay = 0; delay < 12; delay++) {
      let revoked;
      manager.meanwhile = SecurityContextHolder.bind(() => {
        const wait = new Promise((resolve) => setTimeout(resolve, delay));
        revoked = wait.then(() => sessionRegistry(site.chain).revokeAll('ann'));
      });
      const browser = site.browser();
      await withPassword(browser);
      await revoked;
      expect((await browser.get('/private', JSON_ACCEPT)).status).toBe(401);
    }
  });

  it('lets the request that called it sign in again, and a session that it kept be renewed', async () => {
    const manager = managerFor();
    const site = await startSite(siteSecurity(manager), {
      '/change': async () => {
        const verified = await manager.authenticate(attempt());
        await sessionRegistry().revokeAll('ann', { keepCurrent: true });
        await login(verified);
      },
      '/others': () => sessionRegistry().revokeAll('ann', { keepCurrent: true }),
      '/renew': () => login(caller()),
    });
    const browser = site.browser();
    await withPassword(browser);
    for (const path of ['/change', '/others', '/renew']) {
      expect((await post(browser, path)).status).toBe(200);
    }
    expect(await browser.user()).toBe('ann');
  });

  it('does not let a stale login push the new one out of the session limit', async () => {
    const manager = slowManager();
    const site = await startSite(siteSecurity(manager).sessionManagement({ maximumSessions: 1 }));
    const [thief, owner] = [site.browser(), site.browser()];
    manager.meanwhile = SecurityContextHolder.bind(async () => {
      await sessionRegistry(site.chain).revokeAll('ann');
      await withPassword(owner);
    });
    await withPassword(thief);
    expect([await thief.user(), await owner.user()]).toEqual([null, 'ann']);
  });

  it('keeps one cut-off for a user, and revokes many sessions a few at a time', async () => {
    const memory = new InMemorySessionStore();
    const site = await startSite(siteSecurity().sessionManagement({ store: memory }));
    for (let count = 0; count < 12; count++) await withPassword(site.browser());
    let [running, most] = [0, 0];
    vi.spyOn(memory, 'revoke').mockImplementation(async (id) => {
      most = Math.max(most, ++running);
      await new Promise(setImmediate);
      running--;
      memory.delete(id);
    });
    expect(await sessionRegistry(site.chain).revokeAll('ann')).toBe(12);
    for (let count = 0; count < 5; count++) {
      await new Promise((resolve) => setTimeout(resolve, 5));
      await sessionRegistry(site.chain).revokeAll('ann');
    }
    expect([most, memory.size]).toEqual([4, 1]);
  });

  it.each(['on the chain', "that uses the chain's stores"])(
    'ends the tokens of a provider %s, one that is being issued too',
    async (where) => {
      const stores = inMemoryStores();
      const isOnChain = where === 'on the chain';
      const store = isOnChain ? new InMemoryRevocationStore() : stores.revocations;
      const tokens = new TokenProvider({ secret: SECRET, revocation: { store } });
      const manager = slowManager();
      const http = new HttpSecurity({ stores }).authorizeRequests((r) =>
        r.anyRequest().permitAll(),
      );
      const site = await startSite(isOnChain ? http.apply(bearerToken(tokens)) : http, {
        '/token': async () => tokens.createToken(await manager.authenticate(attempt())),
        '/change': async () => {
          const verified = await manager.authenticate(attempt());
          await sessionRegistry().revokeAll('ann');
          return tokens.createToken(verified);
        },
      });
      const issue = async (path = '/token') => (await site.browser().get(path)).json;
      const earlier = await issue();
      manager.meanwhile = SecurityContextHolder.bind(() =>
        sessionRegistry(site.chain).revokeAll('ann'),
      );
      for (const token of [earlier, await issue()]) {
        await expect(async () => tokens.verify(token)).rejects.toThrow(/revoked/);
      }
      for (const path of ['/token', '/change']) {
        expect((await tokens.verify(await issue(path))).name).toBe('ann');
      }
    },
  );
});

it("checkUser's own cut-off covers a login that was being checked, and its cookie", async () => {
  let cutOff = 0;
  const manager = slowManager();
  manager.meanwhile = async () => {
    cutOff = Date.now();
    await new Promise((resolve) => setTimeout(resolve, 5));
  };
  const checkUser = (_, { signedInAt }) => signedInAt > cutOff;
  const site = await startSite(
    siteSecurity(manager).sessionManagement({ checkUser }).rememberMe({ key: KEY }),
  );
  const browser = site.browser();
  await withPassword(browser, { rememberMe: true });
  const restarted = browser.copy();
  restarted.jar.delete('SESSION');
  expect([await restarted.user(), await browser.user()]).toEqual([null, null]);
});

describe('with one session allowed, a login that successHandler', () => {
  async function start(successHandler) {
    const site = await startSite(
      siteSecurity().sessionManagement({ maximumSessions: 1 }).formLogin({ successHandler }),
    );
    const [first, second] = [site.browser(), site.browser({ 'x-second': 'yes' })];
    await withPassword(first);
    return { first, second, events: captureEvents('login', 'logout') };
  }

  it('vetoes signs nobody out, publishes nothing and sends nothing that the handler set', async () => {
    const { first, second, events } = await start((request, response) => {
      if (!request.header('x-second')) return;
      response.setCookie('token', 'secret');
      throw new Error('no');
    });
    expect((await withPassword(second)).status).toBe(500);
    expect([await first.user(), await second.user(), events]).toEqual(['ann', null, []]);
    expect(second.jar.has('token')).toBe(false);
  });

  it('answers takes the place of the other, with what the handler kept in the session', async () => {
    const { first, second, events } = await start(async (_, response) => {
      await currentSession().set('welcomed', true);
      response.send(201, { token: await csrfToken() });
    });
    const { status, json } = await withPassword(second);
    expect([status, events.length]).toEqual([201, 1]);
    expect((await second.postJson('/x', {}, { 'x-csrf-token': json.token })).json.user).toBe('ann');
    expect((await first.get('/x', JSON_ACCEPT)).status).toBe(401);
  });
});

it('outside a request, revokeUser covers a token for a login from before it', async () => {
  const tokens = new TokenProvider({
    secret: SECRET,
    revocation: { store: new InMemoryRevocationStore() },
  });
  const manager = managerFor();
  const before = await manager.authenticate(attempt());
  await tokens.revokeUser('ann');
  expect(() => tokens.verify(tokens.createToken(before))).toThrow(/revoked/);
  expect(tokens.verify(tokens.createToken(await manager.authenticate(attempt()))).name).toBe('ann');
});

it.each([{}, { key: KEY }])(
  'revokeAll on a chain without remember-me ends the cookies of a sibling (%o)',
  async (options) => {
    const [stores, manager] = [inMemoryStores(), managerFor()];
    const open = (rules) => rules.anyRequest().permitAll();
    const site = await startSite(
      new HttpSecurity({ stores })
        .authenticationManager(manager)
        .formLogin()
        .rememberMe(options)
        .authorizeRequests(open),
    );
    const browser = site.browser();
    await withPassword(browser, { rememberMe: true });
    await sessionRegistry(new HttpSecurity({ stores }).build()).revokeAll('ann');
    vi.spyOn(Date, 'now').mockReturnValue(Date.now() + 13 * 86_400_000);
    expect(await browser.user()).toBeNull();
  },
);

it('revokeAll ends the sessions, and rejects, when a listener fails', async () => {
  const revokingAll = () => Promise.reject(new Error('down'));
  const site = await startSite(
    siteSecurity().apply((chain) => chain.addLoginListener({ revokingAll })),
  );
  const browser = site.browser();
  await withPassword(browser);
  await expect(sessionRegistry(site.chain).revokeAll('ann')).rejects.toMatchObject({ status: 503 });
  expect((await browser.get('/x', JSON_ACCEPT)).status).toBe(401);
});

it("a session store that takes only users' names still signs in, remembers and revokes, with a warning", async () => {
  const lines = captureLog();
  const store = new InMemorySessionStore();
  const create = store.create.bind(store);
  store.create = (session, options) =>
    ['ann', null].includes(session.username)
      ? create(session, options)
      : Promise.reject(new Error('foreign key'));
  const site = await startSite(
    siteSecurity().sessionManagement({ store }).rememberMe({ store: inMemoryStores().rememberMe }),
  );
  const browser = site.browser();
  await browser.signIn('ann', { 'remember-me': 'on' });
  browser.jar.delete('SESSION');
  expect(await browser.user()).toBe('ann');
  await sessionRegistry(site.chain).revokeAll('ann');
  expect((await browser.get('/x', JSON_ACCEPT)).status).toBe(401);
  expect(lines).toContainEqual(expect.stringMatching(/refuses a username/));
});

it('a login that has run out of time displaces nobody', async () => {
  let isSlow = false;
  const pause = () => new Promise((resolve) => setTimeout(resolve, isSlow ? 700 : 0));
  const http = new HttpSecurity({ timeoutMs: 1000 })
    .authenticationManager(managerFor())
    .sessionManagement({ maximumSessions: 1 })
    .formLogin({ successHandler: pause })
    .loginPolicy((allow) => pause().then(() => ({ allow })))
    .authorizeRequests((rules) => rules.anyRequest().permitAll());
  const site = await startSite(http);
  const owner = site.browser();
  await withPassword(owner);
  isSlow = true;
  captureLog();
  expect((await withPassword(site.browser())).status).toBe(503);
  await new Promise((resolve) => setTimeout(resolve, 700));
  expect(await owner.user()).toBe('ann');
});
