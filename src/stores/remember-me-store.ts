import type { Awaitable } from '../core/awaitable.js';

/** One remembered browser: a row of Spring's `persistent_logins`, and the token before. */
export interface RememberedLogin {
  /** Names this browser's run of tokens. Up to 64 ASCII characters, compared exactly. */
  readonly series: string;
  readonly username: string;
  /** The current token or its hash. Up to 64 ASCII characters, compared exactly. */
  readonly token: string;
  /** What `token` was before the last rotation. Null before the first, or if it is not known. */
  readonly previousToken: string | null;
  /** When `token` was issued, in milliseconds since 1970. A store may round it to a second. */
  readonly lastUsedAt: number;
}

/**
 * Keeps rotating remember-me tokens. The caller judges their age and bounds the wait; a store that
 * cannot answer throws. `lifetimeSeconds` says how long after `lastUsedAt` an entry is still needed,
 * for stores whose entries expire by themselves.
 */
export interface RememberMeStore {
  /** Adds a login under a new series. On a cluster, add it to its user's index first. */
  create(login: Omit<RememberedLogin, 'previousToken'>, lifetimeSeconds: number): Awaitable<void>;

  /** Gives a login, or null. `token` and `previousToken` must be read at one instant. */
  load(series: string): Awaitable<RememberedLogin | null>;

  /**
   * Compare and swap: if the series' token is `next.previousToken`, stores `next` and gives true.
   * Otherwise it changes nothing. Of any calls that overlap, in any processes, one wins.
   */
  rotate(
    next: RememberedLogin & { readonly previousToken: string },
    lifetimeSeconds: number,
  ): Awaitable<boolean>;

  /** Removes a login, if there is one. */
  delete(series: string): Awaitable<void>;

  /**
   * A user's logins, in any order. Without it, a browser from before Wardkeep listed devices is
   * listed only once it comes back. A store that keeps only a series' SHA-256 gives `sha256:` and
   * that in hex as the series, and takes the same in `delete`.
   */
  listByUser?(
    username: string,
  ): Awaitable<readonly Pick<RememberedLogin, 'series' | 'lastUsedAt'>[]>;

  /** Removes all of a user's logins. */
  deleteByUser(username: string): Awaitable<void>;

  /**
   * Removes logins last used before the given time. Each process calls it in the background, at
   * most once a minute. A store whose entries expire by themselves leaves it out.
   */
  deleteExpired?(lastUsedBefore: number): Awaitable<unknown>;
}
