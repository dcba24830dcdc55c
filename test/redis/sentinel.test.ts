import { Redis } from 'ioredis';
import { createSentinel } from 'redis';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { redisStores } from 'wardkeep/redis';
import { captureLog } from '../authentication/support.js';
import { hasRedis, startRedisSentinel } from '../support/servers/redis.js';
import { waitUntil } from '../support/servers/server-process.js';
import { newSession } from '../web/session/store-contract.js';
import { hex } from './support.js';

const ignore = () => {};

describe.skipIf(!hasRedis)('with Sentinel', () => {
  let servers;
  beforeAll(async () => void (servers = await startRedisSentinel()));
  afterAll(() => servers?.dispose());
  const sentinels = () => [{ host: '127.0.0.1', port: servers.sentinel.port }];

  function ioRedis(options: object) {
    const client = new Redis({ name: 'main', sentinels: sentinels(), ...options });
    onTestFinished(() => client.disconnect());
    return client.on('error', ignore);
  }

  it('warns once of an ioredis client without failoverDetector', () => {
    const lines = captureLog();
    redisStores({ client: ioRedis({ lazyConnect: true, failoverDetector: true }) });
    expect(lines).toEqual([]);
    redisStores({ client: ioRedis({ lazyConnect: true }) });
    expect(lines).toEqual([expect.stringContaining('failoverDetector: true')]);
  });

  it('keeps what was replicated through a failover, and notices what was not', async () => {
    const lines = captureLog();
    const nodeRedis = createSentinel({ name: 'main', sentinelRootNodes: sentinels() });
    await nodeRedis.on('error', ignore).connect();
    onTestFinished(() => nodeRedis.destroy());
    const [master, replica] = [servers.master, servers.replica].map(({ url }) => {
      const admin = new Redis(url).on('error', ignore);
      onTestFinished(() => admin.disconnect());
      return admin;
    });
    const clients = [nodeRedis, ioRedis({ failoverDetector: true })];
    await clients[1].ping();
    const apps = clients.flatMap((client) =>
      ['whole', 'lossy'].map((name) => ({
        loses: name === 'lossy',
        stores: redisStores({ client, prefix: hex(), timeoutMs: 10_000, afterDataLoss: 'refuse' }),
        session: newSession({ username: 'ann' }),
        token: (id: string) => ({ id, username: 'ann', signedInAt }),
      })),
    );
    const signedInAt = Date.now();
    for (const { stores, session, token } of apps) {
      await stores.sessions.create(session);
      await stores.records.create({ kind: 'totp', id: 'a', owner: 'ann', data: 1 });
      await stores.revocations.revokeToken(token('early'), Date.now() + 600_000);
    }
    await master.set('last', 1);
    await waitUntil('replication', () => replica.get('last'));

    // With a wrong password the replica stays cut off, so it never gets the next writes.
    await replica.config('SET', 'masterauth', 'wrong', 'masteruser', 'nobody');
    await master.client('KILL', 'TYPE', 'replica');
    for (const { stores, token } of apps.filter(({ loses }) => loses)) {
      await stores.revocations.revokeToken(token('late'), Date.now() + 600_000);
    }
    lines.length = 0;
    await servers.master.stop();

    for (const { stores, session, token, loses } of apps) {
      const created = () => stores.sessions.create(newSession({ username: 'bob' }));
      await waitUntil('the new master', created, 100_000);
      expect(await stores.sessions.load(session.id)).toMatchObject({ username: 'ann' });
      expect(await stores.records.listByOwner('totp', 'ann')).toHaveLength(1);
      expect(await stores.revocations.isRevoked(token('early'))).toBe(true);
      expect(await stores.revocations.isRevoked(token('late'))).toBe(loses);
    }
    expect(await replica.info('replication')).toContain('role:master');
    expect(lines).toEqual(Array(2).fill(expect.stringContaining('has lost revocations')));
  }, 180_000);
});
