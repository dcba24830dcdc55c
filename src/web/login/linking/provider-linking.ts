import type { UserDetailsSource } from '../../../authentication/user-details-service.js';
import type { Awaitable } from '../../../core/awaitable.js';
import { ConfigurationError, type SecurityException } from '../../../core/exceptions.js';
import { booleanOption, checkOptions, integerOption } from '../../../core/options.js';
import { StoreCalls } from '../../../core/store-calls.js';
import type { UserDetails } from '../../../core/user-details.js';
import type { ChainBuilder } from '../../chain-builder.js';
import type { LoginContext } from '../context.js';
import type { LoginProof } from '../mechanism.js';
import { accountLinksOf, type LinkableProvider } from './account-links.js';
import type { LinkableIdentity } from './link-store.js';
import { explainMissingLink, type FirstUser } from './linked-users.js';

/** What a single sign-on needs of `Accounts`. An application's own service can stand in for it. */
export interface ProviderAccounts {
  /** The account of an address that a provider has verified, made if need be. Undefined refuses. */
  proveMailbox(
    email: string,
    options: { provider: string; profile: Record<string, unknown> },
  ): Awaitable<
    | {
        readonly account: { readonly username: string };
        readonly outcome: 'created' | 'reclaimed' | 'existing';
      }
    | undefined
  >;
  /** Tells the owner of an account that a provider was linked to it. It must neither wait nor throw. */
  noticeOfLink?(username: string): void;
}

/** The `linking` option of a single sign-on. */
export interface LinkingOptions {
  /** With `accounts`: whether a verified address links to the account that has it. Default: true. */
  readonly byEmail?: boolean;
  /** How lately a user must have signed in to link or unlink. Default: 300. */
  readonly recentProofSeconds?: number;
  /** Where linked users are loaded from. Default: the user stores of the chain's manager. */
  readonly userDetailsService?: UserDetailsSource;
}

/** One protocol's use of a chain's links. */
export interface ProviderLinking<Identity, More extends unknown[] = []> {
  /** The user whom the identity is linked to, or may now be. Spread it into the login's proof. */
  signIn(
    identity: Identity,
    ...more: More
  ): Promise<Pick<LoginProof, 'authentication' | 'confirm'>>;
  /** Lets users link their identity at a provider on the account page. */
  offer(provider: LinkableProvider): void;
  /** Whether a provider's answer is to a link that this session has started, and not to a login. */
  awaits(context: LoginContext, key: string, state: string): boolean;
  /** Answers such a request, and signs nobody in. `identify` throws unless the answer is good. */
  finish(
    context: LoginContext,
    identify: (purpose: string) => Promise<LinkableIdentity>,
  ): Promise<undefined>;
  /** For `onFailure`: tells a person whose identity has no link what to do. */
  explain(context: LoginContext, error: SecurityException, providerName: string): void;
}

interface Given<Identity, More extends unknown[]> {
  readonly linking?: boolean | LinkingOptions | undefined;
  readonly accounts?: ProviderAccounts | undefined;
  readonly toUser?:
    ((identity: Identity, ...more: More) => Awaitable<UserDetails | null | undefined>) | undefined;
}

/** Checks a single sign-on's options, and gives what sets linking up on a chain. Undefined if it is off. */
export function providerLinking<Identity extends LinkableIdentity, More extends unknown[] = []>(
  given: Given<Identity, More>,
  timeoutMs: number,
): ((chain: ChainBuilder) => ProviderLinking<Identity, More>) | undefined {
  const { accounts, toUser } = given;
  const options = linkingOptions(given);
  if (!options) return undefined;
  const byEmail = booleanOption('byEmail', options.byEmail, true);
  const settings = {
    recentProofSeconds: integerOption('recentProofSeconds', options.recentProofSeconds, 300),
    userDetailsService: options.userDetailsService,
    timeoutMs,
  };
  const calls = new StoreCalls(accounts ? 'accounts' : 'toUser', timeoutMs);

  async function userFor(identity: Identity, more: More): Promise<FirstUser | undefined> {
    if (!accounts) {
      const username = (await calls.ask(() => toUser?.(identity, ...more)))?.username;
      return username === undefined ? undefined : { username };
    }
    const { provider, verifiedEmail: email, claims } = identity;
    if (email === undefined) return undefined;
    const profile = isStorableName(claims?.name) ? { name: claims?.name } : {};
    const found = await calls.ask(() => accounts.proveMailbox(email, { provider, profile }));
    const isNew = found?.outcome === 'created' || found?.outcome === 'reclaimed';
    if (!found || !(isNew || byEmail)) return undefined;
    return { username: found.account.username, isMatchedByAddress: !isNew };
  }

  return (chain) => {
    const links = accountLinksOf(chain, settings);
    links.accounts ??= accounts;
    return {
      signIn: (identity, ...more) => links.signIn(identity, () => userFor(identity, more)),
      offer: (provider) => links.offer(provider),
      awaits: (context, key, state) => links.awaits(context, key, state),
      finish: (context, identify) => links.finish(context, identify),
      explain: explainMissingLink,
    };
  };
}

/** Users choose their names at a provider, so hold them to what a sign-up form would take. */
function isStorableName(name: unknown): boolean {
  return typeof name === 'string' && /^[^\p{Cc}\p{Cs}]{1,200}$/u.test(name);
}

function linkingOptions<Identity, More extends unknown[]>(
  given: Given<Identity, More>,
): LinkingOptions | undefined {
  const { accounts, toUser, linking = accounts !== undefined } = given;
  // Taken for absent, it would let everyone in, with no account.
  if ('accounts' in given && typeof accounts?.proveMailbox !== 'function') {
    throw new ConfigurationError('accounts must be an Accounts from wardkeep/accounts.');
  }
  if (accounts && (toUser || linking === false)) {
    throw new ConfigurationError(
      'accounts finds the users and links them. Remove toUser and linking: false, or remove accounts.',
    );
  }
  if (linking === false) return undefined;
  const options = linking === true ? {} : linking;
  checkOptions('linking', options, ['byEmail', 'recentProofSeconds', 'userDetailsService']);
  if (options.byEmail !== undefined && !accounts) {
    throw new ConfigurationError('linking.byEmail needs accounts. Without it, toUser decides.');
  }
  return options;
}
