import type { Authentication } from '../core/authentication.js';
import {
  InternalAuthenticationServiceException,
  UsernameNotFoundException,
} from '../core/exceptions.js';
import { StoreCalls } from '../core/store-calls.js';
import { UsernamePasswordAuthenticationToken } from '../core/tokens.js';
import type { UserDetails } from '../core/user-details.js';
import { checkAccount, checkAccountStatus, waiveAccountStatus } from './account-status.js';
import { plainPrincipal, principalFor } from './principal.js';
import { isName, type UserDetailsSource, userLoader } from './user-details-service.js';
import type { UserSource } from './user-source.js';

/** A stored user. */
export interface FoundUser {
  /** As stored, with the password's hash. */
  readonly user: UserDetails;
  /** The token that a password login would give. Rejects if the account may not sign in. */
  authenticate(): Promise<Authentication>;
  /**
   * Set if only an unconfirmed address keeps the user from signing in. Call it once they have used
   * a link that was mailed there, and then look them up again.
   */
  readonly confirmAddress?: (() => Promise<void>) | undefined;
}

/** Finds users by name, for logins that prove who is calling without a password. */
export interface UserLookup {
  /** The first user of that name, or undefined. It rejects only if a store fails. */
  find(username: string): Promise<FoundUser | undefined>;
  /** The token of the user of that name. Rejects if there is none, or they may not sign in. */
  authenticate(username: string): Promise<Authentication>;
}

/** Looks in `sources` in turn. A step that takes longer than `timeoutMs` is a 503. */
export function userLookup(sources: readonly UserSource[], timeoutMs?: number): UserLookup {
  const calls = new StoreCalls('The user store', timeoutMs);

  async function tokenFor(source: UserSource, user: UserDetails): Promise<Authentication> {
    await source.checkUser(user);
    const principal = await source.principalFor(user);
    return waiveAccountStatus(
      UsernamePasswordAuthenticationToken.authenticated(principal, null, user.authorities),
    );
  }

  async function search(username: string): Promise<FoundUser | undefined> {
    for (const source of sources) {
      try {
        const user = await source.loadUser(username);
        return {
          user,
          authenticate: async () => calls.ask(() => tokenFor(source, user)),
          confirmAddress: source.addressConfirmation?.(user),
        };
      } catch (error) {
        if (!(error instanceof UsernameNotFoundException)) throw error;
      }
    }
    return undefined;
  }

  const find: UserLookup['find'] = async (username) =>
    typeof username === 'string' && username !== '' ? calls.ask(() => search(username)) : undefined;
  return {
    find,
    async authenticate(username) {
      const found = await find(username);
      if (!found) throw new UsernameNotFoundException();
      return found.authenticate();
    },
  };
}

/** A user store with the default account checks and principal. */
export function userSourceOf(service: UserDetailsSource): UserSource {
  return {
    loadUser: userLoader(service),
    principalFor: (user) => principalFor(user),
    checkUser: async (user) => checkAccount(user),
  };
}

/** The token for a user whom a hook has found. It throws if the account is locked, disabled or expired. */
export function authenticationOf(user: UserDetails): Authentication {
  if (!isName(user?.username) || !Array.isArray(user.authorities)) {
    throw new InternalAuthenticationServiceException('A user must be { username, authorities }.');
  }
  checkAccountStatus(user);
  return UsernamePasswordAuthenticationToken.authenticated(
    plainPrincipal(user),
    null,
    user.authorities,
  );
}
