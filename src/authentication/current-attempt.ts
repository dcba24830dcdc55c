import type { Authentication } from '../core/authentication.js';
import { runWithValue, scopedValue, StateKey } from '../core/scope.js';

/** What a manager, its parents and their providers share while they work on one token. */
export interface Attempt {
  readonly token: Authentication;
  readonly managers: object[];
  /** The results and errors that a publisher has been told of. */
  readonly published: Set<unknown>;
  throttled: boolean;
  /** Whether any provider judged the credentials, whatever went wrong afterwards. */
  judged: boolean;
}

const ATTEMPT = new StateKey<Attempt>();

/** Runs `action` as part of `attempt`. A parent or provider sees that even through a wrapper. */
export function runInAttempt<T>(attempt: Attempt, action: () => T): T {
  return runWithValue(ATTEMPT, attempt, action);
}

/** The attempt that the calling code is part of, if any. */
export function currentAttempt(): Attempt | undefined {
  return scopedValue(ATTEMPT);
}

/**
 * Notes that the password has been found wrong. The right one would have got in, so the caller
 * learns something even if an outage follows, and the throttle must count the attempt.
 */
export function noteVerdict(): void {
  const attempt = currentAttempt();
  if (attempt) attempt.judged = true;
}
