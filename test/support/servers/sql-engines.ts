import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { hasMariaDb, startMariaDb, startMySql } from './mariadb.js';
import { hasPostgres, startPostgres, type SqlServer } from './postgres.js';
import { temporaryFolder } from './server-process.js';

/** A folder of SQLite files, in the shape of a server. It cannot be stopped. */
async function startSqlite(): Promise<Pick<SqlServer, 'url' | 'createDatabase' | 'dispose'>> {
  const folder = temporaryFolder('sqlite');
  let count = 0;
  const nextUrl = () => `sqlite:${join(folder, `test_${count++}.db`)}`;
  return {
    url: nextUrl(),
    createDatabase: async () => nextUrl(),
    dispose: async () => rmSync(folder, { recursive: true, force: true }),
  };
}

const engines = [
  { name: 'SQLite', dialect: 'sqlite', installed: true, start: startSqlite },
  { name: 'PostgreSQL', dialect: 'postgres', installed: hasPostgres, start: startPostgres },
  { name: 'MariaDB', dialect: 'mysql', installed: hasMariaDb, start: startMariaDb },
  // It runs only when it is asked for, and then a missing server is a failure.
  { name: 'MySQL', dialect: 'mysql', installed: true, start: startMySql },
] as const;

const chosen = process.env.WARDKEEP_TEST_SQL?.split(',') ?? ['SQLite', 'PostgreSQL', 'MariaDB'];

/**
 * For a suite that runs on each: `describe.skipIf(!installed)(name, …)`. WARDKEEP_TEST_SQL chooses
 * others by name, with commas between them.
 */
export const sqlEngines = chosen.map((name) => {
  const engine = engines.find((one) => one.name === name);
  if (engine) return engine;
  throw new Error(`WARDKEEP_TEST_SQL takes any of: ${engines.map((one) => one.name).join()}.`);
});
