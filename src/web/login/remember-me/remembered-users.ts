import { isDeepStrictEqual } from 'node:util';
import { ProviderManager } from '../../../authentication/index.js';
import {
  type Authentication,
  RememberMeAuthenticationException,
  type UserDetails,
  UsernameNotFoundException,
} from '../../../core/index.js';
import type {
  ChainBuilder,
  FoundUser,
  RequireUsersOptions,
  UserLookup,
} from '../../../plugin/index.js';

/** Where remember-me finds the user whom a cookie names. */
export class RememberedUsers {
  readonly #users: UserLookup;
  /** Whether two people could have one name, each known to a different provider. */
  readonly #mayHaveNamesakes: boolean;

  constructor(chain: ChainBuilder, options: RequireUsersOptions) {
    this.#users = chain.requireUsers('rememberMe()', options);
    const manager =
      options.userDetailsService ?? chain.requireAuthenticationManager('rememberMe()');
    const isAlone =
      manager instanceof ProviderManager && manager.providers.length === 1 && !manager.parent;
    this.#mayHaveNamesakes = !options.userDetailsService && !isAlone;
  }

  /** Rejects if there is no such user. */
  async load(username: string): Promise<FoundUser> {
    const found = await this.#users.find(username);
    if (!found) throw new UsernameNotFoundException();
    return found;
  }

  /** The stored user behind a login. Rejects if a cookie would come back as somebody else. */
  async behind(login: Authentication): Promise<UserDetails> {
    const found = await this.load(login.name);
    const { name, principal, authorities } = await found.authenticate();
    const held = new Set(login.authorities);
    const isSame =
      !this.#mayHaveNamesakes ||
      (isDeepStrictEqual(principal, login.principal) && authorities.every((one) => held.has(one)));
    if (name === login.name && isSame) return found.user;
    throw new RememberMeAuthenticationException('Another user of that name would be found first');
  }
}
