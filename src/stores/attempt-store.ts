import type { Awaitable } from '../core/awaitable.js';

/** A counter after a change. */
export interface AttemptCount {
  /** The count, with this change in it. */
  readonly consumedPoints: number;
  /** The time left until the counter starts again from zero. */
  readonly msBeforeNext: number;
}

/** Where login attempts are counted. The names are rate-limiter-flexible's, so its limiters fit. */
export interface AttemptStore {
  /** The default for `maxAttempts`. */
  readonly points?: number;
  /** The default for `windowSeconds`. */
  readonly duration?: number;
  /** Adds atomically. A new counter lives for `customDuration` seconds. */
  penalty(
    key: string,
    points: number,
    options: { customDuration: number },
  ): Awaitable<AttemptCount>;
  /** Subtracts atomically. It may stop at zero. */
  reward(key: string, points: number, options: { customDuration: number }): Awaitable<AttemptCount>;
  delete(key: string): Awaitable<unknown>;
}
