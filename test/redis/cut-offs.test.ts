import { describe, it } from 'vitest';
import { RedisSessionStore } from 'wardkeep/redis';
import { expectCutOffOutlasts } from '../stores/cut-off-contract.js';
import { hasRedis, startRedis } from '../support/servers/redis.js';
import { useRedis } from './support.js';

describe.skipIf(!hasRedis)('cut-offs in Redis', () => {
  const redis = useRedis(startRedis);

  it('are not evicted under a low maxEntriesPerUser', () => {
    const options = { client: redis.admins[0], timeoutMs: 30_000, maxEntriesPerUser: 10 };
    return expectCutOffOutlasts(new RedisSessionStore(options), 10);
  });
});
