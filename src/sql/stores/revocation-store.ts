import { userKeyOf } from '../../core/user-key.js';
import type { RevocableToken, RevocationStore } from '../../stores/revocation-store.js';
import { type SqlStoreOptions, StoreTables } from './store-tables.js';

const IS_REVOKED = `select 1 from wardkeep_revoked_tokens where id = ?
  union all select 1 from wardkeep_revoked_users where user_key = ? and revoked_at >= ?`;

/** Keeps revocations in the tables of `migrate(database, ['revocations'])`. A check is one query. */
export class SqlRevocationStore implements RevocationStore {
  readonly #tables: StoreTables;

  constructor(options: SqlStoreOptions) {
    this.#tables = new StoreTables('SqlRevocationStore', 'revocations', options);
  }

  async revokeToken({ id }: RevocableToken, expiresAt: number): Promise<void> {
    await this.#tables.query(this.#keepLater('wardkeep_revoked_tokens', 'id', 'expires_at'), [
      id,
      expiresAt,
    ]);
  }

  async revokeUser(username: string, at: number): Promise<void> {
    await this.#tables.query(this.#keepLater('wardkeep_revoked_users', 'user_key', 'revoked_at'), [
      userKeyOf(username),
      at,
    ]);
  }

  async isRevoked({ id, username, signedInAt }: RevocableToken): Promise<boolean> {
    const { values } = await this.#tables.query(IS_REVOKED, [id, userKeyOf(username), signedInAt]);
    return values.length > 0;
  }

  deleteExpired(): Promise<void> {
    return this.#tables.sweep('wardkeep_revoked_tokens', 'id', 'expires_at <= ?', Date.now());
  }

  /** A statement that writes a key and a time, unless the key has a later time already. */
  #keepLater(table: string, key: string, time: string): string {
    const tables = this.#tables;
    const later = tables.dialect === 'sqlite' ? 'max' : 'greatest';
    return `insert into ${table} (${key}, ${time}) values (?, ?)
      ${tables.onConflict(key)} ${time} = ${later}(${table}.${time}, ${tables.inserted(time)})`;
  }
}
