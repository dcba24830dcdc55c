import { randomUUID } from 'node:crypto';
import { hashSecret } from '../../../core/secrets.js';
import { StoreCalls } from '../../../core/store-calls.js';
import {
  checkRecord,
  MAX_RECORDS_PER_OWNER,
  type NewRecord,
  type RecordStore,
  type StoredRecord,
  tooManyRecords,
} from '../../../stores/record-store.js';
import { DatabaseError } from '../database-error.js';
import type { Queryable } from '../database.js';
import { type ExactText, type SqlStoreOptions, StoreTables } from './store-tables.js';

interface Row {
  kind: string;
  id: string;
  owner: string;
  data: string;
  version: ExactText;
  expires_at: number | null;
}

const SELECT = 'select kind, id, owner, data, version, expires_at from wardkeep_records';
const LIVE = '(expires_at is null or expires_at > ?)';
const LOAD = `${SELECT} where record_key = ? and ${LIVE}`;
const INSERT = `insert into wardkeep_records
    (record_key, owner_key, kind, id, owner, data, version, expires_at)
  values (?, ?, ?, ?, ?, ?, ?, ?)`;
const DELETE = 'delete from wardkeep_records where record_key = ?';

/** Keeps plug-ins' records in the tables of `migrate(database, ['records'])`. */
export class SqlRecordStore implements RecordStore {
  readonly #tables: StoreTables;
  readonly #calls = new StoreCalls('The store of records', undefined);

  constructor(options: SqlStoreOptions) {
    this.#tables = new StoreTables('SqlRecordStore', 'records', options);
  }

  async create(record: NewRecord): Promise<boolean> {
    const json = checkRecord(record);
    const { kind, id, owner, expiresAt = null } = record;
    const [key, ownerKey] = [keyOf(kind, id), keyOf(kind, owner)];
    this.#calls.cleanUp(() => this.deleteExpired());
    try {
      return await this.#tables.transaction(async (transaction) => {
        await this.#tables.lock(transaction, 'wardkeep_record_locks', ownerKey);
        const now = Date.now();
        if ((await transaction.query(LOAD, [key, now])).rows.length > 0) return false;
        await transaction.query(`${DELETE} and expires_at <= ?`, [key, now]);
        await this.#makeRoom(transaction, kind, ownerKey);
        const values = [key, ownerKey, kind, id, owner, json, randomUUID(), expiresAt];
        await transaction.query(INSERT, values);
        return true;
      });
    } catch (error) {
      // Another owner took the id in the meantime.
      if (error instanceof DatabaseError && error.code === 'unique_violation') return false;
      throw error;
    }
  }

  async load(kind: string, id: string): Promise<StoredRecord | null> {
    const [row] = (await this.#tables.query<Row>(LOAD, [keyOf(kind, id), Date.now()])).rows;
    return row ? toRecord(row) : null;
  }

  take(kind: string, id: string): Promise<StoredRecord | null> {
    const key = keyOf(kind, id);
    return this.#tables.transaction(async (transaction) => {
      const sql = `${LOAD} ${this.#tables.forUpdate}`;
      const [row] = (await transaction.query<Row>(sql, [key, Date.now()])).rows;
      if (!row) return null;
      await transaction.query(DELETE, [key]);
      return toRecord(row);
    });
  }

  async replace(record: StoredRecord): Promise<boolean> {
    const json = checkRecord(record);
    const { kind, id, owner, version, expiresAt = null } = record;
    // MySQL would compare a number with the column as numbers, and 0 equals most text.
    if (typeof version !== 'string') return false;
    // In a transaction, so that a stalled server does not spend a code after its caller's 503.
    const { affected } = await this.#tables.transaction((transaction) =>
      transaction.query(
        `update wardkeep_records set data = ?, version = ?, expires_at = ?
          where record_key = ? and owner_key = ? and version = ? and ${LIVE}`,
        [json, randomUUID(), expiresAt, keyOf(kind, id), keyOf(kind, owner), version, Date.now()],
      ),
    );
    return affected === 1;
  }

  async listByOwner(kind: string, owner: string): Promise<StoredRecord[]> {
    const sql = `${SELECT} where owner_key = ? and ${LIVE}`;
    const { rows } = await this.#tables.query<Row>(sql, [keyOf(kind, owner), Date.now()]);
    return rows.map(toRecord);
  }

  async deleteByOwner(kind: string, owner: string): Promise<void> {
    const sql = 'delete from wardkeep_records where owner_key = ?';
    await this.#tables.query(sql, [keyOf(kind, owner)]);
  }

  deleteExpired(): Promise<void> {
    return this.#tables.sweep('wardkeep_records', 'record_key', 'expires_at <= ?', Date.now());
  }

  /** Leaves the owner below the limit. The rows are locked, so none turns permanent meanwhile. */
  async #makeRoom(transaction: Queryable, kind: string, ownerKey: string): Promise<void> {
    const { rows } = await transaction.query<{ record_key: ExactText; expires_at: number | null }>(
      `select record_key, expires_at from wardkeep_records where owner_key = ?
        ${this.#tables.forUpdate}`,
      [ownerKey],
    );
    if (rows.length < MAX_RECORDS_PER_OWNER) return;
    const first = rows.reduce((a, b) =>
      (b.expires_at ?? Infinity) < (a.expires_at ?? Infinity) ? b : a,
    );
    if (first.expires_at === null) throw tooManyRecords(kind);
    await transaction.query(DELETE, [String(first.record_key)]);
  }
}

/** A hash, so that no collation or limit on an index's length can make two names one. */
function keyOf(kind: string, name: string): string {
  return hashSecret(JSON.stringify([kind, name]));
}

function toRecord({ kind, id, owner, data, version, expires_at: expiresAt }: Row): StoredRecord {
  return {
    kind,
    id,
    owner,
    data: JSON.parse(data) as unknown,
    version: String(version),
    expiresAt: expiresAt ?? undefined,
  };
}
