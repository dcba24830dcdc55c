import { checkAccount } from '../../authentication/account-status.js';
import { commonAuthorities, requireHierarchy } from '../../authorization/role-hierarchy.js';
import { after, attempt, type Awaitable } from '../../core/awaitable.js';
import {
  ConfigurationError,
  InternalAuthenticationServiceException,
  type SecurityException,
  UsernameNotFoundException,
} from '../../core/exceptions.js';
import type { IdentityFacts } from '../../core/identity/facts.js';
import { choiceOption, methodOf } from '../../core/options.js';
import { askService } from '../../core/timeout.js';
import type { UserDetails } from '../../core/user-details.js';
import type { TokenProviderOptions } from './token-provider-options.js';
import { type Claims, invalidToken, type TokenPrincipal } from './token-verifier.js';

type Load = (username: string, claims: Claims) => Awaitable<UserDetails | null | undefined>;

/** Loads a token's user as they are now, or null. A `UserDetailsService` will do. */
export type ReloadUser = Load | { loadUserByUsername: Load };

/** Gives a token's user, with the authorities that the token now has, or refuses the token. */
export type UserCheck = (
  token: TokenPrincipal,
  facts: IdentityFacts | undefined,
) => Awaitable<UserDetails>;

/** With `reloadUser`: the check that refuses a user who is gone, or who could not sign in now. */
export function userCheck(options: TokenProviderOptions, timeoutMs: number): UserCheck | undefined {
  const { reloadUser, reloadedAuthorities: given, roleHierarchy } = options;
  const mode = choiceOption('reloadedAuthorities', given, ['replace', 'intersect']);
  if (roleHierarchy !== undefined) requireHierarchy(roleHierarchy);
  if (reloadUser === undefined) {
    if (given === undefined) return undefined;
    throw new ConfigurationError('reloadedAuthorities needs the TokenProvider option reloadUser.');
  }
  const load = methodOf<'loadUserByUsername', Load>('reloadUser', reloadUser, 'loadUserByUsername');
  return ({ username, authorities, claims }, facts) =>
    after(
      attempt(() => askService('The user store', timeoutMs, () => load(username, claims)), noUser),
      (found) => {
        const user = requireUsable(found);
        // A token that was made from an API key must not gain what the key lacked.
        if (mode === 'replace' && !facts?.delegated && !facts?.actor) return user;
        const common = commonAuthorities(authorities, user.authorities, roleHierarchy);
        // On a class these may be getters, which a spread does not see.
        return { ...user, username: user.username, password: user.password, authorities: common };
      },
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
