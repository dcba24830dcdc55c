// Runs the applications on dist/, each in a process of its own.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { createWriteStream, mkdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { waitUntil } from '../../test/support/servers/server-process.ts';

/** Holds the last run's logs and mail. */
export const OUTPUT = fileURLToPath(new URL('../../.cache/soak', import.meta.url));

export const ADMIN_PASSWORD = 'a throwaway for the soak';

/** Owns the tenant of each accounts site. */
export const OWNER = { email: 'owner@example.com', password: ADMIN_PASSWORD };

/** Starts the account API, the site for each Redis client, and the accounts site for each store. */
export async function startApplications(urls, { defer, breach }) {
  rmSync(OUTPUT, { recursive: true, force: true });
  mkdirSync(OUTPUT, { recursive: true });

  async function start(name, file, env) {
    const child = fork(new URL(file, import.meta.url), {
      execArgv: ['--expose-gc', '--import', new URL('memory-probe.mjs', import.meta.url).href],
      env: { NODE_ENV: 'production', ...env },
      silent: true,
    });
    const crashed = (code, signal) => breach('crash', `${name} ended with ${signal ?? code}`);
    child.on('exit', crashed);
    defer(() => child.off('exit', crashed).kill('SIGKILL'));
    const log = createWriteStream(join(OUTPUT, `${name}.log`));
    for (const stream of [child.stdout, child.stderr]) stream.pipe(log, { end: false });

    const lines = createInterface(child.stdout);
    let url;
    lines.on('line', (line) => (url ??= /listening on (\S+)/.exec(line)?.[1]));
    await waitUntil(name, () => url || !child.connected);
    if (!url) throw new Error(`${name} did not start. See ${log.path}.`);

    async function readMemory() {
      const answer = once(child, 'message', { signal: AbortSignal.timeout(15_000) });
      child.send('memory');
      return (await answer)[0];
    }
    return { name, url, lines, readMemory };
  }

  const api = await start('account-api', '../../examples/account-api/dist/main.js', {
    PORT: '0',
    DATA_DIR: join(OUTPUT, 'data'),
    DATABASE_URL: urls.apiDatabase,
    ADMIN_PASSWORD,
    TRUST_PROXY: '1',
  });
  const sites = [];
  for (const client of ['node-redis', 'ioredis']) {
    sites.push(
      await start(`site-${client}`, 'site.mjs', {
        REDIS_CLIENT: client,
        REDIS_URL: urls.redis,
        DATABASE_URL: urls.siteDatabase,
        LDAP_URL: urls.ldap,
      }),
    );
  }
  const accountsSites = [];
  for (const [stores, DATABASE_URL] of Object.entries(urls.accountsDatabases)) {
    const usesRedis = stores === 'redis';
    const app = await start(`accounts-${stores}`, 'accounts-site.mjs', {
      DATABASE_URL,
      ...(usesRedis && { REDIS_URL: urls.redis }),
      OWNER_EMAIL: OWNER.email,
      OWNER_PASSWORD: OWNER.password,
    });
    accountsSites.push({ ...app, needs: usesRedis ? ['postgres', 'redis'] : ['postgres'] });
  }
  return { api, sites, accountsSites };
}
