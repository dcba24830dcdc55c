import { readFileSync } from 'node:fs';
import { describe, expect, it, vi } from 'vitest';
import { redisStores } from 'wardkeep/redis';
import { captureLog } from '../authentication/support.js';
import { hasRedis, startRedis } from '../support/servers/redis.js';
import { kept, loginKinds } from '../stores/fair-share-contract.js';
import { hex, useRedis } from './support.js';

describe.skipIf(!hasRedis)('stored Redis keys', () => {
  const redis = useRedis(startRedis);

  async function restore(name: string) {
    const [client] = redis.admins;
    await client.flushall();
    const file = new URL(`../stored-formats/fixtures/redis/${name}.jsonl`, import.meta.url);
    for (const line of readFileSync(file, 'utf8').trim().split('\n')) {
      const [command, ...values] = JSON.parse(line);
      await client.call(command, ...values);
    }
    return { client, timeoutMs: 30_000 };
  }

  it("keep the time of their marker, and count against their user's limit", async () => {
    const [id, username, since] = ['a'.repeat(64), 'Zoë', 1798135205003];
    const options = { ...(await restore('usage-and-marker-v1')), maxEntriesPerUser: 1 };
    vi.spyOn(Date, 'now').mockReturnValue(since + 60_000);
    const stores = redisStores({ ...options, afterDataLoss: 'refuse' });
    const isRevoked = (signedInAt) =>
      stores.revocations.isRevoked({ id: hex(), username, signedInAt });
    expect([await isRevoked(since - 1), await isRevoked(since)]).toEqual([true, false]);
    await stores.revocations.revokeToken({ id: hex(), username, signedInAt: 8e12 + 1 }, 9e12);
    expect(await isRevoked(8e12)).toBe(true);

    for (const { name, add } of loginKinds) {
      expect(await kept(stores[name], [id])).toHaveLength(1);
      expect(await kept(stores[name], [id, await add(stores[name], username)])).toHaveLength(1);
    }
  });

  it('show by their marker when records are lost', async () => {
    const lines = captureLog();
    const { records } = redisStores(await restore('record-marker-v1'));
    await records.load('totp', 'phone');
    await redis.onAll('FLUSHALL');
    await records.load('totp', 'phone');
    expect(lines).toEqual([expect.stringContaining('has lost the "totp" records')]);
  });

  it('keep their records', async () => {
    const { records } = redisStores(await restore('records-v1'));
    const phone = await records.load('totp', 'phone');
    expect(phone).toMatchObject({ owner: 'Zoë', data: { step: 7 }, expiresAt: undefined });
    expect(await records.replace({ ...phone, data: 8 })).toBe(true);
    expect(await records.listByOwner('totp', 'Zoë')).toHaveLength(2);
    expect(await records.take('totp', 'new')).toMatchObject({ data: 'Grüße', expiresAt: 9e12 });
  });
});
