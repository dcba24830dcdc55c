// From a fixed provider's identity to a user of this application.
import { ConfigurationError, UsernameNotFoundException } from '../../core/index.js';
import {
  authenticationOf,
  type ChainBuilder,
  functionOption,
  type LinkableIdentity,
  providerLinking,
  StoreCalls,
} from '../../plugin/index.js';
import { defaultUser, toLinkable } from './identity.js';
import type { Saml2LoginOptions, SamlIdentity } from './options.js';
import type { Registration } from './registration.js';

/** How one chain finds the users of its fixed providers. */
export type LocalUsers = Pick<Registration, 'signIn' | 'linking'>;

/** Checks `toUser`, `accounts` and `linking`, and gives what sets them up on a chain. */
export function localUsersOption(
  options: Saml2LoginOptions,
  timeoutMs: number,
): (chain: ChainBuilder) => LocalUsers {
  const toUser = functionOption('toUser', options.toUser);
  const linkingOn = providerLinking<LinkableIdentity, [SamlIdentity]>(
    { ...options, toUser: toUser && ((_, identity) => toUser(identity)) },
    timeoutMs,
  );
  const providers = Object.entries(options.providers ?? {});
  if (providers.length === 0 && (toUser ?? linkingOn)) {
    throw new ConfigurationError(
      'toUser, accounts and linking are for providers only. Give tenantProviders its own toUser.',
    );
  }
  const [lacking] = providers.find(([, { emailDomains }]) => emailDomains === undefined) ?? [];
  if (options.accounts && lacking !== undefined) {
    throw new ConfigurationError(
      `With accounts, the provider ${lacking} needs emailDomains: the domains whose addresses it may vouch for.`,
    );
  }
  const calls = new StoreCalls('toUser', timeoutMs);

  return (chain) => {
    const linking = linkingOn?.(chain);
    return {
      linking,
      async signIn(identity) {
        if (linking) return linking.signIn(toLinkable(identity), identity);
        const user = await calls.ask(() => (toUser ?? defaultUser)(identity));
        if (!user) throw new UsernameNotFoundException('toUser gave no user for this identity');
        return { authentication: authenticationOf(user) };
      },
    };
  };
}
