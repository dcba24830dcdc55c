import { inspect } from 'node:util';
import { Redis } from 'ioredis';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { RedisRecordStore, RedisSessionStore, redisStores } from 'wardkeep/redis';
import { captureLog } from '../authentication/support.js';
import { hasRedis, startRedis } from '../support/servers/redis.js';
import { libraries } from './clients.mjs';
import { hex, useRedis } from './support.js';

const record = (fields = {}) => ({ kind: 'totp', id: hex(), owner: 'ann', data: 1, ...fields });
const inAnHour = () => Date.now() + 3_600_000;

describe.skipIf(!hasRedis).each(libraries)('records with $name', (library) => {
  const redis = useRedis(startRedis);
  const open = async (prefix = `${hex()}:`) =>
    new RedisRecordStore({ ...(await redis.connect(library.single)), prefix });

  it('refuses a permanent record only where the server could evict it', async () => {
    captureLog();
    const store = await open();
    const expiring = record({ expiresAt: inAnHour() });
    await redis.limitMemory('1gb', 'allkeys-lru');
    await expect(store.create(record())).rejects.toThrow('noeviction');
    expect(await store.create(expiring)).toBe(true);
    const permanent = { ...(await store.load('totp', expiring.id)), expiresAt: undefined };
    await expect(store.replace(permanent)).rejects.toThrow('noeviction');

    await redis.limitMemory('1gb', 'volatile-lru');
    expect(await store.replace(permanent)).toBe(true);
    await redis.limitMemory('1', 'volatile-lru');
    await expect(store.create(record())).rejects.toThrow('OOM');
    expect(await store.listByOwner('totp', 'ann')).toMatchObject([{ id: expiring.id }]);
  });

  it('keeps an index for as long as its last record, and leaves no key behind', async () => {
    const store = await open('lives:');
    const [admin] = redis.admins;
    const [permanent, expiring] = [record(), record({ expiresAt: inAnHour() })];
    for (const one of [permanent, expiring]) await store.create(one);
    const [index] = await admin.keys('lives:owner-records:*');
    expect(await admin.pttl(index)).toBe(-1);
    await store.take('totp', permanent.id);
    expect(await admin.pttl(index)).toBeGreaterThan(3_000_000);
    await store.take('totp', expiring.id);
    expect(await admin.keys('lives:*')).toEqual([]);
  });

  it('neither lists nor deletes an expired id that another owner has taken', async () => {
    const store = await open();
    const first = record({ expiresAt: inAnHour() });
    await store.create(first);
    vi.spyOn(Date, 'now').mockReturnValue(first.expiresAt);
    expect(await store.create(record({ id: first.id, owner: 'bob' }))).toBe(true);
    expect(await store.listByOwner('totp', 'ann')).toEqual([]);
    await store.deleteByOwner('totp', 'ann');
    expect(await store.load('totp', first.id)).toMatchObject({ owner: 'bob' });
  });

  it("holds an owner's limit when creates overlap", async () => {
    const store = await open();
    const tries = await Promise.allSettled(
      Array.from({ length: 150 }, () => store.create(record())),
    );
    expect(tries.filter(({ status }) => status === 'fulfilled')).toHaveLength(100);
    expect(await store.listByOwner('totp', 'ann')).toHaveLength(100);
  });

  it("works under ioredis's own keyPrefix", async () => {
    const client = new Redis(redis.server.url, { keyPrefix: 'app:' });
    onTestFinished(() => client.disconnect());
    const { records } = redisStores({ client, timeoutMs: 30_000 });
    const one = record();
    await records.create(one);
    expect(await records.listByOwner('totp', 'ann')).toMatchObject([one]);
    await records.deleteByOwner('totp', 'ann');
    expect(await redis.admins[0].keys('app:*')).toEqual([]);
  });

  it('bundles one store of each kind, and says where the sessions lie', async () => {
    const options = await redis.connect(library.single);
    const stores = redisStores({ ...options, prefix: 'shop:' });
    expect(Object.entries(stores).map(([name, store]) => [name, store.constructor.name])).toEqual([
      ['sessions', 'RedisSessionStore'],
      ['rememberMe', 'RedisRememberMeStore'],
      ['attempts', 'RedisAttemptStore'],
      ['revocations', 'RedisRevocationStore'],
      ['refreshTokens', 'RedisRefreshTokenStore'],
      ['records', 'RedisRecordStore'],
    ]);
    expect(stores.sessions.location.connection).toBe(options.client);
    expect(stores.sessions.location.name).toBe('shop:');
    expect(new RedisSessionStore(options).location.name).toBe('wardkeep:');
    expect(inspect(stores, { depth: 9 })).not.toContain(`${redis.server.port}`);
    expect(() => redisStores(options.client)).toThrow('redisStores needs a client');
  });
});
