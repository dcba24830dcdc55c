import { readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { redisStores } from 'wardkeep/redis';
import { hasRedis, startRedis } from '../support/servers/redis.js';
import { useRedis } from './support.js';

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

  it('keep their records', async () => {
    const { records } = redisStores(await restore('records-v1'));
    const phone = await records.load('totp', 'phone');
    expect(phone).toMatchObject({ owner: 'Zoë', data: { step: 7 }, expiresAt: undefined });
    expect(await records.replace({ ...phone, data: 8 })).toBe(true);
    expect(await records.listByOwner('totp', 'Zoë')).toHaveLength(2);
    expect(await records.take('totp', 'new')).toMatchObject({ data: 'Grüße', expiresAt: 9e12 });
  });
});
