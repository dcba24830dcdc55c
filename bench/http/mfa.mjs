import { spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { target } from '../report.mjs';
import { compare, inTurn } from './compare.mjs';
import { startServer } from './load.mjs';
import { roundTrips, signIn, startRedis } from './sessions.mjs';

const WITHOUT = 'form login alone';

/** What `multiFactor()` adds to a request of a session that is complete. */
export async function secondFactors(run) {
  if (spawnSync('redis-server', ['--version']).status !== 0) {
    return void run.notes.push('Second factors were not measured: redis-server is not on PATH.');
  }
  const redis = await startRedis();
  const settings = { framework: 'express', redisUrl: redis.url };
  const entries = [];
  for (const [name, key] of [[WITHOUT], ['with multiFactor', randomBytes(32).toString('base64')]]) {
    const server = await startServer({ ...settings, guard: 'wardkeep form login', key });
    entries.push({ name, server, next: inTurn(await signIn(server)) });
  }
  const server = await startServer({ ...settings, guard: 'bare' });
  const bare = { name: 'bare', server, next: entries[0].next };
  const work = 'Complete session in Redis, with second factors, express';
  const [without, withFactors] = await compare(work, [bare, ...entries], run);
  run.targets.push(target(work, withFactors, without, WITHOUT, 1.05));
  run.notes.push(
    `Redis round trips a request: ${await roundTrips(redis, entries[1])} with multiFactor, ${await roundTrips(redis, entries[0])} without.`,
  );
  for (const entry of [bare, ...entries]) entry.server.stop();
  redis.stop();
}
