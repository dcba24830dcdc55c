import type { Awaitable } from '../core/awaitable.js';

/** A session as it is handed to a store. Times are milliseconds since 1970. */
export interface NewSession {
  /** A hash of the cookie's value, as 64 hex digits. The value itself never reaches a store. */
  readonly id: string;
  /** Who is signed in, or null. It is compared exactly, and never changes: a login makes a new session. Wardkeep's own entries have names that begin with U+001E or U+001F. */
  readonly username: string | null;
  /** Names of up to 200 characters, compared exactly, and JSON text that a store need not read. */
  readonly attributes: ReadonlyMap<string, string>;
  /** Milliseconds since 1970. */
  readonly createdAt: number;
  /** The session ends when it has not been loaded for this long. */
  readonly idleTimeoutSeconds: number;
  /** The session ends at this time, however much it is used. */
  readonly expiresAt: number;
}

/** A session as a store gives it back: a snapshot, which later writes do not change. */
export interface StoredSession extends NewSession {
  /** At first, `createdAt`. */
  readonly lastAccessedAt: number;
  /** Ended by `revoke` or by the session limit. It is kept only so that its browser can be told. */
  readonly revoked: boolean;
}

/** How many live sessions one user may have. */
export interface SessionLimit {
  readonly maximumSessions: number;
  /** True refuses the new session. False revokes the least recently used ones to make room. */
  readonly preventsLogin: boolean;
}

/** What else `SessionStore.create` must see to. */
export interface CreateSessionOptions {
  /** The id that this browser had until now. It may be anyone's, or already gone. */
  readonly replaces?: string | undefined;
  /** Given only for a session that has a `username`. */
  readonly limit?: SessionLimit | undefined;
}

/**
 * Keeps sessions, for one process or many.
 *
 * A session has *expired* once `Date.now()` reaches `expiresAt`, or `lastAccessedAt` plus the idle
 * time-out; every method then acts as if it did not exist. It is *live* while it is neither expired
 * nor revoked. A store that cannot answer throws, and the caller bounds the wait.
 *
 * No method has to change a session and its user's index in one atomic step, so the two may lie on
 * different nodes of a cluster. An index may name sessions that are gone, if readers check.
 */
export interface SessionStore {
  /**
   * Where the sessions lie: a database or client, and a name within it such as a key prefix. With
   * it, two store objects that hold the same sessions are recognised at start-up.
   */
  readonly location?: { readonly connection: object; readonly name: string };

  /**
   * Adds a session under a new id, and deletes `replaces`, which does not count towards the limit.
   * Gives false, and leaves everything as it was, if the limit prevents the login.
   *
   * However many calls for one user overlap, in however many processes, no more than the limit are
   * live once they have returned, and none is refused or revoked needlessly. On a cluster: write
   * the session, whose id nobody knows yet; decide in one atomic step on the user's index; then
   * revoke the losers, or delete the new session.
   */
  create(session: NewSession, options?: CreateSessionOptions): Awaitable<boolean>;

  /**
   * Gives a session, or null, and sets a live one's `lastAccessedAt` to now. It is the only call
   * that an ordinary request makes. To save writes, a store may let `lastAccessedAt` lag by up to
   * a minute or a tenth of the idle time-out, whichever is less.
   */
  load(id: string): Awaitable<StoredSession | null>;

  /**
   * Atomically sets the given attributes of a live session, removes those that are null, and keeps
   * the others. Gives false if there is no such session: it must never bring one back.
   */
  update(id: string, changes: ReadonlyMap<string, string | null>): Awaitable<boolean>;

  /** Removes a session, if there is one. */
  delete(id: string): Awaitable<void>;

  /** Marks a session as revoked, if there is one. It then expires when it would have. */
  revoke(id: string): Awaitable<void>;

  /** A user's live sessions, in any order. It does not count as an access. */
  listByUser(username: string): Awaitable<readonly StoredSession[]>;

  /**
   * Frees what expired sessions take up. Each process calls it in the background, at most once a
   * minute, while sessions are being made. A store whose entries expire by themselves leaves it out.
   */
  deleteExpired?(): Awaitable<unknown>;
}

/** When a session expires, unless it is loaded before then. */
export function expiryOf(session: StoredSession): number {
  return Math.min(session.expiresAt, session.lastAccessedAt + session.idleTimeoutSeconds * 1000);
}
