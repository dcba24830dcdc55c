import type { Authentication } from '../core/authentication.js';
import { publishEvent } from '../core/events.js';
import {
  AuthenticationException,
  AuthenticationServiceException,
  type SecurityException,
  TooManyAttemptsException,
} from '../core/exceptions.js';
import type { AuthenticationProvider } from './authentication-manager.js';

/** A provider that can take as long as its refusals do, without looking at any account. */
export interface ConstantTimeProvider extends AuthenticationProvider {
  imitateRefusal(token: Authentication): Promise<void>;
}

/** Whether `error` is a verdict on the credentials or the account, rather than a fault. */
export function isRefusal(error: unknown): error is AuthenticationException {
  return (
    error instanceof AuthenticationException && !(error instanceof AuthenticationServiceException)
  );
}

/** Tells the listeners that an attempt failed, or was throttled. */
export function publishFailure(username: string, error: SecurityException): void {
  if (error instanceof TooManyAttemptsException) {
    publishEvent('throttled', { username, retryAfterSeconds: error.retryAfterSeconds });
  } else {
    publishEvent('authentication-failure', { username, error });
  }
}
