import type { RefreshTokenStore, StoredRefreshToken } from '../../stores/refresh-token-store.js';
import { Connection, type RedisStoreOptions } from './connection.js';
import { DELETE, script, textsOf } from './script.js';
import { UserQuota } from './user-quota.js';

const CREATE = script(`
  redis.call('HSET', KEYS[1],
    'username', ARGV[1], 'tokenHash', ARGV[2], 'data', ARGV[3], 'expiresAt', ARGV[4],
    'lastUsedAt', clock)
  redis.call('PEXPIRE', KEYS[1], ARGV[5])`);

const LOAD = script(`
  local entry = redis.call('HMGET', KEYS[1], 'username', 'tokenHash', 'data', 'expiresAt')
  return entry[1] and entry`);

const ROTATE = script(`
  local hash = redis.call('HGET', KEYS[1], 'tokenHash')
  -- A client sends a command again if its reply was lost. That is no second use of the token.
  if hash == ARGV[2] then return 1 end
  if hash ~= ARGV[1] then return 0 end
  redis.call('HSET', KEYS[1], 'tokenHash', ARGV[2], 'data', ARGV[3], 'lastUsedAt', clock)
  return 1`);

/** Keeps refresh tokens in Redis, where they expire by themselves. */
export class RedisRefreshTokenStore implements RefreshTokenStore {
  readonly #redis: Connection;
  readonly #quota: UserQuota;

  constructor(options: RedisStoreOptions) {
    this.#redis = new Connection('RedisRefreshTokenStore', options);
    this.#quota = new UserQuota(this.#redis, {
      usageKey: (user) => this.#redis.key('refresh-token-usage:v1', user),
      entryKey: (id) => this.#keysOf(id)[0],
      timeField: 'lastUsedAt',
      remove: (id) => this.delete(id),
    });
  }

  async create({ id, username, tokenHash, data, expiresAt }: StoredRefreshToken): Promise<void> {
    const [name, lifeMs] = [JSON.stringify(username), expiresAt - Date.now()];
    await this.#redis.run(CREATE, this.#keysOf(id), [name, tokenHash, data, expiresAt, lifeMs]);
    await this.#quota.record(username, id, Buffer.byteLength(name + data), lifeMs);
  }

  async load(id: string): Promise<StoredRefreshToken | null> {
    const reply = await this.#redis.run(LOAD, this.#keysOf(id));
    const [name, tokenHash = '', data = '', expiresAt] = textsOf(reply);
    if (name === undefined) return null;
    const username = JSON.parse(name) as string;
    return { id, username, tokenHash, data, expiresAt: Number(expiresAt) };
  }

  async rotate(next: StoredRefreshToken, previousHash: string): Promise<boolean> {
    const values = [previousHash, next.tokenHash, next.data];
    return Number(await this.#redis.run(ROTATE, this.#keysOf(next.id), values)) === 1;
  }

  async delete(id: string): Promise<void> {
    await this.#redis.run(DELETE, this.#keysOf(id));
  }

  #keysOf(id: string): [string] {
    return [this.#redis.key('refresh-token:v1', id)];
  }
}
