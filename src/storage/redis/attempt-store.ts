import type { AttemptCount, AttemptStore } from '../../stores/attempt-store.js';
import { Connection, type RedisStoreOptions } from './connection.js';
import { DELETE, script, textsOf } from './script.js';

const PENALTY = script(`
  redis.call('SET', KEYS[1], 0, 'EX', ARGV[2], 'NX')
  return { redis.call('INCRBY', KEYS[1], ARGV[1]), redis.call('PTTL', KEYS[1]) }`);

const REWARD = script(`
  if tonumber(redis.call('GET', KEYS[1]) or 0) > tonumber(ARGV[1]) then
    return { redis.call('DECRBY', KEYS[1], ARGV[1]), redis.call('PTTL', KEYS[1]) }
  end
  redis.call('DEL', KEYS[1])
  return { 0, 0 }`);

/** Counts login attempts in Redis, for `throttle({ store })`. */
export class RedisAttemptStore implements AttemptStore {
  readonly #redis: Connection;

  constructor(options: RedisStoreOptions) {
    this.#redis = new Connection('RedisAttemptStore', options);
  }

  async penalty(
    key: string,
    points: number,
    { customDuration }: { customDuration: number },
  ): Promise<AttemptCount> {
    return toCount(await this.#redis.run(PENALTY, this.#keysOf(key), [points, customDuration]));
  }

  async reward(key: string, points: number): Promise<AttemptCount> {
    return toCount(await this.#redis.run(REWARD, this.#keysOf(key), [points]));
  }

  async delete(key: string): Promise<void> {
    await this.#redis.run(DELETE, this.#keysOf(key));
  }

  /** The throttle's keys begin with their version. */
  #keysOf(key: string): string[] {
    return [this.#redis.key('attempts', key)];
  }
}

function toCount(reply: unknown): AttemptCount {
  const [count, msLeft] = textsOf(reply);
  return { consumedPoints: Number(count), msBeforeNext: Number(msLeft) };
}
