import { publishFailure } from '../../authentication/refusals.js';
import type { UserDetailsSource } from '../../authentication/user-details-service.js';
import { authenticationOf } from '../../authentication/user-lookup.js';
import type { Authentication } from '../../core/authentication.js';
import type { Awaitable } from '../../core/awaitable.js';
import { publishEvent } from '../../core/events.js';
import {
  ConfigurationError,
  SecurityException,
  UsernameNotFoundException,
} from '../../core/exceptions.js';
import { functionOption, integerOption } from '../../core/options.js';
import { callService } from '../../core/timeout.js';
import type { UserDetails } from '../../core/user-details.js';
import type { ChainBuilder } from '../chain-builder.js';

/** How a login finds the local user for someone whose identity another system has proved. */
export interface ExternalUserOptions<Identity> {
  /** Where to look the name up. Default: the user stores of the chain's manager. */
  readonly userDetailsService?: UserDetailsSource | undefined;
  /** Finds or makes the user, in place of that look-up. Null refuses the login. */
  readonly toUser?: ((identity: Identity) => Awaitable<UserDetails | null | undefined>) | undefined;
  /** The longest wait for each outside call. Default: 5000. */
  readonly timeoutMs?: number | undefined;
}

/** Runs `prove`, and gives the token of the user whom it names. It publishes the attempt's event. */
export type ExternalUsers<Identity> = (prove: () => Awaitable<Identity>) => Promise<Authentication>;

/** Checks the options, and gives the function that turns a proved identity into a user. */
export function externalUsers<Identity extends { readonly name: string }>(
  chain: ChainBuilder,
  feature: string,
  options: ExternalUserOptions<Identity>,
): ExternalUsers<Identity> {
  const userOf = userFinder(chain, feature, options);
  return async (prove) => {
    let username = '';
    try {
      const identity = await prove();
      username = identity.name;
      const authentication = await userOf(identity);
      publishEvent('authentication-success', { authentication });
      return authentication;
    } catch (error) {
      if (error instanceof SecurityException) publishFailure(username, error);
      throw error;
    }
  };
}

function userFinder<Identity extends { readonly name: string }>(
  chain: ChainBuilder,
  feature: string,
  options: ExternalUserOptions<Identity>,
): (identity: Identity) => Promise<Authentication> {
  const { userDetailsService } = options;
  const toUser = functionOption('toUser', options.toUser);
  const timeoutMs = integerOption('timeoutMs', options.timeoutMs, 5000);
  if (!toUser) {
    const needy = `${feature} without toUser or userDetailsService`;
    const users = chain.requireUsers(needy, { userDetailsService, timeoutMs });
    return ({ name }) => users.authenticate(name);
  }
  if (userDetailsService) {
    throw new ConfigurationError(`${feature} takes toUser or userDetailsService, not both.`);
  }
  return async (identity) => {
    const user = await callService('toUser', timeoutMs, () => toUser(identity));
    if (!user) throw new UsernameNotFoundException('toUser gave no user for this identity');
    return authenticationOf(user);
  };
}
