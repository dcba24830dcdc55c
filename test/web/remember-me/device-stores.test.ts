import { afterAll, beforeAll, describe } from 'vitest';
import { InMemoryRememberMeStore, InMemorySessionStore } from 'wardkeep';
import { RedisRememberMeStore, RedisSessionStore } from 'wardkeep/redis';
import { migrate, openDatabase, SqlRememberMeStore, SqlSessionStore } from 'wardkeep/sql';
import { libraries } from '../../redis/clients.mjs';
import { onEachEngine } from '../../sql/engines.js';
import { hasRedis, startRedis } from '../../support/servers/redis.js';
import { devicesContract } from './devices-contract.js';

const memory = { sessions: new InMemorySessionStore(), rememberMe: new InMemoryRememberMeStore() };
devicesContract('memory', () => memory);

const unlisted = Object.assign(new InMemoryRememberMeStore(), { listByUser: undefined });
devicesContract('a store without listByUser', () => ({ ...memory, rememberMe: unlisted }));

onEachEngine((engine) => {
  let pools = [];
  let turn = 0;
  beforeAll(async () => {
    const url = await engine.server.createDatabase();
    pools = await Promise.all([0, 1].map(() => openDatabase(url, { timeoutMs: 30_000 })));
    await migrate(pools[0], ['sessions', 'remember-me']);
  });
  afterAll(() => Promise.all(pools.map((pool) => pool.close())));

  devicesContract('SQL', () => {
    const options = { database: pools[turn++ % 2], timeoutMs: 30_000 };
    return { sessions: new SqlSessionStore(options), rememberMe: new SqlRememberMeStore(options) };
  });
});

describe.skipIf(!hasRedis)('on one server', () => {
  let server;
  let connections = [];
  let turn = 0;
  beforeAll(async () => {
    server = await startRedis();
    connections = await Promise.all([0, 1].map(() => libraries[0].single(server.url)));
  });
  afterAll(() => {
    for (const { close } of connections) close();
    return server?.dispose();
  });

  devicesContract('Redis', () => {
    const options = { client: connections[turn++ % 2].client, timeoutMs: 30_000 };
    return {
      sessions: new RedisSessionStore(options),
      rememberMe: new RedisRememberMeStore(options),
    };
  });
});
