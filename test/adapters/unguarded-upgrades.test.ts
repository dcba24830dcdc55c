import { once } from 'node:events';
import { createServer } from 'node:http';
import { expect, test } from 'vitest';
import { secure, secureWebSockets } from 'wardkeep/node';
import { WebSocket, WebSocketServer } from 'ws';
import { captureLog } from '../web/session/site.js';
import { adminOnly, send, serve } from './client.js';

async function start(addSockets) {
  const logged = captureLog();
  const security = adminOnly();
  const server = createServer(secure((_, res) => res.end(), security));
  addSockets(server, (wss) => (secureWebSockets(wss, security), wss));
  const served = await serve(server);
  await send(served, 'GET /');
  await send(served, 'GET /');
  async function connect(path) {
    const ws = new WebSocket(served.url + path);
    await once(ws, 'open');
    ws.terminate();
  }
  return { connect, logged, warnings: () => logged.filter((line) => /no chain guards/.test(line)) };
}

test('an upgrade listener that nothing guards is reported once, before any client uses it', async () => {
  const { warnings } = await start((server) => new WebSocketServer({ server }));
  expect(warnings()).toEqual([expect.stringContaining('secureWebSockets()')]);
});

test('a guarded one is not, and neither is a server without one', async () => {
  const guarded = await start((server, guard) => guard(new WebSocketServer({ server })));
  await guarded.connect('/');
  expect(guarded.warnings()).toEqual([]);
  expect((await start(() => undefined)).warnings()).toEqual([]);
});

test("behind the application's own listener, the unguarded server is reported when it accepts", async () => {
  const { connect, warnings } = await start((server, guard) => {
    const guarded = guard(new WebSocketServer({ noServer: true }));
    const forgotten = new WebSocketServer({ noServer: true });
    server.on('upgrade', (req, socket, head) =>
      (req.url === '/' ? guarded : forgotten).handleUpgrade(req, socket, head, () => undefined),
    );
  });
  await connect('/');
  expect(warnings()).toEqual([]);
  await connect('/feed?token=secret');
  await connect('/feed');
  expect(warnings()).toEqual([expect.stringContaining('accepted /feed. ')]);
});

test.each([
  [(server) => ({ server }), 1],
  [(server) => ({ server, path: '/socket' }), 0],
  [() => ({ noServer: true }), 0],
])('a guarded server that accepts every path is reported: %s', async (options, count) => {
  const { logged } = await start((server, guard) => guard(new WebSocketServer(options(server))));
  expect(logged.filter((line) => line.includes('accepts every path'))).toHaveLength(count);
});
