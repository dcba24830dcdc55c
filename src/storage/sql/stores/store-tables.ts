import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { log } from '../../../core/logger.js';
import { checkOptions, integerOption } from '../../../core/options.js';
import { withTimeout } from '../../../core/timeout.js';
import { DatabaseError } from '../database-error.js';
import {
  type Database,
  databaseOption,
  type Queryable,
  type QueryResult,
  type SqlDialect,
  type SqlValue,
} from '../database.js';
import { hasAddedColumns } from '../migrations/added-columns.js';
import type { SqlFeature } from '../migrations/features.js';
import { PooledDatabase } from '../pooled-database.js';
import { inBatches, placeholders } from './batches.js';

/** The options of every SQL store. */
export interface SqlStoreOptions {
  /** From `openDatabase`. `migrate` makes the store's tables. */
  readonly database: Database;
  /** How long one call may take. A transaction that takes longer is rolled back. Default: 2000. */
  readonly timeoutMs?: number;
}

/** The server undid the whole call to let another go on, so it is safe to repeat. */
const CONFLICTS = new Set(['ER_LOCK_DEADLOCK', '40P01', '40001']);
const MAX_TRIES = 4;
const MAX_SWEPT_ROWS = 1_000_000;
const RECHECK_COLUMNS_MS = 60_000;

/** How many sessions, remembered browsers, refresh tokens or revoked tokens one user can have. */
export const MAX_ROWS_PER_USER = 1000;

/** Ends a sorted SELECT so that it skips the rows to keep. A backlog goes over several calls. */
export function beyond(rowsToKeep: number): string {
  return `limit 512 offset ${rowsToKeep}`;
}

/** A store's way to its tables. */
export class StoreTables {
  readonly dialect: SqlDialect;
  /** Ends a SELECT that locks its rows. A SQLite transaction already has the file to itself. */
  readonly forUpdate: string;
  readonly #owner: string;
  readonly #feature: SqlFeature;
  readonly #database: Database;
  readonly #timeoutMs: number;
  #hasAddedColumns = false;
  #columnsCheckedAt: number | undefined;
  #lastSweep: Promise<unknown> = Promise.resolve();

  constructor(owner: string, feature: SqlFeature, options: SqlStoreOptions) {
    this.#database = databaseOption(owner, options?.database);
    checkOptions(owner, options, ['database', 'timeoutMs']);
    this.#timeoutMs = integerOption('timeoutMs', options.timeoutMs, 2000);
    this.#owner = owner;
    this.#feature = feature;
    this.dialect = this.#database.dialect;
    this.forUpdate = this.dialect === 'sqlite' ? '' : 'for update';
  }

  query<Row>(sql: string, parameters: readonly SqlValue[] = []): Promise<QueryResult<Row>> {
    const answer = this.#call(() => this.#database.query<Row>(sql, parameters));
    return withTimeout('The database', this.#timeoutMs, answer);
  }

  /**
   * `work` may run more than once. It must end when its caller gives up: a token that was rotated
   * after a 503 would make the client's next try look like theft.
   */
  transaction<T>(work: (transaction: Queryable) => Promise<T>): Promise<T> {
    const giveUpAt = performance.now() + this.#timeoutMs;
    return this.#call(() => {
      const timeoutMs = Math.max(1, Math.floor(giveUpAt - performance.now()));
      return this.#database.transaction(work, { timeoutMs });
    });
  }

  /** The words between an INSERT and the assignments that it makes if `key` is taken. */
  onConflict(key: string): string {
    return this.dialect === 'mysql'
      ? 'on duplicate key update'
      : `on conflict (${key}) do update set`;
  }

  /** In those assignments, the value that the INSERT brought. */
  inserted(column: string): string {
    return this.dialect === 'mysql' ? `values(${column})` : `excluded.${column}`;
  }

  /**
   * Makes other transactions for the same hash wait until this one ends. Hashes share the 65,536
   * rows of `table`, so it needs no cleaning.
   */
  async lock(transaction: Queryable, table: string, hash: string): Promise<void> {
    await transaction.query(
      `insert into ${table} (id) values (?) ${this.onConflict('id')} id = ${this.inserted('id')}`,
      [hash.slice(0, 4)],
    );
  }

  /** Whether `migrate` has added the columns that count a user's rows. A store works without. */
  async hasAddedColumns(through: Pick<Queryable, 'dialect' | 'query'> = this): Promise<boolean> {
    const checkedAt = this.#columnsCheckedAt;
    const isRecent = checkedAt !== undefined && Date.now() - checkedAt < RECHECK_COLUMNS_MS;
    if (this.#hasAddedColumns || isRecent) return this.#hasAddedColumns;
    if (await hasAddedColumns(through, this.#feature)) return (this.#hasAddedColumns = true);
    if (this.#columnsCheckedAt === undefined) {
      log('warn', `${this.#owner} cannot limit what one account stores. ${this.#migrateAdvice()}`);
    }
    this.#columnsCheckedAt = Date.now();
    return false;
  }

  /**
   * Runs `trim`, which removes what a user holds beyond the limit, after a write has committed. Of
   * writes that overlap, the last then sees them all, so no lock is needed. The write stands if it
   * fails, and the user's next write tries again.
   */
  async enforceLimit(trim: () => Promise<void>): Promise<void> {
    await trim().catch((err: unknown) =>
      log('warn', `${this.#owner} could not remove an account's oldest entries.`, { err }),
    );
  }

  /** Deletes the rows with these keys. */
  async deleteAll(table: string, column: string, keys: readonly string[]): Promise<void> {
    for (const batch of inBatches(keys)) {
      await this.query(`delete from ${table} where ${column} in (${placeholders(batch)})`, batch);
    }
  }

  /** Deletes the rows that meet `condition`, in batches, so that no request waits long behind it. */
  sweep(table: string, key: string, condition: string, value: SqlValue): Promise<void> {
    // One at a time: a long sweep may still be running when the next is due.
    const sweep = this.#lastSweep.then(() => this.#sweep(table, key, condition, value));
    this.#lastSweep = sweep.catch(() => undefined);
    return sweep;
  }

  async #sweep(table: string, key: string, condition: string, value: SqlValue): Promise<void> {
    const blocksEventLoop = this.dialect === 'sqlite';
    const batchSize = blocksEventLoop ? 100 : 1000;
    const batch = `where ${condition} limit ${batchSize}`;
    const chosen = `where ${key} in (select ${key} from ${table} ${batch})`;
    const rows = {
      mysql: batch,
      sqlite: chosen,
      // The condition is repeated for a row that is renewed while the statement waits for its lock.
      postgres: `${chosen} and ${condition}`,
    }[this.dialect];
    const parameters = this.dialect === 'postgres' ? [value, value] : [value];
    for (let swept = 0; swept < MAX_SWEPT_ROWS; swept += batchSize) {
      if (swept > 0 && this.#database instanceof PooledDatabase && this.#database.isClosed) return;
      const start = performance.now();
      const { affected } = await this.#call(() =>
        this.#database.query(`delete from ${table} ${rows}`, parameters),
      );
      if (affected < batchSize) return;
      // Requests get four fifths of the time.
      await (blocksEventLoop ? sleep(Math.min(4 * (performance.now() - start), 250)) : nextTurn());
    }
  }

  async #call<T>(call: () => Promise<T>): Promise<T> {
    for (let tries = 1; ; tries++) {
      try {
        return await call();
      } catch (error) {
        if (!(error instanceof DatabaseError)) throw error;
        if (error.code === 'missing_table') throw this.#missingTable(error);
        if (tries === MAX_TRIES || !CONFLICTS.has(error.driverCode ?? '')) throw error;
      }
    }
  }

  #missingTable({ message, driverCode }: DatabaseError): DatabaseError {
    const text = `${this.#owner} lacks a table (${message}). ${this.#migrateAdvice()}`;
    return new DatabaseError('missing_table', text, driverCode);
  }

  #migrateAdvice(): string {
    return `Call "await migrate(database, ['${this.#feature}'])" from wardkeep/sql first.`;
  }
}

/** A column that is compared exactly. MySQL gives it as bytes; `String` reads either form. */
export type ExactText = string | Buffer;
