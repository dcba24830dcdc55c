import { randomUUID } from 'node:crypto';
import { hashSecret, log, realmRecords } from '../../plugin/index.js';
import type { RecordStore, StoredRecord } from '../../stores/index.js';
import { DAY_SECONDS, type Settings } from './options.js';

/** What is known of a key once it has been shown. It holds no secret. */
export interface ApiKeyInformation {
  readonly id: string;
  /** Its owner chose it: escape it. */
  readonly name: string;
  /** Its prefix and last four characters. */
  readonly hint: string;
  /** The most that it may hold. */
  readonly authorities: readonly string[];
  readonly tenant: string | undefined;
  readonly tenantAuthorities: readonly string[];
  readonly createdAt: Date;
  /** An expired key is listed until its owner makes another. */
  readonly expiresAt: Date | undefined;
  /** It lags by up to `lastUsedIntervalSeconds`. */
  readonly lastUsedAt: Date | undefined;
}

/** The stored form. The expiry is in here and not on the record, as a store may evict records that expire. */
export interface KeyData extends Omit<ApiKeyInformation, `${string}At`> {
  readonly v: 1;
  readonly createdAt: number;
  readonly expiresAt: number | null;
  readonly lastUsedAt?: number;
}

/** A key's record. Its id is the key's hash. */
export interface KeyRecord extends StoredRecord {
  readonly data: KeyData;
}

/** When an owner's keys were last ended all together. `id` differs each time. */
export interface Closure {
  readonly id: string;
  readonly at: number;
}

const KEY = 'api-key';
const CLOSURE = 'api-keys-closed';
const CLOSURE_LIFETIME_MS = 30 * DAY_SECONDS * 1000;
const MAX_PENDING_WRITES = 100;

/** The keys of one realm in a record store. */
export class KeyRecords {
  readonly #records: RecordStore;
  readonly #lastUsedIntervalMs: number;
  readonly #beingWritten = new Set<string>();

  constructor({ store, realm, timeoutMs, lastUsedIntervalSeconds }: Settings) {
    this.#records = realmRecords(store, realm, timeoutMs);
    this.#lastUsedIntervalMs = lastUsedIntervalSeconds * 1000;
  }

  async find(key: string): Promise<KeyRecord | undefined> {
    const record = await this.#records.load(KEY, hashSecret(key));
    return record && isKeyRecord(record) ? record : undefined;
  }

  async list(owner: string): Promise<KeyRecord[]> {
    return (await this.#records.listByOwner(KEY, owner)).filter(isKeyRecord);
  }

  /** False if the store has no room for another of this owner's. */
  async add(key: string, owner: string, data: KeyData): Promise<boolean> {
    try {
      return await this.#records.create({ kind: KEY, id: hashSecret(key), owner, data });
    } catch (error) {
      if (error instanceof RangeError) return false;
      throw error;
    }
  }

  /** False if another call removed it first. */
  async remove(hash: string): Promise<boolean> {
    return (await this.#records.take(KEY, hash)) !== null;
  }

  /** Notes the closure first, so that a key which is being made is either deleted here or withdrawn. */
  async removeAll(owner: string): Promise<void> {
    const data: Closure = { id: randomUUID(), at: Date.now() };
    const expiresAt = data.at + CLOSURE_LIFETIME_MS;
    const record = { kind: CLOSURE, id: hashSecret(owner), owner, data, expiresAt };
    try {
      const earlier = await this.#records.load(CLOSURE, record.id);
      // If either is refused, another closure has just been noted.
      await (earlier
        ? this.#records.replace({ ...record, version: earlier.version })
        : this.#records.create(record));
    } finally {
      await this.#records.deleteByOwner(KEY, owner);
    }
  }

  async lastClosure(owner: string): Promise<Closure | undefined> {
    return (await this.#records.load(CLOSURE, hashSecret(owner)))?.data as Closure | undefined;
  }

  /** Writes the time in the background, if it is due. A compare-and-swap cannot bring a revoked key back. */
  noteUse(record: KeyRecord): void {
    const now = Date.now();
    const pending = this.#beingWritten;
    if (now - (record.data.lastUsedAt ?? 0) < this.#lastUsedIntervalMs) return;
    if (pending.has(record.id) || pending.size >= MAX_PENDING_WRITES) return;
    pending.add(record.id);
    void Promise.resolve(
      this.#records.replace({ ...record, data: { ...record.data, lastUsedAt: now } }),
    )
      .catch((err: unknown) => log('warn', "An API key's last use could not be noted.", { err }))
      .finally(() => pending.delete(record.id));
  }
}

/** Whether a key's time is up. */
export function hasExpired({ data: { expiresAt } }: KeyRecord): boolean {
  return expiresAt !== null && expiresAt <= Date.now();
}

/** A key as callers see it. */
export function describe(data: KeyData): ApiKeyInformation {
  const { id, name, hint, authorities, tenant, tenantAuthorities, expiresAt, lastUsedAt } = data;
  return {
    id,
    name,
    hint,
    authorities,
    tenant,
    tenantAuthorities,
    createdAt: new Date(data.createdAt),
    expiresAt: expiresAt === null ? undefined : new Date(expiresAt),
    lastUsedAt: lastUsedAt === undefined ? undefined : new Date(lastUsedAt),
  };
}

/** A later format may have limits that this code would not see. */
function isKeyRecord(record: StoredRecord): record is KeyRecord {
  const { v, authorities, expiresAt } = (record.data ?? {}) as Partial<KeyData>;
  return (
    v === 1 && Array.isArray(authorities) && (expiresAt === null || Number.isFinite(expiresAt))
  );
}
