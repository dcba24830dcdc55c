import { describe, expect, it } from 'vitest';
import { InMemoryRecordStore } from 'wardkeep';
import { recordStoreContract } from './record-store-contract.js';

describe('InMemoryRecordStore', () => {
  recordStoreContract(() => new InMemoryRecordStore());

  it('evicts only records that expire when it is full', () => {
    const store = new InMemoryRecordStore({ maxEntries: 2 });
    const add = (id, expiresAt) => store.create({ kind: 'k', id, owner: id, data: 1, expiresAt });
    for (const id of ['a', 'b']) add(id, undefined);
    for (const id of ['c', 'd', 'e']) add(id, Date.now() + 60_000);
    expect(() => add('f', undefined)).toThrow(/is full/);
    expect([...'abcdef'].filter((id) => store.load('k', id))).toEqual(['a', 'b', 'd', 'e']);
  });
});
