import { once } from 'node:events';
import { createServer } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { beforeEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import {
  AccessDeniedException,
  currentUser,
  HttpSecurity,
  inMemoryStores,
  sessionRegistry,
  csrfToken,
} from 'wardkeep';
import { switchUser } from 'wardkeep/impersonation';
import { bearerToken, TokenProvider } from 'wardkeep/jwt';
import { secure, secureWebSockets } from 'wardkeep/node';
import { WebSocket, WebSocketServer } from 'ws';
import { SECRET, tokenOf } from '../gate/ways-in.js';
import {
  Browser,
  captureLog,
  encoder,
  listen,
  managerFor,
  someUsers,
} from '../web/session/site.js';

const INTERVAL_MS = 20_000;
const basic = (name) => ({ authorization: `Basic ${btoa(`${name}:password`)}` });

let logged;
beforeEach(() => {
  logged = captureLog();
  vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval', 'Date'] });
  return () => vi.useRealTimers();
});

async function start(configure = (http) => http) {
  const users = someUsers();
  const memory = inMemoryStores();
  // Each call is counted, and answered at once unless a test says otherwise.
  const control = { calls: [], instead: undefined };
  const count = (store) =>
    new Proxy(store, {
      get: (_, method) =>
        typeof store[method] !== 'function'
          ? store[method]
          : (...args) => (
              control.calls.push(method),
              control.instead?.() ?? store[method](...args)
            ),
    });
  const stores = {
    ...memory,
    sessions: count(memory.sessions),
    rememberMe: count(memory.rememberMe),
  };
  const http = new HttpSecurity({ stores })
    .authenticationManager(managerFor(users))
    .formLogin()
    .httpBasic()
    .authorizeRequests((rules) =>
      rules.antMatchers('/open').permitAll().anyRequest().authenticated(),
    );
  const chain = configure(http, { users, stores }).build();
  const server = createServer(
    secure(async (_, res) => {
      const token = await csrfToken();
      res.setHeader('content-type', 'application/json').end(JSON.stringify({ token }));
    }, chain),
  );
  const wss = new WebSocketServer({ server });
  secureWebSockets(wss, chain);
  const heard = [];
  wss.on('connection', (ws) => ws.on('message', (text) => heard.push(String(text))));
  const origin = await listen(server);

  async function open(headers, path = '/') {
    const ws = new WebSocket(origin + path, { headers });
    onTestFinished(() => ws.terminate());
    const [[served]] = await Promise.all([once(wss, 'connection'), once(ws, 'open')]);
    return { ws, served, isOpen: () => served.readyState === WebSocket.OPEN };
  }
  async function signIn(name, fields) {
    const browser = new Browser(origin);
    await browser.signIn(name, fields);
    const cookie = () => [...browser.jar].map((pair) => pair.join('=')).join('; ');
    return Object.assign(browser, { open: () => open({ cookie: cookie() }) });
  }
  return { open, signIn, users, control, heard, wss, origin, registry: sessionRegistry(chain) };
}

async function rounds(count = 1) {
  for (let round = 0; round < count; round++) await vi.advanceTimersByTimeAsync(INTERVAL_MS);
}

describe('a socket is closed at the next check', () => {
  test("after its session's logout, with 1008, and the user's other sockets stay", async () => {
    const site = await start();
    const [leaving, staying] = [await site.signIn('ann'), await site.signIn('ann')];
    const [left, stayed] = [await leaving.open(), await staying.open()];
    await rounds(5);
    expect(left.isOpen()).toBe(true);
    await leaving.signOut();
    const closed = once(left.ws, 'close');
    await rounds();
    expect([left.isOpen(), stayed.isOpen()]).toEqual([false, true]);
    expect((await closed).map(String)).toEqual(['1008', 'authentication_required']);
  });

  test('after revokeAll, for a session and for Basic, but not for others or a later login', async () => {
    const site = await start();
    const sockets = [
      await (await site.signIn('ann')).open(),
      await site.open(basic('ann')),
      await site.open(basic('bob')),
      await site.open({}, '/open'),
    ];
    await site.registry.revokeAll('ann');
    sockets.push(await site.open(basic('ann')));
    await rounds();
    expect(sockets.map((one) => one.isOpen())).toEqual([false, false, true, true, true]);
  });

  test('after its idle session times out: the checks do not keep that alive', async () => {
    const site = await start((http) => http.sessionManagement({ idleTimeoutSeconds: 70 }));
    const socket = await (await site.signIn('ann')).open();
    await rounds(3);
    expect(socket.isOpen()).toBe(true);
    await rounds();
    expect(socket.isOpen()).toBe(false);
  });

  test('after checkUser refuses its user', async () => {
    const site = await start((http) => http.sessionManagement({ checkUser: true }));
    const socket = await (await site.signIn('ann')).open();
    await rounds();
    expect(socket.isOpen()).toBe(true);
    site.users.get('ann').enabled = false;
    await rounds();
    expect(socket.isOpen()).toBe(false);
  });

  test.each([
    ['expires', () => vi.setSystemTime(Date.now() + 2 * 86_400_000)],
    ['is revoked', ({ tokens, token }) => tokens.revokeToken(token)],
    ['loses a role', ({ site }) => (site.users.get('ann').authorities = [])],
  ])('after its bearer token %s', async (_, end) => {
    let tokens;
    const site = await start((http, { users, stores }) => {
      const reloadUser = (name) => users.get(name);
      tokens = new TokenProvider({
        secret: SECRET,
        reloadUser,
        revocation: { store: stores.revocations },
      });
      // An authority that the token itself never had must not count as lost.
      const addRole = ({ name }) => ({
        allow: tokenOf({ username: name, authorities: ['EXTRA'] }),
      });
      return http.apply(bearerToken(tokens)).loginPolicy(addRole);
    });
    const token = await tokens.createToken(tokenOf(site.users.get('ann')));
    const socket = await site.open({ authorization: `Bearer ${token}` });
    await rounds(4);
    expect(socket.isOpen()).toBe(true);
    await end({ tokens, token, site });
    await rounds();
    expect(socket.isOpen()).toBe(false);
  });

  test.each([
    [true, true],
    [false, false],
    ['yes', false],
    [undefined, false],
  ])("unless its mechanism's isStillValid gives true (%s)", async (answer, isOpen) => {
    const site = await start((http, { users }) =>
      http.loginMechanism({
        name: 'key',
        lasts: 'request',
        appliesTo: (request) => request.header('x-key') !== undefined,
        authenticate: () => tokenOf(users.get('ann')),
        isStillValid: () => answer,
      }),
    );
    const [byKey, byBasic] = [await site.open({ 'x-key': '1' }), await site.open(basic('ann'))];
    await rounds();
    expect([byKey.isOpen(), byBasic.isOpen()]).toEqual([isOpen, true]);
  });
});

test('a client that ignores the close frame is no longer heard, and is cut off', async () => {
  const site = await start();
  const { ws, served } = await site.open(basic('ann'));
  ws.send('before');
  await once(served, 'message');
  ws.pause();
  await site.registry.revokeAll('ann');
  await rounds();
  ws.send('after');
  await once(served, 'close');
  expect(site.heard).toEqual(['before']);
});

describe('the cost of a round', () => {
  test("is one read for all of a user's sessions: no write, no hash, no remember-me token", async () => {
    const site = await start((http) => http.rememberMe({ alwaysRemember: true }));
    const remembered = await site.signIn('ann');
    remembered.jar.delete('SESSION');
    const sockets = [await remembered.open()];
    const ann = await site.signIn('ann');
    for (let count = 0; count < 5; count++)
      sockets.push(await ann.open(), await site.open(basic('bob')));
    const hashed = vi.spyOn(encoder, 'matches');
    site.control.calls.length = 0;
    await rounds();
    expect(site.control.calls).toEqual(['listByUser', 'listByUser']);
    expect(hashed).not.toHaveBeenCalled();
    expect(sockets.every((one) => one.isOpen())).toBe(true);
  });

  test('is nothing once the sockets have closed', async () => {
    const site = await start();
    const { ws, served } = await site.open(basic('ann'));
    const timers = vi.getTimerCount();
    ws.close();
    await once(served, 'close');
    expect(vi.getTimerCount()).toBe(timers - 1);
  });

  test('is at most 16 calls at a time, and a store that hangs closes every socket', async () => {
    const site = await start((http) => http.sessionManagement({ timeoutMs: 600_000 }));
    const sockets = [];
    for (let count = 0; count < 20; count++) {
      site.users.set(`user${count}`, { ...site.users.get('ann'), username: `user${count}` });
      sockets.push(await site.open(basic(`user${count}`)));
    }
    const { promise, resolve } = withResolvers();
    onTestFinished(() => resolve([]));
    Object.assign(site.control, { calls: [], instead: () => promise });
    await rounds(2);
    expect(site.control.calls).toHaveLength(16);
    expect(sockets.every((one) => one.isOpen())).toBe(true);
    await rounds();
    expect(sockets.some((one) => one.isOpen())).toBe(false);
  });
});

function withResolvers() {
  let resolve;
  return { promise: new Promise((given) => (resolve = given)), resolve };
}

test('a store may fail for one round, and that is logged once', async () => {
  const site = await start();
  const sockets = [await (await site.signIn('ann')).open(), await site.open(basic('bob'))];
  site.control.instead = () => Promise.reject(new Error('down'));
  await rounds();
  site.control.instead = undefined;
  await rounds(4);
  expect(sockets.map((one) => one.isOpen())).toEqual([true, true]);
  expect(logged.filter((line) => /cannot be checked/.test(line))).toHaveLength(1);
});

test.each([0, 1.5, 600_001, '20'])('checkIntervalMs %j fails at start-up', (checkIntervalMs) => {
  const chain = new HttpSecurity()
    .authorizeRequests((rules) => rules.anyRequest().denyAll())
    .build();
  const wss = new WebSocketServer({ noServer: true });
  expect(() => secureWebSockets(wss, chain, { checkIntervalMs })).toThrow(/checkIntervalMs/);
});

describe("a listener's security exception", () => {
  const deny = () => {
    throw new AccessDeniedException();
  };

  test.each([
    ['thrown on a message', (ws) => ws.on('message', deny)],
    ['rejected on a message', (ws) => ws.once('message', () => sleep(1).then(deny))],
    ['rejected on connection', async () => deny()],
  ])('closes the socket when it is %s', async (_, onConnection) => {
    const site = await start();
    site.wss.on('connection', onConnection);
    const ws = new WebSocket(site.origin, { headers: basic('ann') });
    ws.on('open', () => ws.send('x'));
    expect((await once(ws, 'close')).map(String)).toEqual(['1008', 'access_denied']);
  });

  test('is caught without changing how listeners are added and removed', async () => {
    const { served } = await (await start()).open(basic('ann'));
    const seen = [];
    const note = () => seen.push(currentUser().username);
    served.on('a', note).once('b', note).once('c', note).prependListener('d', note);
    expect(served.listeners('b')).toEqual([note]);
    served.off('c', note).removeListener('d', note);
    for (const event of 'aabbcd') served.emit(event);
    expect(seen).toEqual(['ann', 'ann', 'ann']);
    expect(served.listenerCount('b')).toBe(0);
    expect(() => served.on('e', () => JSON.parse('{')).emit('e')).toThrow(SyntaxError);
  });
});

test.each(['ann', 'bob'])(
  "an impersonator's socket stays open until revokeAll of %s",
  async (name) => {
    const access = (caller) => caller.name === 'bob';
    const site = await start((http) => http.apply(switchUser({ access })));
    const bob = await site.signIn('bob');
    await bob.postForm('/login/impersonate', { username: 'ann', _csrf: await bob.token() });
    expect(await site.registry.list('ann')).toHaveLength(1);
    const socket = await bob.open();
    await rounds(2);
    expect(socket.isOpen()).toBe(true);
    await site.registry.revokeAll(name);
    await rounds();
    expect(socket.isOpen()).toBe(false);
  },
);
