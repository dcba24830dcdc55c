import { userKeyOf } from '../core/user-key.js';
import type { RevocableToken, RevocationStore } from '../stores/revocation-store.js';
import { Connection, type RedisStoreOptions } from './connection.js';
import { KEEP_FOR, script } from './script.js';

const REVOKE_TOKEN = script(`${KEEP_FOR}
  redis.call('SET', KEYS[1], 1, 'NX')
  keepFor(KEYS[1], ARGV[1])`);

const REVOKE_USER = script(`
  local known = tonumber(redis.call('GET', KEYS[1]))
  if not known or known < tonumber(ARGV[1]) then redis.call('SET', KEYS[1], ARGV[1]) end`);

const IS_REVOKED = script(`
  local at = redis.call('GET', KEYS[1])
  if at and tonumber(ARGV[1]) <= tonumber(at) then return 1 end
  return redis.call('EXISTS', KEYS[2])`);

/** Keeps revocations in Redis, which must not evict keys. A check is one round trip. */
export class RedisRevocationStore implements RevocationStore {
  readonly #redis: Connection;

  constructor(options: RedisStoreOptions) {
    this.#redis = new Connection('RedisRevocationStore', options);
  }

  async revokeToken(token: RevocableToken, expiresAt: number): Promise<void> {
    const [, key] = this.#keysOf(token);
    await this.#redis.run(REVOKE_TOKEN, [key], [Math.max(1, expiresAt - Date.now())]);
  }

  async revokeUser(username: string, at: number): Promise<void> {
    const [key] = this.#keysOf({ username, id: '' });
    await this.#redis.run(REVOKE_USER, [key], [at]);
  }

  async isRevoked(token: RevocableToken): Promise<boolean> {
    return Number(await this.#redis.run(IS_REVOKED, this.#keysOf(token), [token.signedInAt])) !== 0;
  }

  /** The hash tag puts a user and their tokens on one node of a cluster. */
  #keysOf({
    username,
    id,
  }: Pick<RevocableToken, 'username' | 'id'>): [user: string, token: string] {
    const tag = `{${userKeyOf(username)}}`;
    return [
      this.#redis.key('revoked-user:v1', tag),
      this.#redis.key('revoked-token:v1', `${tag}:${id}`),
    ];
  }
}
