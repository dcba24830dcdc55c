import { randomBytes, randomUUID } from 'node:crypto';
import { beforeEach, expect, it } from 'vitest';
import { newSession } from '../web/session/store-contract.js';

const hex = () => randomBytes(32).toString('hex');
const inAnHour = () => Date.now() + 3_600_000;
const MEGABYTE = 'x'.repeat(1024 * 1024);

/** How to add a login to each store that keeps them, and to see whether it is still there. */
export const loginKinds = [
  {
    name: 'sessions',
    async add(store, username) {
      const session = newSession({ username });
      await store.create(session);
      return session.id;
    },
  },
  {
    name: 'rememberMe',
    async add(store, username) {
      const series = hex();
      await store.create({ series, username, token: 't', lastUsedAt: Date.now() }, 3600);
      return series;
    },
  },
  {
    name: 'refreshTokens',
    async add(store, username, data = '{}') {
      const id = hex();
      await store.create({ id, username, tokenHash: hex(), data, expiresAt: inAnHour() });
      return id;
    },
  },
];

/** Those of `ids` that the store still has. */
export async function kept(store, ids: string[]) {
  const entries = await Promise.all(ids.map(async (id) => store.load(id)));
  return ids.filter((_, index) => entries[index]);
}

/** Calls `make` a number of times, one after another. */
export async function times<T>(count: number, make: (index: number) => T | Promise<T>) {
  const results: T[] = [];
  for (let index = 0; index < count; index++) results.push(await make(index));
  return results;
}

/** What one account may take of a bundle of stores that allow it `limit` entries each. */
export function fairShareContract(open, limit: number) {
  let stores, ann: string, greedy: string;
  beforeEach(async () => {
    [stores, ann, greedy] = [await open(), randomUUID(), randomUUID()];
  });

  it.each(loginKinds)("bounds one account's $name, and ends only its own", async (kind) => {
    const store = stores[kind.name];
    const other = await kind.add(store, ann);
    const ids = await times(limit, () => kind.add(store, greedy));
    expect(await kept(store, [ids[0]])).toHaveLength(1);
    ids.push(...(await Promise.all(ids.map(() => kind.add(store, greedy)))));
    const last = await kind.add(store, greedy);
    const left = await kept(store, [...ids, last]);
    expect(left.length).toBeLessThanOrEqual(limit);
    expect(left.length).toBeGreaterThanOrEqual(limit * 0.9);
    expect(await kept(store, [other, last])).toEqual([other, last]);
  });

  it.each(loginKinds)('does not count $name that were deleted', async (kind) => {
    const store = stores[kind.name];
    const first = await kind.add(store, ann);
    await times(limit + 5, async () => store.delete(await kind.add(store, ann)));
    expect(await kept(store, [first])).toEqual([first]);
  });

  it.each(['create', 'update', 'revoke'])(
    "bounds the size of one account's sessions, through %s",
    async (method) => {
      const { sessions } = stores;
      const attributes = new Map([['draft', MEGABYTE]]);
      const other = newSession({ username: ann, attributes });
      await sessions.create(other);
      const ids = await times(12, async () => {
        const session = newSession({
          username: greedy,
          ...(method !== 'update' && { attributes }),
        });
        // At a limit of one, each login leaves the last session revoked, but stored.
        const limit = { maximumSessions: 1, preventsLogin: false };
        await sessions.create(session, method === 'revoke' ? { limit } : {});
        if (method === 'update') await sessions.update(session.id, attributes);
        return session.id;
      });
      const left = await kept(sessions, ids);
      expect(left).toHaveLength(7);
      expect(left).toContain(ids.at(-1));
      expect(await kept(sessions, [other.id])).toHaveLength(1);
    },
  );

  it('does not count what a session no longer holds', async () => {
    const ids = await times(12, async () => {
      const id = await loginKinds[0].add(stores.sessions, ann);
      await stores.sessions.update(id, new Map([['draft', MEGABYTE]]));
      await stores.sessions.update(id, new Map([['draft', null]]));
      return id;
    });
    expect(await kept(stores.sessions, ids)).toEqual(ids);
  });

  it("bounds the size of one account's refresh tokens", async () => {
    const ids = await times(12, () => loginKinds[2].add(stores.refreshTokens, greedy, MEGABYTE));
    expect(await kept(stores.refreshTokens, ids)).toHaveLength(7);
  });

  it("revokes an account's earliest sign-ins as a whole when it has too many revocations", async () => {
    const { revocations } = stores;
    const token = (username, signedInAt) => ({ id: hex(), username, signedInAt });
    const revoked = await times(limit + 5, (index) => token(greedy, 10 * (index + 1)));
    for (const [index, one] of revoked.entries()) {
      if (index === limit) expect(await revocations.isRevoked(token(greedy, 1))).toBe(false);
      await revocations.revokeToken(one, inAnHour());
    }
    const check = (tokens) => Promise.all(tokens.map(async (one) => revocations.isRevoked(one)));
    expect(await check(revoked)).not.toContain(false);
    const others = [token(greedy, 50), token(greedy, 51), token(ann, 1)];
    expect(await check(others)).toEqual([true, false, false]);
  });
}
