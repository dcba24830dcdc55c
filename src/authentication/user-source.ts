import type { UserDetails } from '../core/user-details.js';

/** A store of users as a login sees it, for signing someone in without a password. */
export interface UserSource {
  /** Rejects with `UsernameNotFoundException`, or `InternalAuthenticationServiceException`. */
  loadUser(username: string): Promise<UserDetails>;
  /** Rejects unless the account may sign in, by the provider's own checks. */
  checkUser(user: UserDetails): Promise<void>;
  /** The principal that a password login would give, `toPrincipal` included. */
  principalFor(user: UserDetails): Promise<unknown>;
  /** If only an unconfirmed address keeps this user from signing in, gives the function that confirms it. */
  addressConfirmation?(user: UserDetails): (() => Promise<void>) | undefined;
}
