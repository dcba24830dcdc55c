import type { UserDetailsSource } from '../../../authentication/user-details-service.js';
import type { UserLookup } from '../../../authentication/user-lookup.js';
import type { Authentication } from '../../../core/authentication.js';
import {
  AccessDeniedException,
  AuthenticationException,
  BadCredentialsException,
  ConfigurationError,
  RequestRejectedException,
} from '../../../core/exceptions.js';
import { factsOf } from '../../../core/identity/trust-level.js';
import { log } from '../../../core/logger.js';
import { hashSecret } from '../../../core/secrets.js';
import { InMemoryRecordStore } from '../../../stores/memory/record-store.js';
import type { ChainBuilder } from '../../chain-builder.js';
import { requireAccountOwner } from '../../endpoint-filter.js';
import type { AccountSectionView, EndpointContext } from '../../endpoints.js';
import { browserPath } from '../../http/addresses.js';
import type { LoginContext } from '../context.js';
import { requireRecentLogin } from '../recent-login.js';
import { type Link, type LinkableIdentity, LinkStore } from './link-store.js';
import { signInByLink } from './linked-users.js';
import { text } from './messages.js';
import { addLink, publishLinkChange, takeWaitingLink, type WantedLink } from './new-links.js';
import { LINK_PATH, linksSection, UNLINK_PATH } from './section.js';
import { removeLink } from './unlinking.js';

/** A provider at which users can link an identity. */
export interface LinkableProvider {
  /** Unique in the chain, over all protocols. */
  readonly key: string;
  readonly name: string;
  /** Whether a login here could use this link. Go by the issuer: a key can be given to another provider. */
  owns(link: { readonly provider: string; readonly issuer: string }): boolean;
  /** Starts a pending login under `purpose`, in place of the key, and gives its state and address. */
  leave(context: LoginContext, purpose: string): Promise<{ state: string; url: string }>;
}

interface Settings {
  readonly recentProofSeconds: number;
  readonly userDetailsService: UserDetailsSource | undefined;
  readonly timeoutMs: number;
}

/** A link that is on its way through a provider. It lies in the session, which no client can change. */
interface Intent {
  readonly username: string;
  readonly provider: string;
  readonly stateHash: string;
  readonly startedAt: number;
}

const INTENT = 'provider-linking';
const REFUSALS = ['taken', 'failed', 'last'] as const;
const NOTICES = ['linked', 'unlinked', ...REFUSALS] as const;
type Outcome = (typeof NOTICES)[number];

/** A request about links that cannot be met. The client is told its code and its message. */
class LinkRequestException extends RequestRejectedException {
  override readonly code: string;

  constructor(code: string, message: string) {
    super(message);
    this.code = code;
  }
}

class Slot {
  links: AccountLinks | undefined;
}

/** The chain's one set of links, which all of its protocols share. */
export function accountLinksOf(chain: ChainBuilder, settings: Settings): AccountLinks {
  const links = (chain.shared(Slot).links ??= new AccountLinks(chain, settings));
  const shared = ['recentProofSeconds', 'userDetailsService'] as const;
  if (shared.every((name) => links.settings[name] === settings[name])) return links;
  throw new ConfigurationError(
    `Give each linking option of one chain the same ${shared.join(' and ')}.`,
  );
}

/** One chain's linked identities: the logins through them, and their part of the account page. */
export class AccountLinks {
  readonly settings: Settings;
  readonly signIn: ReturnType<typeof signInByLink>;
  /** The service that keeps the users, if a protocol was given one. */
  accounts: { noticeOfLink?(username: string): void } | undefined;
  readonly #chain: ChainBuilder;
  readonly #links: LinkStore;
  readonly #users: UserLookup;
  readonly #providers = new Map<string, LinkableProvider>();

  constructor(chain: ChainBuilder, settings: Settings) {
    const { userDetailsService, timeoutMs } = settings;
    this.#chain = chain;
    this.#links = new LinkStore(chain.records);
    this.#users = chain.requireUsers('linking', { userDetailsService, timeoutMs });
    this.settings = settings;
    this.signIn = signInByLink(this.#links, this.#users);
    warnIfInMemory(chain);

    const route = {
      name: 'provider-linking',
      method: 'POST',
      access: 'account',
      returnTo: '/account',
    } as const;
    chain.addEndpoint({ ...route, path: LINK_PATH, handle: (context) => this.#start(context) });
    chain.addEndpoint({ ...route, path: UNLINK_PATH, handle: (context) => this.#unlink(context) });
    chain.addAccountSection({
      name: 'providers',
      notices: Object.fromEntries(NOTICES.map((one) => [`provider-${one}`, () => text(one)])),
      alerts: REFUSALS.map((one) => `provider-${one}`),
      render: (_, user) => this.#section(user),
    });
    chain.addLoginListener({
      countWaysToSignIn: (username) => this.#countWays(username),
      loggedIn: async (context, login) => {
        const wanted = await takeWaitingLink(context, login);
        if (wanted) await this.#link(wanted);
      },
      recoveringAccount: (username) => this.#dropAll(username),
      closingAccount: async (username, reason) => {
        if (reason === 'disabled') return;
        await this.#links.removeAll(username);
        await this.#links.forgetUnlinked(username);
      },
    });
  }

  offer(provider: LinkableProvider): void {
    this.#providers.set(provider.key, provider);
  }

  /** The key too, or an answer could be steered to another provider's callback. */
  awaits({ session }: LoginContext, key: string, state: string): boolean {
    const intent = session.get(INTENT) as Intent | undefined;
    return intent?.provider === key && intent.stateHash === hashSecret(state);
  }

  async finish(
    context: LoginContext,
    identify: (purpose: string) => Promise<LinkableIdentity>,
  ): Promise<undefined> {
    const intent = context.session.get(INTENT) as Intent | undefined;
    let outcome: Outcome = 'failed';
    try {
      if (!intent || requireAccountOwner(context).name !== intent.username) {
        throw new BadCredentialsException('This session has not started a link');
      }
      await context.session.set(INTENT, undefined);
      const identity = await identify(purposeOf(intent.provider));
      outcome = await this.#link({ ...intent, identity });
    } catch (error) {
      // The store throws a RangeError for a user who has too many links.
      const isRefusal = error instanceof AuthenticationException && error.status < 500;
      if (!isRefusal && !(error instanceof RangeError)) throw error;
      log('warn', `A link to a provider failed: ${error.message}`);
    }
    return void this.#showOutcome(context, outcome);
  }

  async #start(context: EndpointContext): Promise<void> {
    const { name: username } = this.#recentOwner(context);
    const provider = this.#providers.get(context.field('provider') ?? '');
    if (!provider) throw new LinkRequestException('unknown_provider', text('unknown_provider'));
    if (context.sessionLogin?.name !== username) {
      throw new AccessDeniedException('Only a browser session can go to a provider and come back');
    }
    const startedAt = Date.now();
    const { state, url } = await provider.leave(context, purposeOf(provider.key));
    const intent: Intent = {
      username,
      provider: provider.key,
      stateHash: hashSecret(state),
      startedAt,
    };
    await context.session.set(INTENT, intent);
    if (context.wantsJson) context.response.send(200, { redirectTo: url });
    else context.response.redirect(url);
  }

  async #link(wanted: WantedLink): Promise<Outcome> {
    const outcome = await addLink(this.#links, wanted);
    if (outcome !== 'added') return outcome;
    this.accounts?.noticeOfLink?.(wanted.username);
    return 'linked';
  }

  /** Whoever had the old password could have made any of them. */
  async #dropAll(username: string): Promise<void> {
    const links = await this.#links.list(username);
    await this.#links.removeAll(username);
    for (const link of links) publishLinkChange(link, 'unlinked');
  }

  async #unlink(context: EndpointContext): Promise<void> {
    const { name: username } = this.#recentOwner(context);
    const { logins } = this.#chain;
    const link = (await this.#links.list(username)).find(({ id }) => id === context.field('id'));
    const removal = link ? await removeLink(this.#links, logins, link) : 'unknown';
    if (!link || removal === 'unknown') {
      throw new LinkRequestException('unknown_link', text('unknown_link'));
    }
    if (removal === 'last') {
      if (context.wantsJson) throw new LinkRequestException('last_way_to_sign_in', text('last'));
      return this.#showOutcome(context, 'last');
    }
    publishLinkChange(link, 'unlinked');
    // Again, for a login that came in before the link was gone.
    await logins.revokeAll(username, { keepCurrent: true });
    if (context.wantsJson) context.response.send(204);
    else this.#showOutcome(context, 'unlinked');
  }

  #recentOwner(context: LoginContext): Authentication {
    const user = requireAccountOwner(context);
    // A link would outlive the company's control of the login, and reach beyond its tenant.
    if (factsOf(user).tenant !== undefined) {
      throw new AccessDeniedException('A login that is good for one tenant may not change links');
    }
    requireRecentLogin(this.#chain, user, this.settings.recentProofSeconds);
    return user;
  }

  /** A password counts only if the chain takes one, and a link only if its provider is still there. */
  async #countWays(username: string): Promise<number> {
    const links = await this.#links.list(username);
    const usable = links.filter((link) => link.removal === undefined && this.#providerOf(link));
    const takesPasswords = this.#chain.mechanisms.some(({ factor }) => factor === 'password');
    const found = takesPasswords ? await this.#users.find(username) : undefined;
    return usable.length + (found?.user.password ? 1 : 0);
  }

  #providerOf(link: Link): LinkableProvider | undefined {
    const all = [this.#providers.get(link.provider), ...this.#providers.values()];
    return all.find((provider) => provider?.owns(link) === true);
  }

  async #section(user: Authentication): Promise<AccountSectionView | undefined> {
    if (factsOf(user).tenant !== undefined) return undefined;
    const linked = (await this.#links.list(user.name)).map((link) => {
      const { key = link.provider, name = key } = this.#providerOf(link) ?? {};
      return { id: link.id, provider: key, name, label: link.label, linkedAt: link.linkedAt };
    });
    const available = [...this.#providers.values()]
      .filter(({ key }) => !linked.some(({ provider }) => provider === key))
      .map(({ key, name }) => ({ provider: key, name }));
    return linksSection(this.#chain.routePrefix, { linked, available });
  }

  #showOutcome({ response }: LoginContext, outcome: Outcome): void {
    response.redirect(browserPath(`${this.#chain.routePrefix}/account?done=provider-${outcome}`));
  }
}

/** A link's state is made otherwise than a login's, so that it signs nobody in if its session has gone. */
function purposeOf(key: string): string {
  return `${key} link`;
}

function warnIfInMemory({ stores }: ChainBuilder): void {
  if (stores && !(stores.records instanceof InMemoryRecordStore)) return;
  log(
    'warn',
    'Links to providers are kept in memory, and a restart loses them. ' +
      'Use new HttpSecurity({ stores: await sqlStores({ database }) }).',
  );
}
