import type { Awaitable } from '../core/awaitable.js';
import { StoreCalls } from '../core/store-calls.js';
import {
  checkRecord,
  type NewRecord,
  type RecordStore,
  type StoredRecord,
} from './record-store.js';

/** A chain's view of a record store: its own realm's records, with a time-out on each call. */
export function realmRecords(
  store: RecordStore,
  realm: string | undefined,
  timeoutMs?: number,
): RecordStore {
  const calls = new StoreCalls('The record store', timeoutMs);

  function stored(kind: string): string {
    if (typeof kind === 'string' && /^[\w.:-]{1,64}$/.test(kind)) {
      return realm === undefined ? kind : `${realm}/${kind}`;
    }
    throw new TypeError("A record's kind is up to 64 letters, digits and _.:- such as 'sms-code'.");
  }

  function inRealm<Given extends NewRecord>(record: Given): Given {
    const moved = { ...record, kind: stored(record.kind) };
    checkRecord(moved);
    return moved;
  }

  /** A store's failure is a 503. An owner who is at the limit is no failure of the store. */
  async function ask<T>(call: () => Awaitable<T>): Promise<T> {
    try {
      return await calls.ask(call);
    } catch (error) {
      const { cause } = error as Error;
      throw cause instanceof RangeError ? cause : error;
    }
  }

  const reader =
    (method: 'load' | 'take') =>
    async (kind: string, id: string): Promise<StoredRecord | null> => {
      const storedKind = stored(kind);
      const record = await ask(() => store[method](storedKind, id));
      return record?.id === id ? { ...record, kind } : null;
    };

  return {
    load: reader('load'),
    take: reader('take'),
    async create(record) {
      const moved = inRealm(record);
      calls.cleanUp(() => store.deleteExpired?.());
      return (await ask(() => store.create(moved))) === true;
    },
    async replace(record) {
      const moved = inRealm(record);
      return (await ask(() => store.replace(moved))) === true;
    },
    async listByOwner(kind, owner) {
      const storedKind = stored(kind);
      const records = await ask(() => store.listByOwner(storedKind, owner));
      return records.map((record) => ({ ...record, kind }));
    },
    async deleteByOwner(kind, owner) {
      const storedKind = stored(kind);
      await ask(() => store.deleteByOwner(storedKind, owner));
    },
  };
}
