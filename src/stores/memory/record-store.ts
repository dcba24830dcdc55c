import { randomUUID } from 'node:crypto';
import { checkOptions, integerOption } from '../../core/options.js';
import {
  checkRecord,
  MAX_RECORDS_PER_OWNER,
  type NewRecord,
  type RecordStore,
  type StoredRecord,
  tooManyRecords,
} from '../record-store.js';
import { FairCache } from './fair-cache.js';

/** Options of `InMemoryRecordStore`. */
export interface InMemoryRecordStoreOptions {
  /** How many records to keep with an expiry, and how many without. Default: 100,000 each. */
  readonly maxEntries?: number;
}

interface Entry extends Omit<StoredRecord, 'data'> {
  readonly json: string;
}

/** Of the records with an expiry, which visitors can make. */
const MAX_EXPIRING_CHARACTERS = 32 * 1024 * 1024;

/**
 * Keeps records in this process; a restart loses them all. When it is full, a record with an
 * expiry makes room for another, from the owner who has most, and a new record without one is
 * refused. No owner gets more than half of the room that is left for those.
 */
export class InMemoryRecordStore implements RecordStore {
  readonly #maxEntries: number;
  readonly #permanent = new Map<string, Entry>();
  readonly #permanentCounts = new Map<string, number>();
  readonly #expiring: FairCache<Entry>;
  readonly #byOwner = new Map<string, Set<Entry>>();

  constructor(options: InMemoryRecordStoreOptions = {}) {
    checkOptions('InMemoryRecordStore', options, ['maxEntries']);
    this.#maxEntries = integerOption('maxEntries', options.maxEntries, 100_000);
    this.#expiring = new FairCache({
      maxEntries: this.#maxEntries,
      maxSize: MAX_EXPIRING_CHARACTERS,
      // The contract limits an owner, kind by kind.
      perOwner: { count: Infinity, size: Infinity },
      ownerOf: (entry) => entry.owner,
      sizeOf: (entry) => entry.json.length,
      isSpent: (entry) => expiryOf(entry) <= Date.now(),
      onEvict: (entry) => this.#remove(entry),
    });
  }

  create(record: NewRecord): boolean {
    const json = checkRecord(record);
    if (this.#find(record.kind, record.id)) return false;
    this.#checkRoom(record);
    const own = this.#entriesOf(record.kind, record.owner);
    if (own.length >= MAX_RECORDS_PER_OWNER) {
      const first = own.reduce((a, b) => (expiryOf(b) < expiryOf(a) ? b : a));
      if (first.expiresAt === undefined) throw tooManyRecords(record.kind);
      this.#remove(first);
    }
    this.#add(record, json);
    return true;
  }

  load(kind: string, id: string): StoredRecord | null {
    const entry = this.#find(kind, id);
    return entry ? toRecord(entry) : null;
  }

  take(kind: string, id: string): StoredRecord | null {
    const entry = this.#find(kind, id);
    if (!entry) return null;
    this.#remove(entry);
    return toRecord(entry);
  }

  replace(record: StoredRecord): boolean {
    const json = checkRecord(record);
    const entry = this.#find(record.kind, record.id);
    if (!entry || entry.version !== record.version || entry.owner !== record.owner) return false;
    if (entry.expiresAt !== undefined) this.#checkRoom(record);
    this.#remove(entry);
    this.#add(record, json);
    return true;
  }

  listByOwner(kind: string, owner: string): StoredRecord[] {
    return this.#entriesOf(kind, owner).map(toRecord);
  }

  deleteByOwner(kind: string, owner: string): void {
    for (const entry of this.#entriesOf(kind, owner)) this.#remove(entry);
  }

  deleteExpired(): void {
    for (const entry of this.#expiring.values()) this.#unlessExpired(entry);
  }

  #checkRoom({ owner, expiresAt }: NewRecord): void {
    const free = this.#maxEntries - this.#permanent.size;
    if (expiresAt !== undefined || (this.#permanentCounts.get(owner) ?? 0) < free) return;
    throw new RangeError('The InMemoryRecordStore is full. Raise maxEntries, or use SQL or Redis.');
  }

  #add({ kind, id, owner, expiresAt }: NewRecord, json: string): void {
    const entry = { kind, id, owner, expiresAt, json, version: randomUUID() };
    const ownerKey = keyOf(kind, owner);
    this.#byOwner.set(ownerKey, (this.#byOwner.get(ownerKey) ?? new Set<Entry>()).add(entry));
    if (expiresAt !== undefined) return this.#expiring.set(keyOf(kind, id), entry);
    this.#permanent.set(keyOf(kind, id), entry);
    this.#countPermanent(owner, 1);
  }

  #countPermanent(owner: string, change: 1 | -1): void {
    const count = (this.#permanentCounts.get(owner) ?? 0) + change;
    if (count > 0) this.#permanentCounts.set(owner, count);
    else this.#permanentCounts.delete(owner);
  }

  #remove(entry: Entry): void {
    const key = keyOf(entry.kind, entry.id);
    if (this.#permanent.delete(key)) this.#countPermanent(entry.owner, -1);
    else this.#expiring.delete(key);
    const ownerKey = keyOf(entry.kind, entry.owner);
    const own = this.#byOwner.get(ownerKey);
    own?.delete(entry);
    if (own?.size === 0) this.#byOwner.delete(ownerKey);
  }

  #find(kind: string, id: string): Entry | undefined {
    const key = keyOf(kind, id);
    const entry = this.#permanent.get(key) ?? this.#expiring.peek(key);
    return entry && this.#unlessExpired(entry);
  }

  #entriesOf(kind: string, owner: string): Entry[] {
    const own = this.#byOwner.get(keyOf(kind, owner)) ?? [];
    return [...own].filter((entry) => this.#unlessExpired(entry));
  }

  #unlessExpired(entry: Entry): Entry | undefined {
    if (expiryOf(entry) > Date.now()) return entry;
    this.#remove(entry);
    return undefined;
  }
}

function keyOf(kind: string, name: string): string {
  return JSON.stringify([kind, name]);
}

function expiryOf({ expiresAt }: Entry): number {
  return expiresAt ?? Infinity;
}

function toRecord({ json, ...fields }: Entry): StoredRecord {
  return { ...fields, data: JSON.parse(json) as unknown };
}
