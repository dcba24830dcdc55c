import { hashSecret } from '../../core/secrets.js';
import { userKeyOf } from '../../core/user-key.js';
import type { RememberedLogin, RememberMeStore } from '../../stores/remember-me-store.js';
import { Connection, type RedisStoreOptions } from './connection.js';
import { DELETE, KEEP_FOR, READ_INDEX, REMOVE_FROM_INDEX, script, textsOf } from './script.js';
import { SharedRuns } from './shared-runs.js';
import { UserQuota } from './user-quota.js';

/** An index entry outlasts its login, which is written a moment later and maybe on another node. */
const INDEX_MARGIN_MS = 300_000;

const ADD_TO_INDEX = script(`${KEEP_FOR}
  redis.call('ZADD', KEYS[1], 'GT', clock + ARGV[2], ARGV[1])
  redis.call('ZREMRANGEBYSCORE', KEYS[1], 0, clock)
  keepFor(KEYS[1], ARGV[2])`);

const CREATE = script(`
  redis.call('HSET', KEYS[1], 'username', ARGV[1], 'token', ARGV[2], 'lastUsedAt', ARGV[3])
  redis.call('PEXPIRE', KEYS[1], ARGV[4])`);

const LOAD = script(`
  local login = redis.call('HMGET', KEYS[1], 'username', 'token', 'lastUsedAt', 'previousToken')
  return login[1] and { login[1], login[2], login[3], login[4] or nil }`);

const ROTATE = script(`
  local token = redis.call('HGET', KEYS[1], 'token')
  -- A client sends a command again if its reply was lost. The browser still needs the new token.
  if token == ARGV[2] then return 1 end
  if token ~= ARGV[1] then return 0 end
  redis.call('HSET', KEYS[1], 'previousToken', ARGV[1], 'token', ARGV[2], 'lastUsedAt', ARGV[3])
  redis.call('PEXPIRE', KEYS[1], ARGV[4])
  return 1`);

/** Keeps remember-me tokens in Redis, where they expire by themselves. */
export class RedisRememberMeStore implements RememberMeStore {
  readonly #redis: Connection;
  readonly #quota: UserQuota;
  readonly #deletions = new SharedRuns((username) => this.#deleteAll(username));

  constructor(options: RedisStoreOptions) {
    this.#redis = new Connection('RedisRememberMeStore', options);
    this.#quota = new UserQuota(this.#redis, {
      usageKey: (user) => this.#redis.key('remember-me-usage:v1', user),
      entryKey: (id) => this.#loginKeys(id)[0],
      timeField: 'lastUsedAt',
      remove: async (id, username) => {
        await this.#redis.run(DELETE, this.#loginKeys(id));
        await this.#redis.run(REMOVE_FROM_INDEX, this.#indexKeys(username), [id]);
      },
    });
  }

  async create(
    login: Omit<RememberedLogin, 'previousToken'>,
    lifetimeSeconds: number,
  ): Promise<void> {
    const { username, token, lastUsedAt } = login;
    const { keys, lifeMs } = await this.#index(login, lifetimeSeconds);
    await this.#redis.run(CREATE, keys, [JSON.stringify(username), token, lastUsedAt, lifeMs]);
    await this.#count(login, lifeMs);
  }

  async load(series: string): Promise<RememberedLogin | null> {
    const reply = await this.#redis.run(LOAD, this.#loginKeys(hashSecret(series)));
    const [name, token = '', lastUsedAt, previousToken = null] = textsOf(reply);
    if (name === undefined) return null;
    const username = JSON.parse(name) as string;
    return { series, username, token, previousToken, lastUsedAt: Number(lastUsedAt) };
  }

  async rotate(
    next: RememberedLogin & { readonly previousToken: string },
    lifetimeSeconds: number,
  ): Promise<boolean> {
    const { keys, lifeMs } = await this.#index(next, lifetimeSeconds);
    // First, because nothing may fail once the old token has been spent.
    await this.#count(next, lifeMs);
    const values = [next.previousToken, next.token, next.lastUsedAt, lifeMs];
    return Number(await this.#redis.run(ROTATE, keys, values)) === 1;
  }

  async delete(series: string): Promise<void> {
    const id = /^sha256:([0-9a-f]{64})$/.exec(series)?.[1] ?? hashSecret(series);
    await this.#redis.run(DELETE, this.#loginKeys(id));
  }

  /** Redis has only the hash of each series. */
  async listByUser(username: string): Promise<Pick<RememberedLogin, 'series' | 'lastUsedAt'>[]> {
    const logins: Pick<RememberedLogin, 'series' | 'lastUsedAt'>[] = [];
    const ids = textsOf(await this.#redis.run(READ_INDEX, this.#indexKeys(username)));
    await this.#redis.forEach(ids, async (id) => {
      const [name, , time] = textsOf(await this.#redis.run(LOAD, this.#loginKeys(id)));
      if (name !== undefined) logins.push({ series: `sha256:${id}`, lastUsedAt: Number(time) });
    });
    return logins;
  }

  deleteByUser(username: string): Promise<void> {
    return this.#deletions.run(username);
  }

  #count(
    { username, series }: Pick<RememberedLogin, 'username' | 'series'>,
    lifeMs: number,
  ): Promise<void> {
    return this.#quota.record(username, hashSecret(series), Buffer.byteLength(username), lifeMs);
  }

  async #deleteAll(username: string): Promise<void> {
    const index = this.#indexKeys(username);
    await this.#redis.forEach(textsOf(await this.#redis.run(READ_INDEX, index)), async (id) => {
      const deleted = Number(await this.#redis.run(DELETE, this.#loginKeys(id))) === 1;
      // An entry without a login stays until its time: the login may be about to be written.
      if (deleted) await this.#redis.run(REMOVE_FROM_INDEX, index, [id]);
    });
  }

  /** Comes before every write, so that there is never a login that `deleteByUser` cannot find. */
  async #index(
    login: Omit<RememberedLogin, 'previousToken'>,
    lifetimeSeconds: number,
  ): Promise<{ keys: string[]; lifeMs: number }> {
    const id = hashSecret(login.series);
    const lifeMs = login.lastUsedAt + lifetimeSeconds * 1000 - Date.now();
    const values = [id, Math.max(lifeMs, 0) + INDEX_MARGIN_MS];
    await this.#redis.run(ADD_TO_INDEX, this.#indexKeys(login.username), values);
    return { keys: this.#loginKeys(id), lifeMs };
  }

  #loginKeys(id: string): [string] {
    return [this.#redis.key('remember-me:v1', id)];
  }

  #indexKeys(username: string): string[] {
    return [this.#redis.key('user-remember-me:v1', userKeyOf(username))];
  }
}
