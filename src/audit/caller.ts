import type { Authentication } from '../core/authentication.js';
import {
  RememberMeAuthenticationToken,
  UsernamePasswordAuthenticationToken,
} from '../core/tokens.js';
import { ConfigurationError } from '../core/exceptions.js';
import { AnonymousFilter } from '../web/anonymous/anonymous.js';
import type { SecurityFilterChain } from '../web/security-filter-chain.js';

/** Someone to ask about. */
export interface Caller {
  /** Undefined for a caller who has not signed in. */
  readonly authorities?: readonly string[] | undefined;
  /** Known only by a remember-me cookie. */
  readonly rememberMe?: boolean | undefined;
}

/** The name of the caller who has not signed in. */
export const ANONYMOUS = 'anonymous';
/** The name of the caller who has signed in and holds no authority. */
export const SIGNED_IN = 'signed in';
const REMEMBERED = 'remembered';

/** A caller as reports name it. */
export function callerName({ authorities, rememberMe }: Caller): string {
  if (!authorities) return ANONYMOUS;
  if (authorities.length === 0) return rememberMe ? REMEMBERED : SIGNED_IN;
  // An authority may be called anything, and must not pass for another caller.
  const names = authorities.map((name) =>
    name === ANONYMOUS || name === REMEMBERED || /[\s"]/.test(name) ? JSON.stringify(name) : name,
  );
  return names.join(' + ') + (rememberMe ? ` (${REMEMBERED})` : '');
}

/** What the context holds for this caller by the time the chain's rules are asked. */
export function authenticationOf(
  caller: Caller,
  chain: SecurityFilterChain,
): Authentication | undefined {
  return (
    signedInAs(caller) ??
    chain.filters.find((filter) => filter instanceof AnonymousFilter)?.createToken()
  );
}

/** The token of a caller who has signed in. */
export function signedInAs({ authorities, rememberMe }: Caller): Authentication | undefined {
  if (!authorities) return undefined;
  return rememberMe
    ? new RememberMeAuthenticationToken('user', authorities)
    : UsernamePasswordAuthenticationToken.authenticated('user', null, authorities);
}

/** What this caller gets when a rule refuses. */
export function refusalOf({ authorities, rememberMe }: Caller): 'denied' | 'unauthenticated' {
  return authorities !== undefined && !rememberMe ? 'denied' : 'unauthenticated';
}

/** Refuses what is not a list of authorities. */
export function checkAuthorities(option: string, authorities: readonly string[]): void {
  if (
    !Array.isArray(authorities) ||
    !authorities.every((name) => typeof name === 'string' && name !== '')
  ) {
    throw new ConfigurationError(`${option} must be a list of names, such as ['ROLE_USER'].`);
  }
}
