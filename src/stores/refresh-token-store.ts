import type { Awaitable } from '../core/awaitable.js';

/** One login that can be refreshed. All of its refresh tokens, one after another, share the entry. */
export interface StoredRefreshToken {
  /** 64 hex digits. */
  readonly id: string;
  /** Any text, of any length. It never changes. */
  readonly username: string;
  /** A hash of the current token, as 64 hex digits. The token itself never reaches a store. */
  readonly tokenHash: string;
  /** JSON text, of some kilobytes at most, that a store need not read. */
  readonly data: string;
  /** Whole milliseconds since 1970. It never changes. */
  readonly expiresAt: number;
}

/**
 * Keeps rotating refresh tokens, for one process or many. The caller judges their age and bounds
 * the wait; a store that cannot answer throws. Losing an entry is safe: that user signs in again.
 *
 * Every call concerns one entry, so a cluster needs no index. A user's refresh tokens are ended
 * through the `RevocationStore`, in the same write that ends their access tokens.
 */
export interface RefreshTokenStore {
  /** Adds an entry under a new id. */
  create(token: StoredRefreshToken): Awaitable<void>;

  /** Gives an entry as the latest write left it, or null. It may give one that has expired. */
  load(id: string): Awaitable<StoredRefreshToken | null>;

  /**
   * Compare and swap: if the entry's `tokenHash` is `previousHash`, stores `next` and gives true.
   * Otherwise it changes nothing, and never brings a deleted entry back. Of any calls that overlap,
   * in any processes, one wins.
   */
  rotate(next: StoredRefreshToken, previousHash: string): Awaitable<boolean>;

  /** Removes an entry, if there is one. */
  delete(id: string): Awaitable<void>;

  /**
   * Frees the entries that have expired. Each process calls it in the background, at most once a
   * minute, while entries are being made. A store whose entries expire by themselves leaves it out.
   */
  deleteExpired?(): Awaitable<unknown>;
}
