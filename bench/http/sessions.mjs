import { spawn, spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { createClient } from 'redis';
import { target } from '../report.mjs';
import { compare, inTurn } from './compare.mjs';
import { rawRequest, sendRequests, startServer } from './load.mjs';

const PEER = 'helmet + express-session + passport';

export async function startRedis() {
  const probe = createServer().listen(0, '127.0.0.1');
  await once(probe, 'listening');
  const { port } = probe.address();
  await once(probe.close(), 'close');
  const child = spawn(
    'redis-server',
    ['--port', String(port), '--bind', '127.0.0.1', '--save', ''],
    { cwd: tmpdir(), stdio: 'ignore' },
  );
  process.on('exit', () => child.kill());
  const url = `redis://127.0.0.1:${port}`;
  const client = await createClient({
    url,
    socket: { reconnectStrategy: (tries) => tries < 100 && 50 },
  })
    .on('error', () => undefined)
    .connect();
  return { url, client, stop: () => (client.destroy(), child.kill()) };
}

export async function signIn(server, users = 1000) {
  const requests = [];
  for (let index = 0; index < users; index++) {
    const response = await fetch(`http://127.0.0.1:${server.port}/sign-in/user${index}`);
    await response.text();
    const cookies = response.headers.getSetCookie().map((cookie) => cookie.split(';')[0]);
    requests.push(rawRequest('/api/account', `Cookie: ${cookies.join('; ')}`));
  }
  return requests;
}

export const forgeCookie = (request) => request.replace(/(?<=Cookie: [^=]+=.{10}).{8}/, 'forgery0');

/** With one request at a time nothing is pipelined, so each read by Redis is one round trip. */
export async function roundTrips(redis, { server, next }) {
  const reads = async () =>
    Number(/total_reads_processed:(\d+)/.exec(await redis.client.info('stats'))[1]);
  const before = await reads();
  for (let index = 0; index < 100; index++) await sendRequests(server, 1, next, 200);
  return ((await reads()) - before - 1) / 100;
}

export async function redisSessions(run) {
  if (spawnSync('redis-server', ['--version']).status !== 0) {
    return void run.notes.push('Sessions were not measured: redis-server is not on PATH.');
  }
  const redis = await startRedis();
  const settings = {
    framework: 'express',
    redisUrl: redis.url,
    key: randomBytes(32).toString('hex'),
  };
  const entries = [];
  for (const guard of [PEER, 'wardkeep sessions']) {
    const server = await startServer({ ...settings, guard });
    const requests = await signIn(server);
    await sendRequests(server, 1, () => forgeCookie(requests[0]), 401);
    entries.push({ name: guard, server, next: inTurn(requests) });
  }
  const bare = {
    name: 'bare',
    server: await startServer({ ...settings, guard: 'bare' }),
    next: entries[1].next,
  };
  const work = 'Session in Redis, 1,000 users, express';
  const [peer, ours] = await compare(work, [bare, ...entries], run);
  run.targets.push(target(work, ours, peer, PEER, 1 / 2));
  run.notes.push(
    `Redis round trips a request: ${await roundTrips(redis, entries[1])} for Wardkeep, ${await roundTrips(redis, entries[0])} for the peer.`,
  );
  for (const { server } of [bare, ...entries]) server.stop();
  redis.stop();
}
