import { userKeyOf } from '../../core/user-key.js';
import { isCutOffOwner } from '../../stores/cut-off-owner.js';
import {
  type CreateSessionOptions,
  expiryOf,
  type NewSession,
  type SessionStore,
  type StoredSession,
} from '../../stores/session-store.js';
import { Connection, type RedisStoreOptions } from './connection.js';
import { fieldsOf, READ_INDEX, REMOVE_FROM_INDEX, type Script, textsOf } from './script.js';
import * as scripts from './session-scripts.js';
import { SharedRuns } from './shared-runs.js';
import { UserQuota } from './user-quota.js';

/** An index entry outlasts its session, for a process whose clock is behind. */
const INDEX_MARGIN_MS = 300_000;
/** How many command time-outs an unfinished login may hold a place for. */
const UNCONFIRMED_TIMEOUTS = 5;
/** Changes to a session this small are not worth a round trip to count. Their number bounds them. */
const SMALL_SESSION_BYTES = 4096;

/**
 * Keeps sessions in Redis, where they expire by themselves. A request costs one round trip. A
 * session and its user's index may lie on different nodes, so no script touches both.
 */
export class RedisSessionStore implements SessionStore {
  readonly #redis: Connection;
  readonly #quota: UserQuota;
  readonly #listings = new SharedRuns((username) => this.#list(username));
  readonly #revocations = new SharedRuns((username) => this.#revokeLeaving(username));

  constructor(options: RedisStoreOptions) {
    this.#redis = new Connection('RedisSessionStore', options);
    this.#quota = new UserQuota(this.#redis, {
      usageKey: (user) => this.#redis.key('session-usage:v1', user),
      entryKey: (id) => this.#sessionKey(id),
      timeField: 'lastAccessedAt',
      remove: (id, username) => this.#remove(id, username),
    });
  }

  /** The client and the key prefix. A getter, so that a dump of the store shows no password. */
  get location(): { readonly connection: object; readonly name: string } {
    return this.#redis.location;
  }

  async create(session: NewSession, options: CreateSessionOptions = {}): Promise<boolean> {
    const { id, username, createdAt } = session;
    const lifeMs = expiryOf({ ...session, lastAccessedAt: createdAt, revoked: false }) - Date.now();
    // If this process dies halfway, a session that no browser has must not keep its user out.
    const firstLifeMs = options.limit ? UNCONFIRMED_TIMEOUTS * this.#redis.timeoutMs : lifeMs;
    // The session comes before its index entry, since an entry without one is taken for stale.
    await this.#onSession(scripts.CREATE, id, [firstLifeMs, ...toFields(session)]);
    const displaced = username === null ? [] : await this.#admit(session, username, options);
    if (!displaced) {
      await this.delete(id);
      return false;
    }
    if (options.replaces !== undefined) await this.delete(options.replaces);
    if (username !== null && !isCutOffOwner(username)) {
      if (displaced.length > 0) await this.#revocations.run(username);
      await this.#quota.record(username, id, bytesIn(session), session.expiresAt - Date.now());
    }
    if (options.limit && Number(await this.#onSession(scripts.CONFIRM, id, [Date.now()])) !== 1) {
      throw new Error('The session expired while it was being made.');
    }
    return true;
  }

  async load(id: string): Promise<StoredSession | null> {
    return toSession(id, await this.#onSession(scripts.LOAD, id, [Date.now()]));
  }

  async update(id: string, changes: ReadonlyMap<string, string | null>): Promise<boolean> {
    const removed: string[] = [];
    const set: string[] = [];
    for (const [name, text] of changes) {
      if (text === null) removed.push(JSON.stringify(name));
      else set.push(JSON.stringify(name), text);
    }
    const values = [Date.now(), removed.length, ...removed, ...set];
    const reply = await this.#onSession(scripts.UPDATE, id, values);
    const [name, ...numbers] = textsOf(reply);
    if (name === undefined) return false;
    const username = JSON.parse(name) as string | null;
    const [expiresAt = 0, before = 0, after = 0] = numbers.map(Number);
    if (username !== null && before !== after && Math.max(before, after) > SMALL_SESSION_BYTES) {
      await this.#quota.record(username, id, after, expiresAt - Date.now());
    }
    return true;
  }

  delete(id: string): Promise<void> {
    return this.#end(scripts.REMOVE, id);
  }

  revoke(id: string): Promise<void> {
    return this.#end(scripts.REVOKE, id);
  }

  async listByUser(username: string): Promise<StoredSession[]> {
    return [...(await this.#listings.run(username))];
  }

  async #list(username: string): Promise<StoredSession[]> {
    const live: StoredSession[] = [];
    const ids = textsOf(await this.#onIndex(READ_INDEX, username));
    await this.#redis.forEach(ids, async (id) => {
      const session = toSession(id, await this.#onSession(scripts.PEEK, id, [Date.now()]));
      if (session) live.push(session);
      else await this.#onIndex(REMOVE_FROM_INDEX, username, [id]);
    });
    return live;
  }

  /** Lists a session under its user, and gives those that must be revoked, or null if it is refused. */
  async #admit(
    { id, expiresAt }: NewSession,
    username: string,
    { replaces = '', limit }: CreateSessionOptions,
  ): Promise<string[] | null> {
    const live = limit ? await this.listByUser(username) : [];
    const leaving = await this.#onIndex(scripts.ADMIT, username, [
      id,
      Math.max(expiresAt - Date.now(), 0) + INDEX_MARGIN_MS,
      replaces,
      limit?.maximumSessions ?? 0,
      limit?.preventsLogin ? 1 : 0,
      ...live.sort((a, b) => a.lastAccessedAt - b.lastAccessedAt).map((session) => session.id),
    ]);
    return Array.isArray(leaving) ? textsOf(leaving).filter((other) => other !== replaces) : null;
  }

  /** Those that other logins displaced too: their process may have died before it revoked them. */
  async #revokeLeaving(username: string): Promise<void> {
    const leaving = textsOf(await this.#onIndex(scripts.READ_LEAVING, username));
    await this.#redis.forEach(leaving, (id) => this.revoke(id));
  }

  /** Unlike `delete`, it also unlists a session that has expired. */
  async #remove(id: string, username: string): Promise<void> {
    await this.#onSession(scripts.REMOVE, id);
    await this.#onIndex(REMOVE_FROM_INDEX, username, [id]);
  }

  /** The index entry goes last, so that no live session is ever unlisted. */
  async #end(script: Script, id: string): Promise<void> {
    const [name = 'null'] = textsOf(await this.#onSession(script, id));
    const username = JSON.parse(name) as string | null;
    if (username !== null) await this.#onIndex(REMOVE_FROM_INDEX, username, [id]);
  }

  #onSession(script: Script, id: string, values?: (string | number)[]): Promise<unknown> {
    return this.#redis.run(script, [this.#sessionKey(id)], values);
  }

  #sessionKey(id: string): string {
    return this.#redis.key('session:v1', id);
  }

  #onIndex(script: Script, username: string, values?: (string | number)[]): Promise<unknown> {
    const key = this.#redis.key('user-sessions:v1', userKeyOf(username));
    return this.#redis.run(script, [key], values);
  }
}

function bytesIn({ attributes }: NewSession): number {
  let bytes = 0;
  for (const [name, text] of attributes) bytes += Buffer.byteLength(name) + Buffer.byteLength(text);
  return bytes;
}

function toFields(session: NewSession): (string | number)[] {
  const { createdAt, idleTimeoutSeconds, expiresAt } = session;
  const username = JSON.stringify(session.username);
  const own = { username, createdAt, lastAccessedAt: createdAt, idleTimeoutSeconds, expiresAt };
  const attributes = [...session.attributes].map(([name, text]) => [JSON.stringify(name), text]);
  return [...Object.entries(own), ...attributes].flat();
}

function toSession(id: string, reply: unknown): StoredSession | null {
  const fields = fieldsOf(reply);
  const username = fields.get('username');
  if (username === undefined) return null;
  const attributes = new Map<string, string>();
  for (const [field, text] of fields) {
    if (field.startsWith('"')) attributes.set(JSON.parse(field) as string, text);
  }
  return {
    id,
    username: JSON.parse(username) as string | null,
    attributes,
    createdAt: Number(fields.get('createdAt')),
    lastAccessedAt: Number(fields.get('lastAccessedAt')),
    idleTimeoutSeconds: Number(fields.get('idleTimeoutSeconds')),
    expiresAt: Number(fields.get('expiresAt')),
    revoked: fields.has('revoked'),
  };
}
