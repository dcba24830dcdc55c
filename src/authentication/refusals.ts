import type { Authentication } from '../core/authentication.js';
import { AuthenticationException, AuthenticationServiceException } from '../core/exceptions.js';
import type { AuthenticationProvider } from './authentication-manager.js';

/** A provider that can take as long as its refusals do, without looking at any account. */
export interface ConstantTimeProvider extends AuthenticationProvider {
  imitateRefusal(token: Authentication): Promise<void>;
}

const lateFaults = new WeakSet<Error>();

/** Whether `error` is a verdict on the credentials or the account, rather than a fault. */
export function isRefusal(error: unknown): error is AuthenticationException {
  return (
    error instanceof AuthenticationException && !(error instanceof AuthenticationServiceException)
  );
}

/**
 * Marks a fault that came after the password had been found wrong. The right one would have got
 * in, so the caller has learnt something, and the throttle must count the attempt.
 */
export function afterVerdict(error: unknown): unknown {
  if (error instanceof Error) lateFaults.add(error);
  return error;
}

/** Whether `afterVerdict` has marked `error`. */
export function cameAfterVerdict(error: unknown): boolean {
  return error instanceof Error && lateFaults.has(error);
}
