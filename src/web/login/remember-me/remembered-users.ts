import { isDeepStrictEqual } from 'node:util';
import {
  checkAccountStatus,
  checkCredentialsNonExpired,
  principalFor,
} from '../../../authentication/principal.js';
import { ProviderManager } from '../../../authentication/provider-manager.js';
import {
  type UserDetailsSource,
  userLoader,
} from '../../../authentication/user-details-service.js';
import { type UserSource, userSourcesOf } from '../../../authentication/user-sources.js';
import {
  type Authentication,
  RememberMeAuthenticationToken,
} from '../../../core/authentication.js';
import {
  ConfigurationError,
  RememberMeAuthenticationException,
  UsernameNotFoundException,
} from '../../../core/exceptions.js';
import { StoreCalls } from '../../../core/store-calls.js';
import type { UserDetails } from '../../../core/user-details.js';
import type { ChainBuilder } from '../../chain-builder.js';
import { findUser, type FoundUser } from '../../session/find-user.js';

/** Where remember-me finds the user whom a cookie names. */
export class RememberedUsers {
  readonly #sources: readonly UserSource[];
  readonly #calls: StoreCalls;
  /** Whether two people could have one name, each known to a different provider. */
  readonly #mayHaveNamesakes: boolean;

  constructor(chain: ChainBuilder, service: UserDetailsSource | undefined, timeoutMs?: number) {
    const manager = service ? undefined : chain.requireAuthenticationManager('rememberMe()');
    this.#sources = service ? [sourceOf(service)] : userSourcesOf(manager);
    this.#calls = new StoreCalls('The user store', timeoutMs);
    this.#mayHaveNamesakes =
      manager instanceof ProviderManager && (manager.providers.length > 1 || !!manager.parent);
    if (this.#sources.length > 0) return;
    throw new ConfigurationError(
      'rememberMe() must load users by name, and this manager cannot. Give it userDetailsService.',
    );
  }

  /** Rejects if there is no such user. */
  async load(username: string): Promise<FoundUser> {
    const found = await this.#calls.ask(() => findUser(this.#sources, username));
    if (!found) throw new UsernameNotFoundException();
    return found;
  }

  /** Rejects if the account may not sign in. */
  async toAuthentication({ user, source }: FoundUser): Promise<Authentication> {
    return this.#calls.ask(async () => {
      await source.checkUser(user);
      return new RememberMeAuthenticationToken(await source.principalFor(user), user.authorities);
    });
  }

  /** The stored user behind a login. Rejects if a cookie would come back as somebody else. */
  async behind(login: Authentication): Promise<UserDetails> {
    const found = await this.load(login.name);
    const { name, principal, authorities } = await this.toAuthentication(found);
    const isSame =
      !this.#mayHaveNamesakes ||
      (isDeepStrictEqual(principal, login.principal) &&
        authorities.every((authority) => login.authorities.includes(authority)));
    if (name === login.name && isSame) return found.user;
    throw new RememberMeAuthenticationException('Another user of that name would be found first');
  }
}

function sourceOf(service: UserDetailsSource): UserSource {
  return {
    loadUser: userLoader(service),
    principalFor: (user) => principalFor(user),
    async checkUser(user) {
      checkAccountStatus(user);
      checkCredentialsNonExpired(user);
    },
  };
}
