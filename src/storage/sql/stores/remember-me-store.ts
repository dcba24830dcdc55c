import type { RememberedLogin, RememberMeStore } from '../../../stores/remember-me-store.js';
import { DatabaseError } from '../database-error.js';
import type { SqlValue } from '../database.js';
import {
  beyond,
  type ExactText,
  MAX_ROWS_PER_USER,
  type SqlStoreOptions,
  StoreTables,
} from './store-tables.js';

interface Row {
  username: string;
  series: string;
  token: string;
  last_used: unknown;
  rotated_to: ExactText | null;
  previous_token: ExactText | null;
}

const SPRING_NAME_LENGTH = 64;

const LOAD = `select login.username, login.series, login.token, login.last_used,
    rotation.token as rotated_to, rotation.previous_token
  from persistent_logins login
  left join wardkeep_remember_me_rotations rotation on rotation.series = ?
  where login.series = ?`;

/**
 * Keeps remember-me tokens in Spring Security's `persistent_logins`, which a Spring application may
 * share, and each one's predecessor in a table of its own. Run `migrate(database, ['remember-me'])`.
 * Beyond 1000 browsers for one user, that user's least recently used are forgotten.
 */
export class SqlRememberMeStore implements RememberMeStore {
  readonly #tables: StoreTables;

  constructor(options: SqlStoreOptions) {
    this.#tables = new StoreTables('SqlRememberMeStore', 'remember-me', options);
  }

  async create(login: Omit<RememberedLogin, 'previousToken'>): Promise<void> {
    const { username, series, token, lastUsedAt } = login;
    await this.#tables.transaction(async (transaction) => {
      await transaction
        .query(
          'insert into persistent_logins (username, series, token, last_used) values (?, ?, ?, ?)',
          [username, series, token, this.#timestamp(lastUsedAt)],
        )
        .catch((error: unknown) => {
          const isTooLong = fitsNoRow(error) && username.length > SPRING_NAME_LENGTH;
          throw isTooLong ? nameDoesNotFit() : error;
        });
      // A server may cut a long name short without an error, and what is left may be another user's.
      const { values } = await transaction.query(
        'select username from persistent_logins where series = ?',
        [series],
      );
      if (values[0]?.[0] !== username) throw nameDoesNotFit();
    });
    await this.#tables.enforceLimit(async () => {
      const { values } = await this.#tables.query(
        `select series from persistent_logins where ${this.#is('username')} and series <> ?
          order by last_used desc, series ${beyond(MAX_ROWS_PER_USER - 1)}`,
        [username, username, series],
      );
      const excess = values.flat().map(String);
      await this.#tables.deleteAll('persistent_logins', 'series', excess);
      await this.#tables.deleteAll('wardkeep_remember_me_rotations', 'series', excess);
    });
  }

  async load(series: string): Promise<RememberedLogin | null> {
    const [row] = (await this.#tables.query<Row>(LOAD, [series, series])).rows;
    // A table that Spring's schema made may ignore case.
    if (row?.series !== series) return null;
    const { username, token, last_used: lastUsed } = row;
    // Spring rotates a token without noting the one before.
    const isLatest = row.rotated_to !== null && String(row.rotated_to) === token;
    return {
      series,
      username,
      token,
      previousToken: isLatest ? String(row.previous_token) : null,
      lastUsedAt: timeOf(lastUsed),
    };
  }

  rotate(next: RememberedLogin & { readonly previousToken: string }): Promise<boolean> {
    const { series, token, previousToken, lastUsedAt } = next;
    const tables = this.#tables;
    const assignments = ['token', 'previous_token', 'rotated_at'].map(
      (column) => `${column} = ${tables.inserted(column)}`,
    );
    return tables.transaction(async (transaction) => {
      const { affected } = await transaction.query(
        `update persistent_logins set token = ?, last_used = ?
          where ${this.#is('series')} and ${this.#is('token')}`,
        [token, this.#timestamp(lastUsedAt), series, series, previousToken, previousToken],
      );
      if (affected !== 1) return false;
      await transaction.query(
        `insert into wardkeep_remember_me_rotations (series, token, previous_token, rotated_at)
          values (?, ?, ?, ?) ${tables.onConflict('series')} ${assignments.join(', ')}`,
        [series, token, previousToken, lastUsedAt],
      );
      return true;
    });
  }

  delete(series: string): Promise<void> {
    return this.#deleteBy('series', series);
  }

  async listByUser(username: string): Promise<Pick<RememberedLogin, 'series' | 'lastUsedAt'>[]> {
    try {
      const { rows } = await this.#tables.query<Pick<Row, 'series' | 'last_used'>>(
        `select series, last_used from persistent_logins where ${this.#is('username')}
          order by last_used desc limit ${MAX_ROWS_PER_USER}`,
        [username, username],
      );
      return rows.map(({ series, last_used: time }) => ({ series, lastUsedAt: timeOf(time) }));
    } catch (error) {
      if (fitsNoRow(error)) return [];
      throw error;
    }
  }

  deleteByUser(username: string): Promise<void> {
    return this.#deleteBy('username', username);
  }

  async deleteExpired(lastUsedBefore: number): Promise<void> {
    const tables = this.#tables;
    const before = this.#timestamp(lastUsedBefore);
    await tables.sweep('persistent_logins', 'series', 'last_used < ?', before);
    await tables.sweep(
      'wardkeep_remember_me_rotations',
      'series',
      'rotated_at < ?',
      lastUsedBefore,
    );
  }

  /** A rotation that a race leaves without its login is never read, and `deleteExpired` frees it. */
  async #deleteBy(column: string, value: string): Promise<void> {
    try {
      const rows = `from persistent_logins where ${this.#is(column)}`;
      const found = await this.#tables.query(`select series ${rows} limit ${MAX_ROWS_PER_USER}`, [
        value,
        value,
      ]);
      await this.#tables.query(`delete ${rows}`, [value, value]);
      const series = found.values.flat().map(String);
      await this.#tables.deleteAll('wardkeep_remember_me_rotations', 'series', series);
    } catch (error) {
      if (!fitsNoRow(error)) throw error;
    }
  }

  /** Takes its value twice: for the column's index, then for a comparison that no collation eases. */
  #is(column: string): string {
    const exactly = {
      sqlite: `${column} collate binary = ?`,
      postgres: `cast(${column} as text) collate "C" = ?`,
      mysql: `cast(convert(${column} using utf8mb4) as binary) = ?`,
    };
    return `${column} = ? and ${exactly[this.#tables.dialect]}`;
  }

  /** SQLite has no timestamps, and its JDBC driver writes milliseconds. */
  #timestamp(time: number): SqlValue {
    return this.#tables.dialect === 'sqlite' ? time : new Date(time);
  }
}

function timeOf(column: unknown): number {
  return column instanceof Date ? column.getTime() : 0;
}

/** No row has a value that its column cannot hold. */
function fitsNoRow(error: unknown): boolean {
  return error instanceof DatabaseError && error.code === 'invalid_value';
}

function nameDoesNotFit(): DatabaseError {
  return new DatabaseError(
    'invalid_value',
    'persistent_logins.username cannot hold this name, with its realm if it has one. Widen the column.',
  );
}
