import type { Authentication } from '../core/authentication.js';
import {
  AccountExpiredException,
  CredentialsExpiredException,
  DisabledException,
  LockedException,
} from '../core/exceptions.js';
import { messageFor, type Messages } from '../core/messages.js';
import { flagHolds, type UserDetails } from '../core/user-details.js';

/** On a token: the principal whose flags an application's own checks have chosen to pass over. */
const WAIVED = Symbol.for('wardkeep.account-status-waived');

/** Throws if the account is locked, disabled or expired, in that order. */
export function checkAccountStatus(user: UserDetails, messages?: Messages): void {
  const refusal = statusRefusal(
    !flagHolds(user, 'accountNonLocked'),
    !flagHolds(user, 'enabled'),
    !flagHolds(user, 'accountNonExpired'),
    messages,
  );
  if (refusal) throw refusal;
}

/** Throws if the password has expired. */
export function checkCredentialsNonExpired(user: UserDetails, messages?: Messages): void {
  if (!flagHolds(user, 'credentialsNonExpired')) {
    throw new CredentialsExpiredException(messageFor('credentials_expired', messages));
  }
}

/** Throws unless the user could sign in by a password, under the default checks. */
export function checkAccount(user: UserDetails): void {
  checkAccountStatus(user);
  checkCredentialsNonExpired(user);
}

/** Throws if a token's principal says that its account is locked, disabled or expired. */
export function checkPrincipalStatus(authentication: Authentication): void {
  const refusal = principalRefusal(authentication);
  if (refusal && Reflect.get(authentication, WAIVED) !== authentication.principal) throw refusal;
}

/**
 * For a token whose user has passed a provider's checks. `preAuthenticationChecks` replace the
 * default ones, so `checkPrincipalStatus` must not bring those back.
 */
export function waiveAccountStatus(token: Authentication): Authentication {
  if (token && principalRefusal(token)) Reflect.set(token, WAIVED, token.principal);
  return token;
}

/** A principal is the application's own shape, where such a field may mean something else: only a plain no counts. */
function principalRefusal({ principal }: Authentication): Error | undefined {
  if (typeof principal !== 'object' || principal === null) return undefined;
  const { accountNonLocked, enabled, accountNonExpired } = principal as Partial<UserDetails>;
  return statusRefusal(isOff(accountNonLocked), isOff(enabled), isOff(accountNonExpired));
}

function isOff(flag: unknown): boolean {
  return flag === false || flag === 0;
}

function statusRefusal(
  locked: boolean,
  disabled: boolean,
  expired: boolean,
  messages?: Messages,
): Error | undefined {
  if (locked) return new LockedException(messageFor('account_locked', messages));
  if (disabled) return new DisabledException(messageFor('account_disabled', messages));
  return expired ? new AccountExpiredException(messageFor('account_expired', messages)) : undefined;
}
