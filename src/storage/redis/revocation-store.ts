import { choiceOption } from '../../core/options.js';
import { userKeyOf } from '../../core/user-key.js';
import type { RevocableToken, RevocationStore } from '../../stores/revocation-store.js';
import { Connection, type RedisStoreOptions } from './connection.js';
import { LossDetector } from './loss-detector.js';
import { IS_REVOKED, REVOKE_TOKEN, REVOKE_USER } from './revocation-scripts.js';

/** Options of `RedisRevocationStore`, `RedisRecordStore` and `redisStores`. */
export interface RedisRevocationStoreOptions extends RedisStoreOptions {
  /**
   * What to do once Redis has lost revocations, by a flush, a restart or an eviction. `report` logs
   * an error, and those tokens work again. `refuse` also refuses every token from a sign-in before
   * the loss was noticed. Lost permanent records are logged too, and with `refuse` calls for their
   * kind fail until they are restored or the process restarts. Default: `report`.
   */
  readonly afterDataLoss?: 'report' | 'refuse' | undefined;
}

/** Keeps revocations in Redis, and notices if it loses them. A check is one round trip. */
export class RedisRevocationStore implements RevocationStore {
  readonly #redis: Connection;
  readonly #refusesAfterLoss: boolean;
  readonly #detector: LossDetector;

  constructor(options: RedisRevocationStoreOptions) {
    this.#redis = new Connection('RedisRevocationStore', options, ['afterDataLoss']);
    const mode = choiceOption('afterDataLoss', options.afterDataLoss, ['report', 'refuse']);
    this.#refusesAfterLoss = mode === 'refuse';
    this.#detector = LossDetector.of(this.#redis, this.#refusesAfterLoss);
  }

  async revokeToken(
    { id, username, signedInAt }: RevocableToken,
    expiresAt: number,
  ): Promise<void> {
    const tag = userKeyOf(username);
    const keys = [
      this.#userKey(tag),
      this.#tokenKey(tag, id),
      this.#redis.key('revoked-by-expiry:v1', `{${tag}}`),
      this.#redis.key('revoked-by-sign-in:v1', `{${tag}}`),
    ];
    const lifeMs = Math.max(1, expiresAt - Date.now());
    const values = [id, lifeMs, signedInAt, this.#redis.maxEntriesPerUser];
    await this.#detector.run({ script: REVOKE_TOKEN, tag, keys, values, signedInAt });
  }

  async revokeUser(username: string, at: number): Promise<void> {
    const tag = userKeyOf(username);
    await this.#detector.run({
      script: REVOKE_USER,
      tag,
      keys: [this.#userKey(tag)],
      values: [at],
    });
  }

  async isRevoked({ id, username, signedInAt }: RevocableToken): Promise<boolean> {
    const tag = userKeyOf(username);
    const keys = [this.#userKey(tag), this.#tokenKey(tag, id)];
    const call = { script: IS_REVOKED, tag, keys, values: [signedInAt], signedInAt };
    const { result, since } = await this.#detector.run(call);
    return result !== 0 || (this.#refusesAfterLoss && !(signedInAt >= since));
  }

  /** The hash tag puts a user and their tokens on one node of a cluster. */
  #userKey(tag: string): string {
    return this.#redis.key('revoked-user:v1', `{${tag}}`);
  }

  #tokenKey(tag: string, id: string): string {
    return this.#redis.key('revoked-token:v1', `{${tag}}:${id}`);
  }
}
