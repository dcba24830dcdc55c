import type { Awaitable } from '../../core/awaitable.js';
import { ConfigurationError } from '../../core/exceptions.js';

/** Whose SQL the database speaks. MariaDB is `mysql`. */
export type SqlDialect = 'sqlite' | 'postgres' | 'mysql';

/** What a `?` can stand for. A `Date` is written in UTC. */
export type SqlValue = string | number | bigint | boolean | Date | Uint8Array | null;

/**
 * What a statement gave. On every engine a boolean or BIT(1) column is a boolean, a timestamp is a
 * `Date`, CHAR has no padding, and an integer is a number, or a bigint if no number can hold it.
 */
export interface QueryResult<Row = Record<string, unknown>> {
  /** Each row by column name. */
  readonly rows: Row[];
  /** Each row by position. */
  readonly values: unknown[][];
  /** How many rows an INSERT, UPDATE or DELETE matched, whether or not their values changed. */
  readonly affected: number;
}

/** Runs statements: a database, or one of its transactions. Failures are `DatabaseError`s. */
export interface Queryable {
  readonly dialect: SqlDialect;
  /** Runs one statement, with one parameter for each `?`. */
  query<Row = Record<string, unknown>>(
    sql: string,
    parameters?: readonly SqlValue[],
  ): Promise<QueryResult<Row>>;
  /** Runs an INSERT of one row, and gives the number that was generated for `idColumn` (`id`). */
  insert(sql: string, parameters?: readonly SqlValue[], idColumn?: string): Promise<number>;
}

/** An open database. See `openDatabase`. */
export interface Database extends Queryable {
  /**
   * Commits if `work` returns, and rolls back if it throws, if any of its statements fails, or if
   * all of it takes longer than `timeoutMs`. Only statements run on `transaction` belong to it.
   */
  transaction<T>(
    work: (transaction: Queryable) => Awaitable<T>,
    options?: { readonly timeoutMs?: number },
  ): Promise<T>;
  /** Lets running calls end, then disconnects. The application's own pool or handle stays open. */
  close(): Promise<void>;
}

/**
 * Reads a `database` option.
 * @internal
 */
export function databaseOption(owner: string, value: unknown): Database {
  const database = value as Partial<Database> | undefined;
  if (typeof database?.dialect !== 'string' || typeof database.transaction !== 'function') {
    throw new ConfigurationError(`${owner} needs a database from "await openDatabase(urlOrPool)".`);
  }
  return database as Database;
}
