import { userKeyOf } from '../../../core/user-key.js';
import type { RevocableToken, RevocationStore } from '../../../stores/revocation-store.js';
import { placeholders } from './batches.js';
import {
  beyond,
  type ExactText,
  MAX_ROWS_PER_USER,
  type SqlStoreOptions,
  StoreTables,
} from './store-tables.js';

const IS_REVOKED = `select 1 from wardkeep_revoked_tokens where id = ?
  union all select 1 from wardkeep_revoked_users where user_key = ? and revoked_at >= ?`;

/**
 * Keeps revocations in the tables of `migrate(database, ['revocations'])`. A check is one query.
 * Beyond 1000 revoked tokens for one user, the oldest takes that user's earlier logins with it.
 */
export class SqlRevocationStore implements RevocationStore {
  readonly #tables: StoreTables;

  constructor(options: SqlStoreOptions) {
    this.#tables = new StoreTables('SqlRevocationStore', 'revocations', options);
  }

  async revokeToken(
    { id, username, signedInAt }: RevocableToken,
    expiresAt: number,
  ): Promise<void> {
    const tables = this.#tables;
    const times = { expires_at: expiresAt };
    // Without a usable time, the row could not be folded into a revocation of the user.
    if (!Number.isSafeInteger(signedInAt) || !(await tables.hasAddedColumns())) {
      return this.#keepLater('wardkeep_revoked_tokens', { id }, times);
    }
    await this.#keepLater(
      'wardkeep_revoked_tokens',
      { id, user_key: userKeyOf(username) },
      { ...times, signed_in_at: signedInAt },
    );
    await tables.enforceLimit(() => this.#foldOldest(username));
  }

  revokeUser(username: string, at: number): Promise<void> {
    const key = { user_key: userKeyOf(username) };
    return this.#keepLater('wardkeep_revoked_users', key, { revoked_at: at });
  }

  async isRevoked({ id, username, signedInAt }: RevocableToken): Promise<boolean> {
    const { values } = await this.#tables.query(IS_REVOKED, [id, userKeyOf(username), signedInAt]);
    return values.length > 0;
  }

  deleteExpired(): Promise<void> {
    return this.#tables.sweep('wardkeep_revoked_tokens', 'id', 'expires_at <= ?', Date.now());
  }

  /** Replaces a user's oldest rows with one time that covers them. It revokes more, never less. */
  async #foldOldest(username: string): Promise<void> {
    const { rows } = await this.#tables.query<{ id: ExactText; signed_in_at: number }>(
      `select id, signed_in_at from wardkeep_revoked_tokens where user_key = ? and expires_at > ?
        order by signed_in_at desc, id ${beyond(MAX_ROWS_PER_USER)}`,
      [userKeyOf(username), Date.now()],
    );
    const [latest] = rows;
    if (!latest) return;
    // In this order, no token is accepted in between.
    await this.revokeUser(username, latest.signed_in_at);
    const ids = rows.map(({ id }) => String(id));
    await this.#tables.deleteAll('wardkeep_revoked_tokens', 'id', ids);
  }

  /** Inserts a row whose key is the first of `fixed`. If it is there, each later time holds. */
  async #keepLater(
    table: string,
    fixed: Record<string, string>,
    times: Record<string, number>,
  ): Promise<void> {
    const tables = this.#tables;
    const row = { ...fixed, ...times };
    const columns = Object.keys(row);
    const later = tables.dialect === 'sqlite' ? 'max' : 'greatest';
    const assignments = Object.keys(times).map(
      (time) => `${time} = ${later}(${table}.${time}, ${tables.inserted(time)})`,
    );
    await tables.query(
      `insert into ${table} (${columns.join(', ')}) values (${placeholders(columns)})
        ${tables.onConflict(String(columns[0]))} ${assignments.join(', ')}`,
      Object.values(row),
    );
  }
}
