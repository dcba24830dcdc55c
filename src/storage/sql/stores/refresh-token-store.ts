import { userKeyOf } from '../../../core/user-key.js';
import type { RefreshTokenStore, StoredRefreshToken } from '../../../stores/refresh-token-store.js';
import {
  beyond,
  type ExactText,
  MAX_ROWS_PER_USER,
  type SqlStoreOptions,
  StoreTables,
} from './store-tables.js';

interface Row {
  /** As JSON, which can hold any text. */
  username: string;
  token_hash: ExactText;
  data: string;
  expires_at: number;
}

/**
 * Keeps refresh tokens in the table of `migrate(database, ['refresh-tokens'])`. Beyond 1000 for one
 * user, that user's logins which expire first are ended.
 */
export class SqlRefreshTokenStore implements RefreshTokenStore {
  readonly #tables: StoreTables;

  constructor(options: SqlStoreOptions) {
    this.#tables = new StoreTables('SqlRefreshTokenStore', 'refresh-tokens', options);
  }

  async create({ id, username, tokenHash, data, expiresAt }: StoredRefreshToken): Promise<void> {
    const tables = this.#tables;
    const columns = 'id, username, token_hash, data, expires_at';
    const values = [id, JSON.stringify(username), tokenHash, data, expiresAt];
    if (!(await tables.hasAddedColumns())) {
      await tables.query(
        `insert into wardkeep_refresh_tokens (${columns}) values (?, ?, ?, ?, ?)`,
        values,
      );
      return;
    }
    const userKey = userKeyOf(username);
    await tables.query(
      `insert into wardkeep_refresh_tokens (${columns}, user_key) values (?, ?, ?, ?, ?, ?)`,
      [...values, userKey],
    );
    await tables.enforceLimit(async () => {
      const excess = await tables.query(
        `select id from wardkeep_refresh_tokens where user_key = ? and id <> ?
          order by expires_at desc, id ${beyond(MAX_ROWS_PER_USER - 1)}`,
        [userKey, id],
      );
      await tables.deleteAll('wardkeep_refresh_tokens', 'id', excess.values.flat().map(String));
    });
  }

  async load(id: string): Promise<StoredRefreshToken | null> {
    const { rows } = await this.#tables.query<Row>(
      'select username, token_hash, data, expires_at from wardkeep_refresh_tokens where id = ?',
      [id],
    );
    const [row] = rows;
    if (!row) return null;
    return {
      id,
      username: JSON.parse(row.username) as string,
      tokenHash: String(row.token_hash),
      data: row.data,
      expiresAt: row.expires_at,
    };
  }

  async rotate(next: StoredRefreshToken, previousHash: string): Promise<boolean> {
    // A stalled server would run a lone statement on waking, and spend a token after its 503.
    const { affected } = await this.#tables.transaction((transaction) =>
      transaction.query(
        'update wardkeep_refresh_tokens set token_hash = ?, data = ? where id = ? and token_hash = ?',
        [next.tokenHash, next.data, next.id, previousHash],
      ),
    );
    return affected === 1;
  }

  async delete(id: string): Promise<void> {
    await this.#tables.query('delete from wardkeep_refresh_tokens where id = ?', [id]);
  }

  deleteExpired(): Promise<void> {
    return this.#tables.sweep('wardkeep_refresh_tokens', 'id', 'expires_at <= ?', Date.now());
  }
}
