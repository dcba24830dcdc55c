import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import {
  InMemoryRecordStore,
  InMemoryRememberMeStore,
  InMemorySessionStore,
  inMemoryStores,
} from 'wardkeep';
import { InMemoryRefreshTokenStore, InMemoryRevocationStore } from 'wardkeep/jwt';
import { captureLog } from '../authentication/support.js';
import { fairShareContract, kept, loginKinds, times } from './fair-share-contract.js';

const inAnHour = () => Date.now() + 3_600_000;
const classes = {
  sessions: InMemorySessionStore,
  rememberMe: InMemoryRememberMeStore,
  refreshTokens: InMemoryRefreshTokenStore,
};

describe('the stores in memory', () => fairShareContract(inMemoryStores, 1000));

it.each(loginKinds)('a full store of $name takes from the account with most', async (kind) => {
  const store = new classes[kind.name]({ maxEntries: 50 });
  const early = await times(10, (n) => kind.add(store, n % 2 ? `\u001euser${n}` : 'ann'));
  await times(200, () => kind.add(store, 'greedy'));
  const late = await times(20, (n) => kind.add(store, `late${n}`));
  expect(await kept(store, [...early, ...late])).toHaveLength(30);
});

it('keeps the bound and the newest entry, whatever is added and deleted', () => {
  const step = fc.record({
    username: fc.constantFrom(...'abcd'),
    id: fc.nat(15),
    adds: fc.boolean(),
  });
  fc.assert(
    fc.property(
      fc.integer({ min: 1, max: 6 }),
      fc.array(step, { size: 'medium' }),
      (max, steps) => {
        const store = new InMemoryRememberMeStore({ maxEntries: max });
        const all = Array.from({ length: 16 }, (_, id) => `${id}`);
        const held = () => all.filter((series) => store.load(series));
        for (const { username, id, adds } of steps) {
          const series = `${id}`;
          const others = held().filter((one) => one !== series).length;
          if (adds) store.create({ series, username, token: 't', lastUsedAt: 0 });
          else store.delete(series);
          expect(held().includes(series)).toBe(adds);
          expect(held()).toHaveLength(adds ? Math.min(others + 1, max) : others);
        }
      },
    ),
    { seed: 7 },
  );
});

it("one account's revocations leave room for the others'", () => {
  captureLog();
  const store = new InMemoryRevocationStore({ maxEntries: 20 });
  for (let n = 0; n < 100; n++) {
    store.revokeToken({ id: `${n}`, username: 'greedy', signedInAt: n }, inAnHour());
  }
  store.revokeToken({ id: 'a', username: 'ann', signedInAt: 500 }, inAnHour());
  expect(store.isRevoked({ id: 'a', username: 'ann', signedInAt: 500 })).toBe(true);
  expect(store.isRevoked({ id: 'b', username: 'ann', signedInAt: 1 })).toBe(false);
});

it("one owner's permanent records leave room for the others'", () => {
  const store = new InMemoryRecordStore({ maxEntries: 20 });
  const add = (owner, id) => store.create({ kind: 'key', id: `${id}`, owner, data: 1 });
  for (let id = 0; id < 10; id++) add('greedy', id);
  expect(() => add('greedy', 10)).toThrow('is full');
  expect(add('ann', 11)).toBe(true);
  store.deleteByOwner('key', 'greedy');
  expect(add('greedy', 10)).toBe(true);
});

it.each([
  ['number', { maxEntries: 20 }, 1],
  ['size', {}, 'x'.repeat(16_000)],
])("one owner's expiring records push out no others by their %s", (_, options, data) => {
  const store = new InMemoryRecordStore(options);
  const add = (kind, id, owner, data) =>
    store.create({ kind, id, owner, data, expiresAt: inAnHour() });
  add('link', 'a', 'ann', 1);
  for (let n = 0; n < 2500; n++) add(`kind${n % 25}`, `${n}`, 'greedy', data);
  expect(store.load('link', 'a')).not.toBeNull();
  expect(store.load('kind0', '0')).toBeNull();
  expect(store.listByOwner('kind0', 'greedy').map(({ id }) => id)).not.toContain('0');
});
