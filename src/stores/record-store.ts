import type { Awaitable } from '../core/awaitable.js';

/** A record as it is handed to a store. All text is compared exactly. */
export interface NewRecord {
  /** What sort of record it is, such as `totp`. Up to 128 ASCII characters. */
  readonly kind: string;
  /** Unique within its kind. Up to 255 characters. Store the hash of a secret, never the secret. */
  readonly id: string;
  /** Whom it counts against: a user's name, or a visitor's address. Up to 512 characters. */
  readonly owner: string;
  /** Any JSON value, of up to 16,384 characters as JSON. */
  readonly data: unknown;
  /** Milliseconds since 1970. Without it, the record stays until it is deleted. */
  readonly expiresAt?: number | undefined;
}

/** A record as a store gives it back: a snapshot, which later writes do not change. */
export interface StoredRecord extends NewRecord {
  /** Changes with each write and never comes back, even if the record is deleted and made again. */
  readonly version: string;
}

/**
 * Keeps plug-ins' small JSON records, for one process or many.
 *
 * Once `Date.now()` reaches a record's `expiresAt`, every method acts as if it did not exist. A
 * record without an expiry is never evicted: a lost second factor would let a password in. A store
 * that cannot answer throws, and the caller bounds the wait.
 *
 * One owner can have 100 records of one kind. At that limit, a new record takes the place of that
 * owner's record of that kind which expires first; if none expires, `create` throws a `RangeError`.
 */
export interface RecordStore {
  /** Adds a record, unless its kind and id are taken. Of any calls that overlap, one gives true. */
  create(record: NewRecord): Awaitable<boolean>;

  /** Gives a record, or null. */
  load(kind: string, id: string): Awaitable<StoredRecord | null>;

  /** Removes a record and gives it, or null. Of any calls that overlap, one gets it. */
  take(kind: string, id: string): Awaitable<StoredRecord | null>;

  /**
   * Compare and swap: if the stored record has this `version` and `owner`, writes `data` and
   * `expiresAt` and gives true. Of any calls that overlap, one wins.
   */
  replace(record: StoredRecord): Awaitable<boolean>;

  /** An owner's records of one kind, in any order. */
  listByOwner(kind: string, owner: string): Awaitable<readonly StoredRecord[]>;

  /** Removes an owner's records of one kind. */
  deleteByOwner(kind: string, owner: string): Awaitable<void>;

  /**
   * Frees what expired records take up. Each process calls it in the background, at most once a
   * minute, while records are being made. A store whose entries expire by themselves leaves it out.
   */
  deleteExpired?(): Awaitable<unknown>;
}

/** How many records of one kind an owner can have. */
export const MAX_RECORDS_PER_OWNER = 100;

const MAX_DATA_CHARACTERS = 16_384;

/** Throws a `TypeError` or `RangeError` for a record outside the contract. Gives its data as JSON. */
export function checkRecord({ kind, id, owner, data, expiresAt }: NewRecord): string {
  if (typeof kind !== 'string' || !/^[!-~]{1,128}$/.test(kind)) {
    throw new TypeError("A record's kind is 1 to 128 ASCII characters, without spaces.");
  }
  checkText('id', id, 255);
  checkText('owner', owner, 512);
  if (expiresAt !== undefined && !Number.isSafeInteger(expiresAt)) {
    throw new TypeError("A record's expiresAt is a whole number of milliseconds since 1970.");
  }
  const json = JSON.stringify(data) as string | undefined;
  if (json === undefined) throw new TypeError("A record's data must be a JSON value.");
  if (json.length <= MAX_DATA_CHARACTERS) return json;
  throw new RangeError(`A record holds up to ${MAX_DATA_CHARACTERS} characters of JSON.`);
}

/** What `create` throws for an owner who is at the limit. */
export function tooManyRecords(kind: string): RangeError {
  return new RangeError(`One owner can have ${MAX_RECORDS_PER_OWNER} "${kind}" records.`);
}

/** Databases refuse NUL, and turn every lone surrogate into the same character. */
function checkText(field: string, text: string, maxLength: number): void {
  const fits = typeof text === 'string' && text !== '' && text.length <= maxLength;
  if (fits && !/[\0\p{Cs}]/u.test(text)) return;
  throw new TypeError(`A record's ${field} is text of 1 to ${maxLength} characters.`);
}
