// Starts the servers and sends them a fixed number of requests on loopback.
import { fork, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { connect } from 'node:net';
import { availableParallelism } from 'node:os';

const CONNECTIONS = 32;
const CORES = availableParallelism();

/** Keeps client and server off each other's core, where `taskset` exists. */
export function pin(pid, core) {
  return CORES > 1 && spawnSync('taskset', ['-acp', String(core), String(pid)]).status === 0;
}

export async function startServer(settings) {
  const child = fork(new URL('server.mjs', import.meta.url), {
    // V8 tidies up a process that waits for the others to start, which can leave it slower for good.
    execArgv: ['--expose-gc', '--no-memory-reducer'],
    env: { ...process.env, NODE_ENV: 'production' },
  });
  const ask = async (question) => {
    child.send(question);
    return (await once(child, 'message', { signal: AbortSignal.timeout(60_000) }))[0];
  };
  const port = await ask(settings);
  pin(child.pid, 1);
  return { port, ask, stop: () => child.kill() };
}

export function rawRequest(path, header) {
  return `GET ${path} HTTP/1.1\r\nHost: 127.0.0.1\r\nAccept: application/json\r\n${header ? `${header}\r\n` : ''}\r\n`;
}

/** Opens connections to `server`. `send` gives each request's latency; a wrong status stops it. */
export async function connectTo(server, connections = CONNECTIONS) {
  const sockets = Array.from({ length: connections }, () =>
    connect({ host: '127.0.0.1', port: server.port, noDelay: true }).setEncoding('latin1'),
  );
  await Promise.all(sockets.map((socket) => once(socket, 'connect')));
  let batch;
  let failure;

  const starters = sockets.map((socket) => {
    let received = '';
    let sentAt;
    const sendNext = () => {
      if (batch.unsent-- <= 0) return;
      sentAt = performance.now();
      socket.write(batch.nextRequest());
    };
    const fail = (error) => {
      failure ??= error;
      batch?.reject(failure);
    };
    socket.on('close', () => fail(new Error('The server closed a connection.')));
    socket.setTimeout(30_000, () => fail(new Error('The server stopped answering.')));
    socket.on('error', fail).on('data', (chunk) => {
      received += chunk;
      if (!isWhole(received)) return;
      const { count, expected, latencies, resolve } = batch;
      if (!received.startsWith(`HTTP/1.1 ${expected} `))
        return fail(new Error(`Expected ${expected}, got:\n${received}`));
      received = '';
      if (latencies.push(performance.now() - sentAt) === count) resolve(latencies);
      else sendNext();
    });
    return sendNext;
  });

  return {
    send: (count, nextRequest, expected) =>
      new Promise((resolve, reject) => {
        if (failure) return reject(failure);
        batch = { count, unsent: count, nextRequest, expected, latencies: [], resolve, reject };
        for (const start of starters) start();
      }),
    close: () => sockets.forEach((socket) => socket.destroy()),
  };
}

/** Sends `count` requests on connections of their own. */
export async function sendRequests(server, count, nextRequest, expected) {
  const client = await connectTo(server, Math.min(CONNECTIONS, count));
  await client.send(count, nextRequest, expected).finally(client.close);
}

function isWhole(response) {
  const headEnd = response.indexOf('\r\n\r\n');
  if (headEnd === -1) return false;
  const length = /\r\ncontent-length: (\d+)/i.exec(response)?.[1];
  return length === undefined
    ? response.endsWith('\r\n0\r\n\r\n')
    : response.length >= headEnd + 4 + Number(length);
}
