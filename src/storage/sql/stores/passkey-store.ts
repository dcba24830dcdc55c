import { checkOptions } from '../../../core/options.js';
import type {
  Passkey,
  PasskeyAttestation,
  PasskeyStore,
  PasskeyUse,
} from '../../../logins/mfa/passkeys/passkey-store.js';
import { DatabaseError } from '../database-error.js';
import { type Database, databaseOption, type SqlValue } from '../database.js';
import { placeholders } from './batches.js';

/** Options of `SqlPasskeyStore`. */
export interface SqlPasskeyStoreOptions {
  readonly database: Database;
}

interface Row {
  readonly credential_id: string;
  readonly user_entity_user_id: string;
  readonly name: string;
  readonly label: string;
  readonly public_key: Uint8Array;
  readonly signature_count: number | null;
  readonly uv_initialized: unknown;
  readonly backup_eligible: unknown;
  readonly backup_state: unknown;
  readonly authenticator_transports: string | null;
  readonly created: Date | null;
  readonly last_used: Date | null;
}

const SELECT = `select credential_id, user_entity_user_id, name, label, public_key, signature_count,
    uv_initialized, backup_eligible, backup_state, authenticator_transports, created, last_used
  from user_credentials join user_entities on user_entities.id = user_entity_user_id`;

/**
 * Passkeys in Spring Security's `user_entities` and `user_credentials`, which `migrate(database,
 * ['passkeys'])` makes if they are missing. Text is compared again here, as a collation may ignore case.
 */
export class SqlPasskeyStore implements PasskeyStore {
  readonly #database: Database;

  constructor(options: SqlPasskeyStoreOptions) {
    checkOptions('SqlPasskeyStore', options, ['database']);
    this.#database = databaseOption('SqlPasskeyStore', options.database);
  }

  async userHandle(username: string, proposed: string): Promise<string> {
    const [known] = await this.#handlesOf(username);
    if (known !== undefined) return known;
    // Spring's table has no unique key on the name, and Spring fails on two rows for one.
    await this.#database.query(
      'insert into user_entities (id, name, display_name) values (?, ?, ?)',
      [proposed, username, username],
    );
    const [first = proposed] = await this.#handlesOf(username);
    if (first !== proposed) await this.#removeHandle(proposed);
    return first;
  }

  async add(passkey: Passkey, attestation: PasskeyAttestation): Promise<boolean> {
    const row: Record<string, SqlValue> = {
      credential_id: passkey.id,
      user_entity_user_id: passkey.userHandle,
      public_key: Buffer.from(passkey.publicKey, 'base64url'),
      signature_count: passkey.signatureCount,
      uv_initialized: passkey.userVerified,
      backup_eligible: passkey.backupEligible,
      authenticator_transports: passkey.transports.join(','),
      public_key_credential_type: 'public-key',
      backup_state: passkey.backedUp,
      attestation_object: Buffer.from(attestation.attestationObject, 'base64url'),
      attestation_client_data_json: Buffer.from(attestation.clientDataJSON, 'base64url'),
      created: new Date(passkey.createdAt),
      last_used: new Date(passkey.lastUsedAt),
      label: passkey.label,
    };
    const columns = Object.keys(row);
    const sql = `insert into user_credentials (${columns.join(', ')})
      values (${placeholders(columns)})`;
    try {
      await this.#database.query(sql, Object.values(row));
      return true;
    } catch (error) {
      if (error instanceof DatabaseError && error.code === 'unique_violation') return false;
      throw error;
    }
  }

  async find(id: string): Promise<Passkey | null> {
    const { rows } = await this.#database.query<Row>(`${SELECT} where credential_id = ?`, [id]);
    return rows.map(passkeyOf).find((passkey) => passkey.id === id) ?? null;
  }

  async listByUser(username: string): Promise<Passkey[]> {
    const { rows } = await this.#database.query<Row>(`${SELECT} where name = ?`, [username]);
    return rows.map(passkeyOf).filter((passkey) => passkey.username === username);
  }

  recordUse(id: string, { signatureCount, backedUp, lastUsedAt }: PasskeyUse): Promise<boolean> {
    return this.#changesRow(
      `update user_credentials set signature_count = ?, backup_state = ?, last_used = ?
        where credential_id = ? and (coalesce(signature_count, 0) = 0 or signature_count < ?)`,
      [signatureCount, backedUp, new Date(lastUsedAt), id, signatureCount],
    );
  }

  rename(username: string, id: string, label: string): Promise<boolean> {
    return this.#changeOwn(username, id, 'update user_credentials set label = ?', [label]);
  }

  remove(username: string, id: string): Promise<boolean> {
    return this.#changeOwn(username, id, 'delete from user_credentials', []);
  }

  async removeAll(username: string): Promise<void> {
    for (const handle of await this.#handlesOf(username)) {
      await this.#database.query('delete from user_credentials where user_entity_user_id = ?', [
        handle,
      ]);
      await this.#removeHandle(handle);
    }
  }

  async #changeOwn(
    username: string,
    id: string,
    statement: string,
    parameters: readonly SqlValue[],
  ): Promise<boolean> {
    const passkey = await this.find(id);
    if (passkey?.username !== username) return false;
    const sql = `${statement} where credential_id = ? and user_entity_user_id = ?`;
    return this.#changesRow(sql, [...parameters, id, passkey.userHandle]);
  }

  async #changesRow(sql: string, parameters: readonly SqlValue[]): Promise<boolean> {
    return (await this.#database.query(sql, parameters)).affected > 0;
  }

  async #handlesOf(username: string): Promise<string[]> {
    const { rows } = await this.#database.query<{ id: string; name: string }>(
      'select id, name from user_entities where name = ? order by id',
      [username],
    );
    return rows.filter(({ name }) => name === username).map(({ id }) => id);
  }

  /** Never one that a passkey refers to. */
  async #removeHandle(handle: string): Promise<void> {
    await this.#database.query(
      `delete from user_entities where id = ?
        and not exists (select 1 from user_credentials where user_entity_user_id = ?)`,
      [handle, handle],
    );
  }
}

function passkeyOf(row: Row): Passkey {
  const createdAt = Number(row.created);
  return {
    id: row.credential_id,
    username: row.name,
    userHandle: row.user_entity_user_id,
    label: row.label,
    publicKey: Buffer.from(row.public_key).toString('base64url'),
    signatureCount: Number(row.signature_count),
    userVerified: row.uv_initialized === true,
    backupEligible: row.backup_eligible === true,
    backedUp: row.backup_state === true,
    transports: row.authenticator_transports?.split(',').filter(Boolean) ?? [],
    createdAt,
    lastUsedAt: Number(row.last_used ?? createdAt),
  };
}
