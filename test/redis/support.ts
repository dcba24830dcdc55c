import { randomBytes } from 'node:crypto';
import { Redis } from 'ioredis';
import { afterAll, beforeAll, onTestFinished } from 'vitest';
import type { TestServer } from '../support/servers/server-process.js';

export const hex = () => randomBytes(32).toString('hex');

/** A server or cluster for the tests of one `describe`, with a plain connection to each node. */
export function useRedis(start: () => Promise<TestServer & { nodes?: TestServer[] }>) {
  const redis = {
    server: undefined as TestServer,
    admins: [] as Redis[],
    onAll: (command: string, ...values: string[]) =>
      Promise.all(redis.admins.map((admin) => admin.call(command, ...values))),
    /** Store options with a new client, which stands for a new process. */
    async connect(open) {
      const { client, close } = await open(redis.server.url);
      onTestFinished(close);
      return { client, timeoutMs: 30_000 };
    },
    /** Changes settings until the end of the test. */
    async limitMemory(bytes: string, policy: string) {
      await redis.onAll('CONFIG', 'SET', 'maxmemory-policy', policy, 'maxmemory', bytes);
      onTestFinished(async () => {
        await redis.onAll('CONFIG', 'SET', 'maxmemory', '0');
        await redis.onAll('CONFIG', 'RESETSTAT');
      });
    },
  };
  beforeAll(async () => {
    const server = (redis.server = await start());
    redis.admins = (server.nodes ?? [server]).map(({ url }) =>
      new Redis(url).on('error', () => {}),
    );
  });
  afterAll(() => {
    for (const admin of redis.admins) admin.disconnect();
    return redis.server?.dispose();
  });
  return redis;
}
