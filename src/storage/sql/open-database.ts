import { fileURLToPath } from 'node:url';
import { ConfigurationError } from '../../core/exceptions.js';
import { checkOptions, integerOption } from '../../core/options.js';
import type { Database } from './database.js';
import type { Driver, DriverSettings } from './drivers/driver.js';
import { mysqlDriver, openMysql, type MysqlPool } from './drivers/mysql.js';
import { openPostgres, postgresDriver, type PostgresPool } from './drivers/postgres.js';
import { openSqlite, sqliteDriver, type SqliteHandle } from './drivers/sqlite.js';
import { PooledDatabase } from './pooled-database.js';

/** A URL, a pg pool, a mysql2 pool, or a libsql or better-sqlite3 database. */
export type DatabaseSource =
  | string
  | { readonly totalCount: number; connect(): unknown }
  | { getConnection(...args: never[]): unknown }
  | { readonly inTransaction: boolean; prepare(sql: string): unknown };

/** The options of `openDatabase`. */
export interface DatabaseOptions {
  /** How long a query or a whole transaction may take, waiting included. Default: 5000. */
  readonly timeoutMs?: number;
  /** How many connections are used at once. SQLite has one. Default: 10. */
  readonly maxConnections?: number;
}

const URL_FORMS = 'sqlite:FILE, postgres://USER:PASSWORD@HOST/NAME or mysql://…';

/**
 * Opens `sqlite:FILE`, `postgres://…` or `mysql://…`, or wraps the application's own pool. A server
 * is first reached by the first call, so an application can start while its database is down.
 */
export async function openDatabase(
  source: DatabaseSource,
  options: DatabaseOptions = {},
): Promise<Database> {
  checkOptions('openDatabase', options, ['timeoutMs', 'maxConnections']);
  const settings = {
    timeoutMs: integerOption('timeoutMs', options.timeoutMs, 5000),
    maxConnections: integerOption('maxConnections', options.maxConnections, 10),
  };
  const driver =
    typeof source === 'string' ? await fromUrl(source, settings) : fromPool(source, settings);
  return new PooledDatabase(driver, settings.timeoutMs);
}

/**
 * The file that a `sqlite:` URL names, or undefined for another URL.
 * @internal
 */
export function sqliteFileOf(url: string): string | undefined {
  const file = /^sqlite:(.+)$/is.exec(url)?.[1];
  if (!file?.startsWith('//')) return file;
  if (file.startsWith('///')) return fileURLToPath(`file:${file}`);
  throw new ConfigurationError('Write sqlite:relative/file.db or sqlite:/absolute/file.db.');
}

// No message here quotes the URL, which may hold a password.
function fromUrl(url: string, settings: DriverSettings): Promise<Driver> {
  const file = sqliteFileOf(url);
  if (file !== undefined) return openSqlite(file);
  const scheme = /^(postgres|postgresql|mysql|mariadb):\/\//.exec(url)?.[1];
  if (!scheme) {
    const hint = url.startsWith('jdbc:') ? ' Leave out "jdbc:".' : '';
    throw new ConfigurationError(`A database URL is ${URL_FORMS}.${hint}`);
  }
  if (!isWellFormed(url)) {
    throw new ConfigurationError(
      'The database URL is malformed. Write any of / ? # @ % in a password as its %XX escape.',
    );
  }
  return scheme.startsWith('postgres') ? openPostgres(url, settings) : openMysql(url, settings);
}

/** Otherwise a piece of the password could be looked up as a host, and be named in an error. */
function isWellFormed(url: string): boolean {
  try {
    const { pathname, search } = new URL(url);
    decodeURIComponent(url);
    return !url.includes('#') && !(pathname + search).includes('@');
  } catch {
    return false;
  }
}

function fromPool(source: unknown, settings: DriverSettings): Driver {
  if (typeof source === 'object' && source !== null) {
    if ('prepare' in source && 'inTransaction' in source)
      return sqliteDriver(source as SqliteHandle);
    if ('getConnection' in source) {
      // A pool from mysql2/promise wraps one that takes callbacks.
      return mysqlDriver(('pool' in source ? source.pool : source) as MysqlPool, settings);
    }
    if ('connect' in source && 'totalCount' in source) {
      return postgresDriver(source as unknown as PostgresPool, settings);
    }
  }
  throw new ConfigurationError(
    `openDatabase takes a URL (${URL_FORMS}), a pg or mysql2 pool (not a single connection), ` +
      'or a libsql or better-sqlite3 database.',
  );
}
