import { setImmediate as nextTurn } from 'node:timers/promises';
import { checkOptions, integerOption } from '../../core/options.js';
import { withTimeout } from '../../core/timeout.js';
import { DatabaseError } from '../database-error.js';
import {
  type Database,
  databaseOption,
  type Queryable,
  type QueryResult,
  type SqlDialect,
  type SqlValue,
} from '../database.js';
import type { SqlFeature } from '../migrations/features.js';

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
const BATCH_SIZE = 1000;
const MAX_BATCHES = 1000;

/** A store's way to its tables. */
export class StoreTables {
  readonly dialect: SqlDialect;
  /** Ends a SELECT that locks its rows. A SQLite transaction already has the file to itself. */
  readonly forUpdate: string;
  readonly #owner: string;
  readonly #feature: SqlFeature;
  readonly #database: Database;
  readonly #timeoutMs: number;

  constructor(owner: string, feature: SqlFeature, options: SqlStoreOptions) {
    this.#database = databaseOption(owner, options?.database);
    checkOptions(owner, options, ['database', 'timeoutMs']);
    this.#timeoutMs = integerOption('timeoutMs', options.timeoutMs, 2000);
    this.#owner = owner;
    this.#feature = feature;
    this.dialect = this.#database.dialect;
    this.forUpdate = this.dialect === 'sqlite' ? '' : 'for update';
  }

  query<Row>(sql: string, parameters: readonly SqlValue[]): Promise<QueryResult<Row>> {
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

  /** Deletes the rows that meet `condition`, in batches, so that no request waits long behind it. */
  async sweep(table: string, key: string, condition: string, value: SqlValue): Promise<void> {
    const batch = `where ${condition} limit ${BATCH_SIZE}`;
    // The condition is repeated for a row that is renewed while the statement waits for its lock.
    const [rows, parameters] =
      this.dialect === 'mysql'
        ? [batch, [value]]
        : [
            `where ${condition} and ${key} in (select ${key} from ${table} ${batch})`,
            [value, value],
          ];
    for (let count = 0; count < MAX_BATCHES; count++) {
      const { affected } = await this.#call(() =>
        this.#database.query(`delete from ${table} ${rows}`, parameters),
      );
      if (affected < BATCH_SIZE) return;
      await nextTurn();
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
    const fix = `Call "await migrate(database, ['${this.#feature}'])" from wardkeep/sql first.`;
    return new DatabaseError(
      'missing_table',
      `${this.#owner} lacks a table (${message}). ${fix}`,
      driverCode,
    );
  }
}

/** A column that is compared exactly. MySQL gives it as bytes; `String` reads either form. */
export type ExactText = string | Buffer;
