import type { Authentication } from '../core/authentication.js';
import type { Awaitable } from '../core/awaitable.js';
import type { UserSource } from './user-source.js';

/** Verifies tokens. Login filters and hand-written login routes call it. */
export interface AuthenticationManager {
  /** Gives the verified token, or null for "can't tell", or throws an `AuthenticationException`. */
  authenticate(token: Authentication): Awaitable<Authentication | null>;
  /** The user stores behind it, in order, for logins that have a name but no password. */
  readonly userSources?: readonly UserSource[];
}

/** Verifies one kind of token against one source of users. */
export interface AuthenticationProvider {
  supports(token: Authentication): Awaitable<boolean>;
  /** Gives the verified token, or null to let the next provider try, or throws. */
  authenticate(token: Authentication): Awaitable<Authentication | null>;
  /** The user stores behind it, in order, for logins that have a name but no password. */
  readonly userSources?: readonly UserSource[];
}
