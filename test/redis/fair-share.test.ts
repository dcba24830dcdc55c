import { describe, expect, it } from 'vitest';
import { redisStores } from 'wardkeep/redis';
import { captureLog } from '../authentication/support.js';
import { fairShareContract, kept, loginKinds, times } from '../stores/fair-share-contract.js';
import { hasRedis, startRedis, startRedisCluster } from '../support/servers/redis.js';
import { newSession } from '../web/session/store-contract.js';
import { libraries } from './clients.mjs';
import { hex, useRedis } from './support.js';

const [nodeRedis, ioRedis] = libraries;
const [sessionKind, rememberMeKind] = loginKinds;

describe.skipIf(!hasRedis).each([
  ['one server', startRedis, ioRedis.single],
  ['a cluster', startRedisCluster, nodeRedis.cluster],
])('on %s', (_, start, open) => {
  const redis = useRedis(start);
  fairShareContract(async () => {
    captureLog();
    return redisStores({ ...(await redis.connect(open)), maxEntriesPerUser: 20 });
  }, 20);
});

describe.skipIf(!hasRedis)('one busy account', () => {
  const redis = useRedis(startRedis);

  /** Stores whose client counts its commands, and the most that were unanswered at once. */
  async function counted(options = {}) {
    const { client, timeoutMs } = await redis.connect(ioRedis.single);
    const commands = { sent: 0, waiting: 0, peak: 0 };
    const evalsha = (...values) => {
      commands.sent++;
      commands.peak = Math.max(commands.peak, ++commands.waiting);
      return client.evalsha(...values).finally(() => commands.waiting--);
    };
    const counting = { evalsha, eval: client.eval.bind(client) };
    const prefix = `${hex()}:`;
    const stores = redisStores({ client: counting, timeoutMs, prefix, ...options });
    const reset = () => Object.assign(commands, { sent: 0, peak: 0 });
    return { ...stores, commands, reset, keys: () => client.keys(`${prefix}*`), client };
  }
  const atOnce = (count, call) => Promise.all(Array.from({ length: count }, call));

  it('has 1000 sessions at most, and lists them for any number of callers in two runs', async () => {
    const { sessions, commands, reset } = await counted();
    await times(10, () => atOnce(100, () => sessionKind.add(sessions, 'ann')));
    reset();
    const lists = await atOnce(200, () => sessions.listByUser('ann'));
    expect(new Set(lists.map((list) => list.length))).toEqual(new Set([1000]));
    expect(commands).toMatchObject({ sent: 2002, peak: 100 });

    await sessionKind.add(sessions, 'ann');
    expect(await sessions.listByUser('ann')).toHaveLength(900);
    expect(commands.peak).toBe(100);
  });

  it('gives no caller a list from before its call', async () => {
    const { sessions } = await counted();
    await atOnce(500, () => sessionKind.add(sessions, 'ann'));
    const earlier = sessions.listByUser('ann');
    await sessionKind.add(sessions, 'ann');
    expect(await sessions.listByUser('ann')).toHaveLength(501);
    await earlier;
  });

  it('costs commands in proportion to its parallel logins at a session limit', async () => {
    const { sessions, commands } = await counted();
    const limit = { maximumSessions: 1, preventsLogin: false };
    await atOnce(300, () => sessions.create(newSession({ username: 'ann' }), { limit }));
    expect(await sessions.listByUser('ann')).toHaveLength(1);
    expect(commands.sent).toBeLessThan(300 * 10);
    expect(commands.peak).toBeLessThanOrEqual(300 + 200);
  });

  it('forgets its remembered browsers for any number of callers in small batches', async () => {
    const { rememberMe, commands, reset } = await counted();
    const all = await atOnce(500, () => rememberMeKind.add(rememberMe, 'ann'));
    reset();
    await atOnce(200, () => rememberMe.deleteByUser('ann'));
    expect(commands.peak).toBe(100);
    expect(await kept(rememberMe, all)).toEqual([]);
  });

  it('leaves a bounded number of keys and index entries', async () => {
    captureLog();
    const stores = await counted({ maxEntriesPerUser: 10 });
    await times(100, async (signedInAt) => {
      for (const { name, add } of loginKinds) {
        await add(stores[name], 'ann');
        await stores[name].delete(await add(stores[name], 'ann'));
      }
      const token = { id: hex(), username: 'ann', signedInAt };
      await stores.revocations.revokeToken(token, Date.now() + 600_000);
    });
    const { client } = stores;
    const keys = await stores.keys();
    expect(keys.length).toBeLessThanOrEqual(4 * 10 + 9);
    for (const key of keys) {
      if (key.includes('-usage:')) expect(await client.hlen(key)).toBeLessThanOrEqual(11);
      if ((await client.type(key)) === 'zset') expect(await client.zcard(key)).toBeLessThan(11);
    }
  });
});
