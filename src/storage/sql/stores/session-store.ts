import { userKeyOf } from '../../../core/user-key.js';
import { isCutOffOwner } from '../../../stores/cut-off-owner.js';
import {
  type CreateSessionOptions,
  expiryOf,
  type NewSession,
  type SessionLimit,
  type SessionStore,
  type StoredSession,
} from '../../../stores/session-store.js';
import type { Queryable } from '../database.js';
import { inBatches, placeholders } from './batches.js';
import { limitSessionBytes, limitSessionCount, recordSize } from './session-quota.js';
import { type ExactText, type SqlStoreOptions, StoreTables } from './store-tables.js';

/** A session with one of its attributes, if it has any. Both names are JSON, which holds any text. */
interface Row {
  id: ExactText;
  username: string;
  created_at: number;
  last_accessed_at: number;
  idle_timeout_seconds: number;
  absolute_expires_at: number;
  revoked: number;
  name: ExactText | null;
  content: string;
}

const SELECT = `select id, username, created_at, last_accessed_at, idle_timeout_seconds,
    absolute_expires_at, revoked, name, content
  from wardkeep_sessions left join wardkeep_session_attributes on session_id = id`;
const INSERT = `insert into wardkeep_sessions (id, user_key, username, created_at, last_accessed_at,
    idle_timeout_seconds, absolute_expires_at, expires_at, revoked)
  values (?, ?, ?, ?, ?, ?, ?, ?, 0)`;
const DELETE = 'delete from wardkeep_sessions where id = ?';
const REVOKE = 'update wardkeep_sessions set revoked = 1 where id';
const LIVE = 'revoked = 0 and expires_at > ?';
const MAX_ACCESS_LAG_MS = 60_000;

/**
 * Keeps sessions in the tables of `migrate(database, ['sessions'])`. A request costs one query, and
 * now and then a write of the time of access. One user can have 1000 sessions, and 16 MiB in large
 * ones; beyond that, the user's least recently used are deleted.
 */
export class SqlSessionStore implements SessionStore {
  readonly location: { readonly connection: object; readonly name: string };
  readonly #tables: StoreTables;

  constructor(options: SqlStoreOptions) {
    this.#tables = new StoreTables('SqlSessionStore', 'sessions', options);
    this.location = Object.freeze({ connection: options.database, name: 'wardkeep_sessions' });
  }

  async create(
    session: NewSession,
    { replaces, limit }: CreateSessionOptions = {},
  ): Promise<boolean> {
    const { id, username, createdAt, idleTimeoutSeconds, expiresAt } = session;
    const userKey = username === null ? null : userKeyOf(username);
    let isLarge = false;
    const created = await this.#tables.transaction(async (transaction) => {
      if (limit && userKey !== null) {
        if (!(await this.#makeRoom(transaction, userKey, limit, replaces))) return false;
      }
      if (replaces !== undefined) await transaction.query(DELETE, [replaces]);
      await transaction.query(INSERT, [
        id,
        userKey,
        JSON.stringify(username),
        createdAt,
        createdAt,
        idleTimeoutSeconds,
        expiresAt,
        expiryOf({ ...session, lastAccessedAt: createdAt, revoked: false }),
      ]);
      await this.#writeAttributes(transaction, id, session.attributes);
      isLarge = userKey !== null && (await recordSize(this.#tables, transaction, id));
      return true;
    });
    if (!created || userKey === null || isCutOffOwner(username)) return created;
    await limitSessionCount(this.#tables, userKey, id, limit?.maximumSessions);
    if (isLarge) await limitSessionBytes(this.#tables, userKey, id);
    return true;
  }

  async load(id: string): Promise<StoredSession | null> {
    const now = Date.now();
    const session = await this.#find(id, now);
    if (!session || session.revoked) return session;
    const allowedLag = Math.min(MAX_ACCESS_LAG_MS, (session.idleTimeoutSeconds * 1000) / 10);
    if (now - session.lastAccessedAt < allowedLag) return session;

    const accessed = { ...session, lastAccessedAt: now };
    const { affected } = await this.#tables.query(
      `update wardkeep_sessions set last_accessed_at = ?, expires_at = ?
        where id = ? and revoked = 0 and last_accessed_at < ?`,
      [now, expiryOf(accessed), id, now],
    );
    // Otherwise another request came first, and may have ended the session.
    return affected === 1 ? accessed : this.#find(id, now);
  }

  async update(id: string, changes: ReadonlyMap<string, string | null>): Promise<boolean> {
    const tables = this.#tables;
    const updated = await tables.transaction(async (transaction) => {
      const { rows } = await transaction.query<{ user_key: ExactText | null }>(
        `select user_key from wardkeep_sessions where id = ? and ${LIVE} ${tables.forUpdate}`,
        [id, Date.now()],
      );
      if (!rows[0]) return undefined;
      await this.#writeAttributes(transaction, id, changes);
      const userKey = rows[0].user_key;
      return { userKey, isLarge: userKey !== null && (await recordSize(tables, transaction, id)) };
    });
    if (updated?.isLarge) await limitSessionBytes(tables, String(updated.userKey), id);
    return updated !== undefined;
  }

  async delete(id: string): Promise<void> {
    await this.#tables.query(DELETE, [id]);
  }

  async revoke(id: string): Promise<void> {
    await this.#tables.query(`${REVOKE} = ?`, [id]);
  }

  async listByUser(username: string): Promise<StoredSession[]> {
    const { rows } = await this.#tables.query<Row>(`${SELECT} where user_key = ? and ${LIVE}`, [
      userKeyOf(username),
      Date.now(),
    ]);
    return toSessions(rows);
  }

  deleteExpired(): Promise<void> {
    return this.#tables.sweep('wardkeep_sessions', 'id', 'expires_at <= ?', Date.now());
  }

  async #find(id: string, now: number): Promise<StoredSession | null> {
    const { rows } = await this.#tables.query<Row>(`${SELECT} where id = ? and expires_at > ?`, [
      id,
      now,
    ]);
    return toSessions(rows)[0] ?? null;
  }

  /** Leaves the user below the limit until the transaction ends, or gives false. */
  async #makeRoom(
    transaction: Queryable,
    userKey: string,
    limit: SessionLimit,
    replaces: string | undefined,
  ): Promise<boolean> {
    await this.#tables.lock(transaction, 'wardkeep_session_locks', userKey);
    // What is not counted must be gone, or a load that is under way could still renew it.
    await transaction.query(
      'delete from wardkeep_sessions where user_key = ? and expires_at <= ?',
      [userKey, Date.now()],
    );
    const { rows } = await transaction.query<Pick<Row, 'id'>>(
      'select id from wardkeep_sessions where user_key = ? and revoked = 0 order by last_accessed_at',
      [userKey],
    );
    const others = rows.map((row) => String(row.id)).filter((id) => id !== replaces);
    const excess = others.length + 1 - limit.maximumSessions;
    if (excess <= 0) return true;
    if (limit.preventsLogin) return false;
    for (const ids of inBatches(others.slice(0, excess))) {
      await transaction.query(`${REVOKE} in (${placeholders(ids)})`, ids);
    }
    return true;
  }

  async #writeAttributes(
    transaction: Queryable,
    id: string,
    changes: ReadonlyMap<string, string | null>,
  ): Promise<void> {
    const tables = this.#tables;
    const removed: string[] = [];
    const written: string[][] = [];
    for (const [name, content] of changes) {
      if (content === null) removed.push(JSON.stringify(name));
      else written.push([id, JSON.stringify(name), content]);
    }
    for (const names of inBatches(removed)) {
      await transaction.query(
        `delete from wardkeep_session_attributes
          where session_id = ? and name in (${placeholders(names)})`,
        [id, ...names],
      );
    }
    for (const rows of inBatches(written)) {
      await transaction.query(
        `insert into wardkeep_session_attributes (session_id, name, content)
          values ${placeholders(rows, '(?, ?, ?)')}
          ${tables.onConflict('session_id, name')} content = ${tables.inserted('content')}`,
        rows.flat(),
      );
    }
  }
}

function toSessions(rows: readonly Row[]): StoredSession[] {
  const sessions = new Map<string, StoredSession & { attributes: Map<string, string> }>();
  for (const row of rows) {
    const id = String(row.id);
    const session = sessions.get(id) ?? {
      id,
      username: JSON.parse(row.username) as string | null,
      attributes: new Map<string, string>(),
      createdAt: row.created_at,
      lastAccessedAt: row.last_accessed_at,
      idleTimeoutSeconds: row.idle_timeout_seconds,
      expiresAt: row.absolute_expires_at,
      revoked: row.revoked !== 0,
    };
    sessions.set(id, session);
    if (row.name === null) continue;
    session.attributes.set(JSON.parse(String(row.name)) as string, row.content);
  }
  return [...sessions.values()];
}
