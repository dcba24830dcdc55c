import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import mysql from 'mysql2/promise';
import type { SqlServer } from './postgres.js';
import { isInstalled } from './programs.js';
import { freePort, runProgram, startServer, temporaryFolder } from './server-process.js';

export const hasMariaDb = isInstalled('MariaDB');

const password = 'throwaway-secret';

function commonSettings(folder: string) {
  return [
    '--no-defaults',
    `--datadir=${join(folder, 'data')}`,
    `--tmpdir=${folder}`,
    ...(process.getuid?.() === 0 ? ['--user=root'] : []),
    '--innodb-flush-log-at-trx-commit=0',
    '--innodb-flush-method=nosync',
    '--innodb-doublewrite=0',
    '--innodb-use-native-aio=0',
  ];
}

export async function startMariaDb(): Promise<SqlServer> {
  const folder = temporaryFolder('mariadb');
  const settings = [
    ...commonSettings(folder),
    '--innodb-buffer-pool-size=16M',
    '--innodb-log-file-size=8M',
    '--debug-no-sync',
  ];
  await runProgram('mariadb-install-db', [...settings, '--skip-test-db', '--force'], folder);
  return serve('mariadbd', folder, [
    ...settings,
    // As Debian ships it: blind to case, accents and trailing spaces.
    '--character-set-server=utf8mb4',
    '--collation-server=utf8mb4_general_ci',
  ]);
}

/** MySQL itself, with its default collation and its default way of checking passwords. */
export async function startMySql(): Promise<SqlServer> {
  const folder = temporaryFolder('mysql');
  const settings = [
    ...commonSettings(folder),
    '--innodb-buffer-pool-size=32M',
    '--innodb-redo-log-capacity=8M',
    '--skip-log-bin',
    '--performance-schema=OFF',
  ];
  await runProgram('mysqld', [...settings, '--initialize-insecure'], folder);
  return serve('mysqld', folder, [...settings, '--mysqlx=OFF'], '?allowPublicKeyRetrieval=true');
}

async function serve(program: string, folder: string, settings: string[], query = '') {
  writeFileSync(
    join(folder, 'init.sql'),
    `create database if not exists wardkeep;
     create user if not exists wardkeep@'127.0.0.1' identified by '${password}';
     grant all on *.* to wardkeep@'127.0.0.1';\n`,
  );

  const port = await freePort();
  const urlOf = (name: string) => `mysql://wardkeep:${password}@127.0.0.1:${port}/${name}${query}`;
  const server = await startServer({
    program,
    args: [
      ...settings,
      `--port=${port}`,
      '--bind-address=127.0.0.1',
      `--socket=${join(folder, 'socket')}`,
      `--init-file=${join(folder, 'init.sql')}`,
      '--skip-name-resolve',
    ],
    ready: /ready for connections/,
    url: urlOf('wardkeep'),
    folder,
    port,
  });

  let count = 0;
  async function createDatabase() {
    const name = `test_${++count}`;
    const connection = await mysql.createConnection(server.url);
    await connection.query(`create database ${name}`).finally(() => connection.end());
    return urlOf(name);
  }
  return { ...server, createDatabase };
}
