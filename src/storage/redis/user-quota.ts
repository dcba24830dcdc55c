import { userKeyOf } from '../../core/user-key.js';
import { MAX_ENTRIES_PER_USER, MAX_SIZE_PER_USER } from '../../stores/user-limits.js';
import type { Connection } from './connection.js';
import { fieldsOf, KEEP_FOR, script, textsOf } from './script.js';
import { SharedRuns } from './shared-runs.js';

// A user's usage is a hash from entry ids to "size:end", with the sum of the sizes under "total".
// It may name entries that are gone, so that a logout costs no further round trip.

const DROP = `
  local function drop(id)
    local size = tonumber((redis.call('HGET', KEYS[1], id) or '0'):match('%d+'))
    -- Always a write, so that a full server lets the rest of the script through.
    redis.call('HDEL', KEYS[1], id)
    if size > 0 then redis.call('HINCRBY', KEYS[1], 'total', -size) end
  end`;

/** Takes an id, its size and its life. Gives the user's number of entries and their size. */
const RECORD = script(`${KEEP_FOR}${DROP}
  drop(ARGV[1])
  -- Each write clears away a few ended entries, so its cost does not grow with their number.
  for _, id in ipairs(redis.call('HRANDFIELD', KEYS[1], 4)) do
    local endsAt = tonumber(redis.call('HGET', KEYS[1], id):match(':(.+)'))
    if endsAt and endsAt <= clock then drop(id) end
  end
  redis.call('HSET', KEYS[1], ARGV[1], string.format('%d:%d', ARGV[2], clock + ARGV[3]))
  local total = redis.call('HINCRBY', KEYS[1], 'total', ARGV[2])
  keepFor(KEYS[1], ARGV[3])
  return { redis.call('HLEN', KEYS[1]) - 1, total }`);

/** On an entry. Takes the field with its time of last use, and gives that in a list. */
const LAST_USED = script(`
  if redis.call('EXISTS', KEYS[1]) == 0 then return end
  local usedAt, revoked = unpack(redis.call('HMGET', KEYS[1], ARGV[1], 'revoked'))
  return { not revoked and usedAt or 0 }`);

const READ = script(`return redis.call('HGETALL', KEYS[1])`);
const FORGET = script(`${DROP}
  drop(ARGV[1])`);

/** What a store tells its quota. */
export interface QuotaEntries {
  /** The key of a user's usage, given the hash of their name. */
  usageKey(userKey: string): string;
  /** The key of an entry, which is a hash. One with a `revoked` field goes before the others. */
  entryKey(id: string): string;
  /** The field that says when an entry was last used. */
  readonly timeField: string;
  remove(id: string, username: string): Promise<unknown>;
}

/** Keeps one user's entries in one store within a number and a size. The least recently used go. */
export class UserQuota {
  readonly #redis: Connection;
  readonly #entries: QuotaEntries;
  readonly #maxBytes: number;
  readonly #trims = new SharedRuns((username) => this.#trim(username));

  constructor(redis: Connection, entries: QuotaEntries) {
    this.#redis = redis;
    this.#entries = entries;
    this.#maxBytes =
      MAX_SIZE_PER_USER * Math.max(1, redis.maxEntriesPerUser / MAX_ENTRIES_PER_USER);
  }

  /** Counts an entry that is in Redis, or its new size or life, and makes room for it. */
  async record(username: string, id: string, bytes: number, lifeMs: number): Promise<void> {
    const values = [id, bytes, Math.max(Math.ceil(lifeMs), 1)];
    const reply = await this.#redis.run(RECORD, this.#keysOf(username), values);
    const [count = 0, total = 0] = (reply as unknown[]).map(Number);
    if (!this.#fits(count, total, 1)) await this.#trims.run(username);
  }

  #fits(count: number, bytes: number, share: number): boolean {
    const maxCount = Math.ceil(this.#redis.maxEntriesPerUser * share);
    return count <= maxCount && bytes <= this.#maxBytes * share;
  }

  /** Frees a tenth more than it must, so that the next write need not read every entry again. */
  async #trim(username: string): Promise<void> {
    const keys = this.#keysOf(username);
    const usage = fieldsOf(await this.#redis.run(READ, keys));
    const total = Number(usage.get('total') ?? 0);
    usage.delete('total');
    if (this.#fits(usage.size, total, 1)) return;

    const usedAt = new Map<string, number>();
    await this.#redis.forEach([...usage.keys()], async (id) => {
      const key = this.#entries.entryKey(id);
      const [time] = textsOf(await this.#redis.run(LAST_USED, [key], [this.#entries.timeField]));
      if (time !== undefined) usedAt.set(id, Number(time));
    });
    const newestFirst = [...usage.keys()]
      .sort((a, b) => (usedAt.get(a) ?? -1) - (usedAt.get(b) ?? -1))
      .reverse();
    let bytes = 0;
    const surplus = newestFirst.filter((id, index) => {
      bytes += parseInt(usage.get(id) ?? '0', 10);
      return !usedAt.has(id) || (index > 0 && !this.#fits(index + 1, bytes, 0.9));
    });
    await this.#redis.forEach(surplus, async (id) => {
      await this.#entries.remove(id, username);
      await this.#redis.run(FORGET, keys, [id]);
    });
  }

  #keysOf(username: string): string[] {
    return [this.#entries.usageKey(userKeyOf(username))];
  }
}
