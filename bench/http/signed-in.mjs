import { execSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { tsImport } from 'tsx/esm/api';
import { target } from '../report.mjs';
import { compare, inTurn } from './compare.mjs';
import { sendRequests, startServer } from './load.mjs';
import { forgeCookie, signIn } from './sessions.mjs';

const PEER = "Better Auth's getSession";
/** Few, because Better Auth's memory adapter searches a list. */
const USERS = 100;

async function stack(name, settings) {
  const key = randomBytes(32).toString('base64');
  const server = await startServer({ framework: 'fastify', key, ...settings });
  const requests = await signIn(server, USERS);
  await sendRequests(server, 1, () => forgeCookie(requests[0]), 401);
  return { name, server, next: inTurn(requests) };
}

async function queries({ server, next }) {
  async function count() {
    const url = `http://127.0.0.1:${server.port}/api/account`;
    return Number((await fetch(url, { headers: { 'x-count': '1' } })).headers.get('x-queries'));
  }
  const before = await count();
  await sendRequests(server, USERS, next, 200);
  return ((await count()) - before) / USERS;
}

async function measure(run, work, entries) {
  const server = await startServer({ framework: 'fastify', guard: 'bare' });
  const bare = { name: 'bare', server, next: entries[0].next };
  const costs = await compare(work, [bare, ...entries], { ...run, requestsPerTurn: 64 });
  const counts = [];
  for (const entry of entries) counts.push(await queries(entry));
  for (const entry of [bare, ...entries]) entry.server.stop();
  return { costs, counts };
}

/** A request with a session cookie, beside Better Auth. The database's own CPU is not counted. */
export async function signedInRequests(run) {
  const cwd = new URL('../better-auth', import.meta.url);
  execSync('npm ci --ignore-scripts --no-audit --no-fund --loglevel=error', { cwd });
  const inMemory = 'Session in memory, fastify';
  const { costs } = await measure(run, inMemory, [
    await stack(PEER, { guard: 'Better Auth' }),
    await stack('wardkeep', { guard: 'wardkeep cookie' }),
  ]);
  run.targets.push(target(inMemory, costs[1], costs[0], PEER, 1 / 10));

  const servers = await tsImport('../../test/support/servers/postgres.ts', import.meta.url);
  if (!servers.hasPostgres) return void run.notes.push('PostgreSQL is missing, and was left out.');
  const postgres = await servers.startPostgres();
  const onPostgres = async (name, settings) =>
    stack(name, { ...settings, databaseUrl: await postgres.createDatabase() });
  try {
    const work = 'Session in PostgreSQL, fastify';
    const { costs, counts } = await measure(run, work, [
      await onPostgres(PEER, { guard: 'Better Auth' }),
      await onPostgres('wardkeep', { guard: 'wardkeep cookie' }),
      await onPostgres('with factors, accounts and tenants', {
        guard: 'wardkeep cookie',
        allFeatures: true,
      }),
    ]);
    run.targets.push(target(work, costs[1], costs[0], PEER, 1 / 4));
    run.notes.push(
      `PostgreSQL queries a request: ${counts[0]} for Better Auth, ${counts[1]} for Wardkeep, and ${counts[2]} with second factors, accounts and tenants on.`,
    );
  } finally {
    await postgres.stop();
  }
}
