import { ConfigurationError } from '../../core/exceptions.js';
import { log } from '../../core/logger.js';

/** What is used of a node-redis client, pool or cluster. */
interface NodeRedisClient {
  evalSha(sha: string, options: { keys: string[]; arguments: string[] }): Promise<unknown>;
  eval(script: string, options: { keys: string[]; arguments: string[] }): Promise<unknown>;
}

/** What is used of an ioredis `Redis` or `Cluster`. */
interface IoRedisClient {
  evalsha(sha: string, keyCount: number, ...keysAndValues: string[]): Promise<unknown>;
  eval(script: string, keyCount: number, ...keysAndValues: string[]): Promise<unknown>;
}

/** A client of node-redis (the `redis` package) or of ioredis, for one server or a cluster. */
export type RedisClient = NodeRedisClient | IoRedisClient;

/** Runs Lua in the same way on either library. */
export interface Evaluator {
  bySha(sha: string, keys: string[], values: string[]): Promise<unknown>;
  bySource(source: string, keys: string[], values: string[]): Promise<unknown>;
}

/** Whether it is either library's client for a cluster. */
export function isCluster(client: RedisClient): boolean {
  return ('isCluster' in client && client.isCluster === true) || 'masters' in client;
}

/** Warns of an ioredis client that would go on writing to a master that Sentinel has replaced. */
export function warnOfSlowFailover(client: RedisClient): void {
  const { options } = client as { options?: { sentinels?: unknown; failoverDetector?: unknown } };
  if (!Array.isArray(options?.sentinels) || options.failoverDetector) return;
  log(
    'warn',
    'After a Sentinel failover, this ioredis client goes on writing to the old master for some ' +
      'seconds, and those logouts and revocations are lost. Give it failoverDetector: true.',
  );
}

/** Reads a `client` option. */
export function evaluatorOf(owner: string, client: RedisClient): Evaluator {
  if (typeof client?.eval === 'function') {
    if ('evalSha' in client) {
      return {
        bySha: (sha, keys, values) => client.evalSha(sha, { keys, arguments: values }),
        bySource: (source, keys, values) => client.eval(source, { keys, arguments: values }),
      };
    }
    if ('evalsha' in client) {
      return {
        bySha: (sha, keys, values) => client.evalsha(sha, keys.length, ...keys, ...values),
        bySource: (source, keys, values) => client.eval(source, keys.length, ...keys, ...values),
      };
    }
  }
  throw new ConfigurationError(
    `${owner} needs a client: "await createClient({ url }).connect()" from redis, ` +
      '"new Redis(url)" from ioredis, or a cluster of either.',
  );
}
