import { Redis } from 'ioredis';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import {
  RedisAttemptStore,
  RedisRecordStore,
  RedisRefreshTokenStore,
  RedisRememberMeStore,
  RedisRevocationStore,
  RedisSessionStore,
} from 'wardkeep/redis';
import { attemptStoreContract } from '../authentication/attempt-store-contract.js';
import { refreshTokenStoreContract } from '../jwt/refresh-token-store-contract.js';
import { revocationStoreContract } from '../jwt/revocation-store-contract.js';
import { sessionRaces } from '../multi-process/session-races.js';
import { recordStoreContract } from '../stores/record-store-contract.js';
import { hasRedis, startRedis, startRedisCluster } from '../support/servers/redis.js';
import { rememberMeStoreContract } from '../web/remember-me/store-contract.js';
import { sessionStoreContract } from '../web/session/store-contract.js';
import { libraries } from './clients.mjs';

describe.skipIf(!hasRedis).each([
  ['one server', 'single', startRedis],
  ['a cluster of three', 'cluster', startRedisCluster],
])('on %s', (_, kind, start) => {
  let server;
  beforeAll(async () => void (server = await start()));
  afterAll(() => server?.dispose());

  describe.each(libraries)('with $name', (library) => {
    // Two clients, handed out in turn, stand for two processes.
    let connections = [];
    let turn = 0;
    const shared = () => ({ client: connections[turn++ % 2].client, timeoutMs: 30_000 });
    beforeAll(async () => {
      connections = await Promise.all([0, 1].map(() => library[kind](server.url)));
    });
    afterAll(() => connections.forEach(({ close }) => close()));

    sessionStoreContract('RedisSessionStore', () => new RedisSessionStore(shared()));
    sessionRaces('RedisSessionStore', () => new RedisSessionStore(shared()));
    rememberMeStoreContract('RedisRememberMeStore', () => new RedisRememberMeStore(shared()));
    attemptStoreContract('RedisAttemptStore', () => new RedisAttemptStore(shared()));
    revocationStoreContract('RedisRevocationStore', () => new RedisRevocationStore(shared()));
    refreshTokenStoreContract('RedisRefreshTokenStore', () => new RedisRefreshTokenStore(shared()));
    describe('RedisRecordStore', () => {
      // Under a prefix of their own, since some records are kept for good.
      recordStoreContract(() => new RedisRecordStore({ ...shared(), prefix: 'records:' }));
    });

    it("leaves versioned keys on every node, which all expire but for a user's revocation and its marker", async () => {
      for (const { url } of server.nodes ?? [server]) {
        const node = new Redis(url);
        const keys = await node
          .keys('*')
          .then((all) => all.filter((key) => !key.startsWith('records:')));
        const lives = await Promise.all(keys.map((key) => node.pttl(key)));
        node.disconnect();
        expect(keys.some((key) => key.startsWith('wardkeep:session:v1:'))).toBe(true);
        expect(keys.filter((key) => !/^wardkeep:[a-z-]+:v1:[\w{}:-]+$/.test(key))).toEqual([]);
        const lasting = keys.filter((_, index) => lives[index] === -1);
        expect(
          lasting.filter((key) => !/^wardkeep:(revoked-user|revocation-marker):/.test(key)),
        ).toEqual([]);
      }
    });
  });
});
