import type { Awaitable } from '../core/awaitable.js';

/** A token as a `RevocationStore` sees it. The token itself never reaches a store. */
export interface RevocableToken {
  /** 64 hex digits. The tokens of one refreshable login share it. It belongs to one user only. */
  readonly id: string;
  /** Any text, of any length. It is compared exactly: case, accents and trailing spaces count. */
  readonly username: string;
  /** When the user signed in, in whole milliseconds since 1970. 0 if the token does not say. */
  readonly signedInAt: number;
}

/**
 * Remembers which tokens have been revoked, for one process or many.
 *
 * A revocation must be visible to every process once its call has returned, and must never be
 * forgotten early: a store that is short of room throws, or revokes more than it was asked to. A
 * store that cannot answer throws, and the caller bounds the wait. So that one user cannot fill it,
 * a store may replace that user's earliest revoked id by a `revokeUser` at its `signedInAt`.
 *
 * Every call concerns one user. On a cluster, put a hash of the user name in each key's hash tag,
 * and `isRevoked` is one round trip.
 */
export interface RevocationStore {
  /**
   * Revokes one id until at least `expiresAt`, in whole milliseconds since 1970 (up to 8.64e15).
   * If the id is revoked already, the later time holds.
   */
  revokeToken(token: RevocableToken, expiresAt: number): Awaitable<void>;

  /**
   * Revokes all of a user's tokens whose `signedInAt` is `at` or earlier. If the user has such a
   * time already, the later one holds, however calls overlap. It is kept for good, to the
   * millisecond: one small entry for each user, because nobody knows when their last token expires.
   */
  revokeUser(username: string, at: number): Awaitable<void>;

  /** Whether either kind of revocation covers the token. Called on every request. */
  isRevoked(token: RevocableToken): Awaitable<boolean>;

  /**
   * Frees the revoked ids whose time has passed. Each process calls it in the background, at most
   * once a minute, while tokens are being revoked. A store whose entries expire by themselves
   * leaves it out.
   */
  deleteExpired?(): Awaitable<unknown>;
}
