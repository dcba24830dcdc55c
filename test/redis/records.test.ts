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

  it('keeps an index for as long as its last record, and leaves only the marker behind', async () => {
    const store = await open('lives:');
    const [admin] = redis.admins;
    const [permanent, expiring] = [record(), record({ expiresAt: inAnHour() })];
    for (const one of [permanent, expiring]) await store.create(one);
    const [index] = await admin.keys('lives:owner-records:*');
    expect(await admin.pttl(index)).toBe(-1);
    await store.take('totp', permanent.id);
    expect(await admin.pttl(index)).toBeGreaterThan(3_000_000);
    await store.take('totp', expiring.id);
    expect(await admin.keys('lives:*')).toEqual([expect.stringContaining('record-marker')]);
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
    expect(await redis.admins[0].keys('app:*')).toEqual([expect.stringContaining('marker')]);
  });

  it('reports once that permanent records were lost, in a process that only read them', async () => {
    const lines = captureLog();
    const [writer, reader] = [await open('lost:'), await open('lost:')];
    const link = record({ kind: 'link', expiresAt: inAnHour() });
    for (const one of [record(), link]) await writer.create(one);
    await writer.deleteByOwner('totp', 'ann');
    await writer.create(record());
    expect(await reader.listByOwner('totp', 'bob')).toEqual([]);
    await redis.onAll('FLUSHALL');
    expect(await writer.load('link', link.id)).toBeNull();
    expect(lines).toEqual([]);
    // A new record does not hide the loss.
    await (await open('lost:')).create(record({ owner: 'bob' }));
    await Promise.all([1, 2, 3].map(() => reader.listByOwner('totp', 'ann')));
    expect(lines).toEqual([expect.stringContaining('has lost the "totp" records')]);
  });

  it('can refuse a kind that was lost, until it is restored', async () => {
    captureLog();
    const [admin] = redis.admins;
    const options = { ...(await redis.connect(library.single)), prefix: 'strict:' };
    const { records } = redisStores({ ...options, afterDataLoss: 'refuse' });
    await records.create(record());
    const keys = await admin.keys('strict:*record*');
    const backup = await Promise.all(keys.map((key) => admin.dumpBuffer(key)));
    await redis.onAll('FLUSHALL');
    await expect(records.listByOwner('totp', 'ann')).rejects.toThrow('has lost');
    await expect(records.create(record())).rejects.toThrow('has lost');
    expect(await admin.keys('strict:*record*')).toEqual([]);
    expect(await records.create(record({ kind: 'link', expiresAt: inAnHour() }))).toBe(true);
    await Promise.all(keys.map((key, at) => admin.restore(key, 0, backup[at])));
    expect(await records.listByOwner('totp', 'ann')).toHaveLength(1);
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
