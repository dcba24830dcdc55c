import type { AttemptCount, AttemptStore } from '../../../stores/attempt-store.js';
import { StoreCalls } from '../../../core/store-calls.js';
import type { SqlValue } from '../database.js';
import { type SqlStoreOptions, StoreTables } from './store-tables.js';

/** Counts login attempts in the table of `migrate(database, ['attempts'])`, for `throttle({ store })`. */
export class SqlAttemptStore implements AttemptStore {
  readonly #tables: StoreTables;
  readonly #calls = new StoreCalls('The store of login attempts', undefined);

  constructor(options: SqlStoreOptions) {
    this.#tables = new StoreTables('SqlAttemptStore', 'attempts', options);
  }

  async penalty(
    key: string,
    points: number,
    options: { customDuration: number },
  ): Promise<AttemptCount> {
    const tables = this.#tables;
    const now = Date.now();
    const ifLive = 'case when wardkeep_attempts.expires_at > ? then';
    // MySQL assigns from left to right, so `expires_at` must change last.
    const count = await this.#change(
      key,
      `insert into wardkeep_attempts (id, attempts, expires_at) values (?, ?, ?)
        ${tables.onConflict('id')}
        attempts = ${tables.inserted('attempts')} + ${ifLive} wardkeep_attempts.attempts else 0 end,
        expires_at = ${ifLive} wardkeep_attempts.expires_at else ${tables.inserted('expires_at')} end`,
      [key, points, now + options.customDuration * 1000, now, now],
    );
    this.#calls.cleanUp(() => this.deleteExpired());
    return count;
  }

  reward(key: string, points: number): Promise<AttemptCount> {
    // At zero the window ends, since it is counted from the first failure.
    return this.#change(
      key,
      `update wardkeep_attempts set expires_at = case when attempts > ? then expires_at else 0 end,
          attempts = case when attempts > ? then attempts - ? else 0 end
        where id = ? and expires_at > ?`,
      [points, points, points, key, Date.now()],
    );
  }

  async delete(key: string): Promise<void> {
    await this.#tables.query('delete from wardkeep_attempts where id = ?', [key]);
  }

  /** Frees the counts whose window has passed. Attempts call it, at most once a minute. */
  deleteExpired(): Promise<void> {
    return this.#tables.sweep('wardkeep_attempts', 'id', 'expires_at <= ?', Date.now());
  }

  /** Writes a counter, and reads it while the write's lock is still held. */
  #change(key: string, sql: string, parameters: readonly SqlValue[]): Promise<AttemptCount> {
    return this.#tables.transaction(async (transaction) => {
      await transaction.query(sql, parameters);
      const { rows } = await transaction.query<{ attempts: number; expires_at: number }>(
        'select attempts, expires_at from wardkeep_attempts where id = ?',
        [key],
      );
      const { attempts = 0, expires_at: expiresAt = 0 } = rows[0] ?? {};
      return { consumedPoints: attempts, msBeforeNext: Math.max(0, expiresAt - Date.now()) };
    });
  }
}
