import type { GrantedAuthority, Register } from './register.js';

/** Longer than any e-mail address. No store is asked about a longer name. */
export const MAX_USERNAME_LENGTH = 320;

/** An account flag. Left out, it is true; present, only `true` and `1` count as true. */
export type AccountFlag = boolean | number;

/** A user as a store holds it. Extra fields reach the principal. */
export interface UserDetails {
  readonly username: string;
  /** The stored hash. A user without one cannot sign in with a password. */
  readonly password?: string | null;
  readonly authorities: readonly GrantedAuthority[];
  /** Each of the four flags is true if left out; if present, only `true` and `1` are. */
  readonly enabled?: AccountFlag;
  readonly accountNonExpired?: AccountFlag;
  readonly accountNonLocked?: AccountFlag;
  readonly credentialsNonExpired?: AccountFlag;
}

/** The signed-in user: the application's user type, without its password. */
export type Principal = Register extends { user: infer U }
  ? Omit<U, 'password'>
  : Omit<UserDetails, 'password'> & { readonly [field: string]: unknown };

type FlagName = 'enabled' | 'accountNonExpired' | 'accountNonLocked' | 'credentialsNonExpired';

/** Reads an account flag. One that is present but undefined (a misspelt column) is false. */
export function flagHolds(user: UserDetails, flag: FlagName): boolean {
  return !(flag in user) || user[flag] === true || user[flag] === 1;
}
