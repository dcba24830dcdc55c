import { once } from 'node:events';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { installHost, run, start } from '../support/index.js';
import { ANN, startSample } from '../support/manual.js';
import { visitor, visitors } from '../support/visitor.js';

const TRANSPORTS = [['polling'], ['websocket'], ['polling', 'websocket']].map((list) => [list]);
const PATIENTLY = { timeout: 60_000 };

let folder, clients;
beforeAll(async () => {
  folder = await installHost('sockets');
  // Strict TypeScript: this also checks the adapter's types against socket.io's own.
  await run(folder, ['tsc']);
  clients = await import(join(folder, 'clients.js'));
});

/** Runs one of the application's servers for the enclosing tests. */
function serving(name, env) {
  const site = {};
  beforeAll(async () => {
    const command = ['node', `dist/${name}.js`];
    site.server = await start(folder, command, { ...env, NODE_ENV: 'production' });
    Object.assign(site, await visitors(site.server.url));
  });
  afterAll(() => site.server?.stop());
  return site;
}

const next = (socket, event) => new Promise((resolve) => socket.once(event, resolve));

function dial(site, who, { namespace = '', origin, ...options } = {}) {
  const extraHeaders = { cookie: who.cookie(), ...(origin && { origin }) };
  const settings = { forceNew: true, reconnection: false, extraHeaders, ...options };
  const socket = clients.io(site.server.url + namespace, settings);
  onTestFinished(() => void socket.close());
  return socket;
}

/** Gives the connected socket, on its last transport, or undefined if it was refused. */
async function connect(site, who, options) {
  const socket = dial(site, who, options);
  await Promise.race([next(socket, 'connect'), next(socket, 'connect_error')]);
  if (!socket.connected) return undefined;
  const last = options?.transports?.at(-1);
  if (last) await vi.waitFor(() => expect(socket.io.engine.transport.name).toBe(last), PATIENTLY);
  return socket;
}

async function signedIn(site, username) {
  const who = visitor(site.server.url);
  await who.signIn(username);
  return who;
}

async function signOut(who) {
  const [, _csrf] = /name="_csrf" value="([^"]*)"/.exec(await (await who.open('/login')).text());
  const answer = await who.send('/logout', {
    method: 'POST',
    body: new URLSearchParams({ _csrf }),
  });
  expect(answer.status).toBeLessThan(400);
}

describe.each([
  ['socket.io', 'io'],
  ['a Nest gateway', 'nest'],
])('%s', (_, name) => {
  const site = serving(name);

  describe.each(TRANSPORTS)('by %j', (transports) => {
    test('an anonymous client is refused, and so is a page of another site', async () => {
      const from = (origin) => connect(site, site.ann, { transports, origin });
      expect(await connect(site, site.nobody, { transports })).toBeUndefined();
      expect(await from('https://other.example')).toBeUndefined();
      expect(await from('https://app.example.org')).toBeDefined();
      expect(await from(site.server.url)).toBeDefined();
    });

    test("each event runs as its own socket's user", async () => {
      const names = ['ann', 'bob', 'ann', 'bob'];
      const sockets = await Promise.all(
        names.map((one) => connect(site, site[one], { transports })),
      );
      for (let round = 0; round < 3; round++)
        expect(await Promise.all(sockets.map((one) => one.emitWithAck('me')))).toEqual(names);
    });

    test('method security lets ann in, and tells bob without closing his socket', async () => {
      const ann = await connect(site, site.ann, { transports });
      expect(await ann.emitWithAck('salaries')).toBe('secret salaries');
      const bob = await connect(site, site.bob, { transports });
      const answered = vi.fn();
      bob.emit('salaries', answered);
      expect(await next(bob, 'exception')).toMatchObject({ code: 'access_denied' });
      expect(await bob.emitWithAck('me')).toBe('bob');
      expect(answered).not.toHaveBeenCalled();
    });

    test("a logout closes that session's socket, and no other", async () => {
      const leaving = await signedIn(site, 'ann');
      const other = await connect(site, site.ann, { transports });
      const closed = next(await connect(site, leaving, { transports }), 'disconnect');
      await signOut(leaving);
      await closed;
      expect(await other.emitWithAck('me')).toBe('ann');
    });
  });

  test("a refused handshake gets the chain's answer", async () => {
    const answer = await site.nobody.send('/socket.io/?EIO=4&transport=polling');
    expect([answer.status, (await answer.json()).code]).toEqual([401, 'authentication_required']);
  });

  test.each([
    ['nobody', '/socket.io/open.css?EIO=4&transport=polling', 400],
    ['nobody', '/socket.io/?EIO=4&transport=polling&sid=unknown', 400],
    ['nobody', '/socket.io/?EIO=4&transport=polling&sid=unknown&sid=', 401],
    ['ann', '/socket.io/?EIO=4&transport=polling&j=0', 400],
    ['ann', '/socket.io/?EIO=4&transport=polling', 200],
  ])('%s asks for %s and gets %i', async (who, target, status) => {
    expect((await site[who].send(target)).status).toBe(status);
  });

  test('nothing is reported as unguarded', () => {
    expect(site.server.output()).not.toMatch(/\[wardkeep]/);
  });
});

describe('socket.io alone', () => {
  const site = serving('io');

  test.each(['', '/early', '/team-7'])(
    'middleware and listeners of the namespace "%s" have the user',
    async (namespace) => {
      const socket = await connect(site, site.bob, { namespace });
      expect(await socket.emitWithAck('earlier')).toEqual(['bob', 'bob']);
    },
  );

  test.each(TRANSPORTS)(
    'a server that is attached later meets the rules, by %j',
    async (transports) => {
      expect(await connect(site, site.bob, { path: '/admin/io', transports })).toBeUndefined();
      expect(await connect(site, site.ann, { path: '/admin/io', transports })).toBeDefined();
    },
  );

  test('a socket that somebody else disconnects still leaves as its own user', async () => {
    const [ann, bob] = [await connect(site, site.ann), await connect(site, site.bob)];
    expect(await ann.emitWithAck('kick', bob.id)).toBe('bob');
  });

  test('a refusal in a connection listener turns that client away', async () => {
    const bob = dial(site, site.bob, { namespace: '/payroll' });
    const [refusal] = await Promise.all([next(bob, 'exception'), next(bob, 'disconnect')]);
    expect(refusal.code).toBe('access_denied');
    const ann = dial(site, site.ann, { namespace: '/payroll' });
    expect(await next(ann, 'welcome')).toBe('secret salaries');
  });

  test.each([
    ['ann', ['room of ann']],
    ['bob', []],
  ])("state recovery gives %s these of ann's rooms: %j", async (who, rooms) => {
    const socket = await connect(site, site.ann, { transports: ['websocket'] });
    await socket.emitWithAck('join');
    const witness = await connect(site, site.ann);
    const { id } = socket;
    socket.io.engine.close();
    await vi.waitFor(() => expect(socket.connected).toBe(false), PATIENTLY);
    await vi.waitFor(
      async () => expect(await witness.emitWithAck('has', id)).toBe(false),
      PATIENTLY,
    );
    socket.io.opts.extraHeaders = { cookie: site[who].cookie() };
    await next(socket.connect(), 'connect');
    expect(await socket.emitWithAck('rooms')).toEqual(rooms);
  });

  test("a remembered user's new session leaves with the handshake, on both transports", async () => {
    const [cookie] = /remember-me=[^;]+/.exec(site.bob.cookie());
    const target = `${site.server.url}/socket.io/?EIO=4&transport=`;
    const polled = await fetch(`${target}polling`, { headers: { cookie } });
    const names = (lines) => lines.map((line) => line.split('=')[0]);
    expect(names(polled.headers.getSetCookie())).toEqual(expect.arrayContaining(['SESSION', 'io']));
    const ws = new clients.WebSocket(`${target}websocket`, { headers: { cookie } });
    const [[upgraded]] = await Promise.all([once(ws, 'upgrade'), once(ws, 'open')]);
    ws.terminate();
    expect(names(upgraded.headers['set-cookie'])).toContain('SESSION');
  });

  test('wrong arguments fail at start-up, and name the fix', async () => {
    const { Server, secureSocketIo, secureWebSockets, security } = clients;
    const server = createServer();
    const io = new Server(server);
    server.listen(0, '127.0.0.1');
    onTestFinished(() => io.close());
    for (const part of [io.engine.ws, io.engine, io])
      expect(() => secureWebSockets(part, security)).toThrow(/secureSocketIo/);
    await once(server, 'listening');
    expect(() => secureWebSockets(io.engine.ws, security)).toThrow(/secureSocketIo/);
    expect(() => secureSocketIo(io.of('/chat'), security)).toThrow(/not one of its namespaces/);
    expect(() => secureSocketIo(io, security, { origins: [] })).toThrow(/allowedOrigins/);
  });
});

describe('a Nest gateway with a rule on its class', () => {
  const site = serving('nest');
  const options = { path: '/open', namespace: '/payroll' };

  test.each([
    ['nobody', 'authentication_required'],
    ['bob', 'access_denied'],
  ])('turns %s away, and the process lives on', async (who, code) => {
    const socket = dial(site, site[who], options);
    const [refusal] = await Promise.all([next(socket, 'exception'), next(socket, 'disconnect')]);
    expect(refusal.code).toBe(code);
    expect(await next(dial(site, site.ann, options), 'message')).toBe('Welcome ann');
  });
});

describe('Nest with gateways: false', () => {
  const site = serving('nest', { GATEWAYS: 'off' });

  test('leaves them open, and warns of the upgrade listener', async () => {
    expect(await (await connect(site, site.nobody)).emitWithAck('me')).toBe('nobody');
    expect(site.server.output()).toMatch(/'upgrade' listener that no chain guards/);
  });
});

describe("a Nest gateway on Nest's WsAdapter", () => {
  const site = serving('nest', { ADAPTER: 'ws' });

  function open(who, path) {
    const ws = new clients.WebSocket(site.server.url + path, { headers: { cookie: who.cookie() } });
    onTestFinished(() => ws.terminate());
    return ws;
  }
  async function ask(who, event) {
    const ws = open(who, '/chat');
    await once(ws, 'open');
    ws.send(JSON.stringify({ event }));
    return JSON.parse((await once(ws, 'message'))[0]);
  }

  test('meets the rules, and method security', async () => {
    await expect(ask(site.nobody, 'me')).rejects.toThrow(/401/);
    expect(await ask(site.bob, 'me')).toBe('bob');
    expect(await ask(site.ann, 'salaries')).toBe('secret salaries');
    expect(await ask(site.bob, 'salaries')).toMatchObject({
      event: 'exception',
      data: { code: 'access_denied' },
    });
  });

  test("closes a socket that the class's rule refuses, and the process lives on", async () => {
    expect((await once(open(site.nobody, '/open'), 'close'))[0]).toBe(1008);
    expect(String((await once(open(site.ann, '/open'), 'message'))[0])).toBe('Welcome ann');
    expect(site.server.output()).not.toMatch(/\[wardkeep]/);
  });
});

test("the manual's first sample greets a user and refuses others", async () => {
  const url = await startSample(folder, 'socket-io.md');
  const [stranger, ann] = [{}, ANN].map((extraHeaders) =>
    clients.io(url, { extraHeaders, forceNew: true, reconnection: false }),
  );
  onTestFinished(() => [stranger, ann].forEach((socket) => socket.close()));
  expect((await next(stranger, 'connect_error')).description).toBe(401);
  expect(await ann.emitWithAck('hello')).toBe('Hello ann');
});
