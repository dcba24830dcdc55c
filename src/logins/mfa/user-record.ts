import { InternalAuthenticationServiceException } from '../../core/index.js';
import { hashSecret } from '../../plugin/index.js';
import type { NewRecord, RecordStore, StoredRecord } from '../../stores/index.js';

/** More than a user has recovery codes, so that parallel logins by right codes all get their turn. */
const MAX_TRIES = 12;

/** The one record of a kind that each user can have. Its data is `{ v: 1, … }`. */
export class UserRecord<Data extends object> {
  readonly #records: RecordStore;
  readonly #kind: string;
  readonly #isSound: (data: Partial<Record<keyof Data, unknown>>) => boolean;

  constructor(
    records: RecordStore,
    kind: string,
    isSound: (data: Partial<Record<keyof Data, unknown>>) => boolean,
  ) {
    this.#records = records;
    this.#kind = kind;
    this.#isSound = isSound;
  }

  /** Whether there is one, readable or not. */
  async exists(username: string): Promise<boolean> {
    return (await this.#load(username)) !== null;
  }

  /** A record that cannot be read is a 503, and never taken for none. */
  async read(username: string): Promise<Data | undefined> {
    const record = await this.#load(username);
    return record ? this.#dataOf(record) : undefined;
  }

  /** False if the user has one already. */
  async create(username: string, data: Data): Promise<boolean> {
    return this.#records.create(this.#recordOf(username, data));
  }

  /** Writes it, whatever was there, and gives the way back. */
  async put(username: string, data: Data): Promise<() => Promise<unknown>> {
    const next = this.#recordOf(username, data);
    for (let tries = 0; tries < MAX_TRIES; tries++) {
      const old = await this.#load(username);
      if (!old && (await this.#records.create(next))) return () => this.delete(username);
      if (old && (await this.#records.replace({ ...next, version: old.version }))) {
        return () => this.put(username, old.data as Data);
      }
    }
    throw this.#tooBusy();
  }

  /** Compare and swap, so that `change` acts on what is stored. False if it gives nothing, or there is no record. */
  async update(username: string, change: (data: Data) => Data | undefined): Promise<boolean> {
    for (let tries = 0; tries < MAX_TRIES; tries++) {
      const record = await this.#load(username);
      const data = record && change(this.#dataOf(record));
      if (!record || !data) return false;
      const next = { ...this.#recordOf(username, data), version: record.version };
      if (await this.#records.replace(next)) return true;
    }
    throw this.#tooBusy();
  }

  /** Gives whether there was one. */
  async delete(username: string): Promise<boolean> {
    return (await this.#records.take(this.#kind, hashSecret(username))) !== null;
  }

  async #load(username: string): Promise<StoredRecord | null> {
    return this.#records.load(this.#kind, hashSecret(username));
  }

  #recordOf(username: string, data: Data): NewRecord {
    return { kind: this.#kind, id: hashSecret(username), owner: username, data: { v: 1, ...data } };
  }

  #dataOf({ data }: StoredRecord): Data {
    const isKnown = (data as { v?: unknown } | null)?.v === 1;
    if (isKnown && this.#isSound(data as Data)) return data as Data;
    throw new InternalAuthenticationServiceException(
      `A user's ${this.#kind} record is unreadable.`,
    );
  }

  #tooBusy(): Error {
    return new InternalAuthenticationServiceException(`A ${this.#kind} record keeps changing.`);
  }
}
