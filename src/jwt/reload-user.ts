import { checkAccount } from '../authentication/account-status.js';
import { after, attempt, type Awaitable } from '../core/awaitable.js';
import {
  InternalAuthenticationServiceException,
  type SecurityException,
  UsernameNotFoundException,
} from '../core/exceptions.js';
import { methodOf } from '../core/options.js';
import { askService } from '../core/timeout.js';
import type { UserDetails } from '../core/user-details.js';
import { type Claims, invalidToken } from './token-verifier.js';

type Load = (username: string, claims: Claims) => Awaitable<UserDetails | null | undefined>;

/** Loads a token's user as they are now, or null. A `UserDetailsService` will do. */
export type ReloadUser = Load | { loadUserByUsername: Load };

/** Gives a token's user, or refuses the token. */
export type UserCheck = (username: string, claims: Claims) => Awaitable<UserDetails>;

/** The check that refuses a user who is gone, or who could not sign in now. */
export function userCheck(reloadUser: ReloadUser, timeoutMs: number): UserCheck {
  const load = methodOf<'loadUserByUsername', Load>('reloadUser', reloadUser, 'loadUserByUsername');
  return (username, claims) =>
    after(
      attempt(() => askService('The user store', timeoutMs, () => load(username, claims)), noUser),
      requireUsable,
    );
}

function noUser(error: unknown): null {
  if (error instanceof UsernameNotFoundException) return null;
  throw error;
}

function requireUsable(user: UserDetails | null | undefined): UserDetails {
  if (!user) throw invalidToken("The token's user no longer exists");
  if (!Array.isArray(user.authorities)) {
    throw new InternalAuthenticationServiceException(
      'reloadUser must give a user with a list of authorities, or null.',
    );
  }
  try {
    checkAccount(user);
  } catch (refusal) {
    throw invalidToken(`The token's user cannot sign in: ${(refusal as SecurityException).code}`);
  }
  return user;
}
