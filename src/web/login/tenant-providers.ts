import { authenticationOf } from '../../authentication/user-lookup.js';
import type { Authentication } from '../../core/authentication.js';
import type { Awaitable } from '../../core/awaitable.js';
import {
  BadCredentialsException,
  ConfigurationError,
  UsernameNotFoundException,
} from '../../core/exceptions.js';
import {
  type GuardedFetch,
  guardedFetch,
  type GuardedFetchOptions,
} from '../../core/guarded-fetch.js';
import { withFacts } from '../../core/identity/with-facts.js';
import { checkOptions, functionOption, integerOption } from '../../core/options.js';
import { hashSecret } from '../../core/secrets.js';
import { StoreCalls } from '../../core/store-calls.js';
import type { UserDetails } from '../../core/user-details.js';
import type { ChainBuilder } from '../chain-builder.js';
import { TenantSignOn } from '../tenancy.js';
import type { LoginContext } from './context.js';
import { domainOf, WorkEmailForm } from './work-email-form.js';

/** Who a tenant's own provider says has signed in. Only all three together name a person. */
export interface TenantIdentity {
  readonly tenant: string;
  readonly issuer: string;
  readonly subject: string;
}

/** How a single sign-on finds the provider that each customer has set up. */
export interface TenantProviderOptions<Provider, Identity, More extends unknown[] = []> {
  /** Asked at each step of each login, so a change holds at once. Null if the tenant has none. */
  readonly find: (tenant: string) => Awaitable<Provider | null | undefined>;
  /** The tenant that has proved that it owns an e-mail domain, given in lower-case ASCII. */
  readonly tenantOfDomain?: (domain: string) => Awaitable<string | null | undefined>;
  /** Finds or makes the local user. Default: a user with no authorities, named after the identity. */
  readonly toUser?: (
    identity: Identity,
    ...more: More
  ) => Awaitable<UserDetails | null | undefined>;
  /** Required with `toUser`: the one tenant whose provider may sign this user in. */
  readonly tenantOfUser?: (username: string) => Awaitable<string | null | undefined>;
  /** Where providers' addresses may lead. Default: public addresses, by HTTPS, with answers of 256 KiB. */
  readonly network?: GuardedFetchOptions;
  /** For how many tenants the fetched metadata and keys are kept. Default: 1000. */
  readonly maxCachedProviders?: number;
}

const HOOKS = ['find', 'tenantOfDomain', 'toUser', 'tenantOfUser'] as const;
const TENANT = /^[\w-]{1,64}$/;

/** Finds tenants' providers, and keeps each to its own tenant's users. A hook that fails is a 503. */
export class TenantProviders<
  Provider,
  Identity extends TenantIdentity,
  More extends unknown[] = [],
> {
  /** Makes every call to a tenant's provider, whose addresses a customer has chosen. */
  readonly fetch: GuardedFetch;
  readonly allowPlaintext: boolean;
  readonly maxCachedProviders: number;
  readonly #hooks: TenantProviderOptions<Provider, Identity, More>;
  readonly #calls: StoreCalls;

  constructor(options: TenantProviderOptions<Provider, Identity, More>, timeoutMs: number) {
    checkOptions('tenantProviders', options, [...HOOKS, 'network', 'maxCachedProviders']);
    for (const hook of HOOKS) functionOption(`tenantProviders.${hook}`, options[hook]);
    if (options.find === undefined) {
      throw new ConfigurationError('tenantProviders needs find: (tenant) => its provider or null.');
    }
    if ((options.toUser === undefined) !== (options.tenantOfUser === undefined)) {
      throw new ConfigurationError(
        "Give tenantProviders both toUser and tenantOfUser: (username) => its tenant. The second keeps one tenant's provider from signing in another's user.",
      );
    }
    const { network = {}, maxCachedProviders } = options;
    // An answer stays in memory for each cached tenant.
    this.fetch = guardedFetch({ maxBodyBytes: 256 * 1024, timeoutMs, ...network });
    this.allowPlaintext = network.allowPlaintext === true;
    this.maxCachedProviders = integerOption('maxCachedProviders', maxCachedProviders, 1000);
    this.#hooks = { ...options };
    this.#calls = new StoreCalls('A hook of tenantProviders', timeoutMs);
  }

  /** The tenant's provider, if it has one. The name may come straight from a request. */
  async find(tenant: string | undefined): Promise<Provider | undefined> {
    if (typeof tenant !== 'string' || !TENANT.test(tenant)) return undefined;
    return (await this.#calls.ask(() => this.#hooks.find(tenant))) ?? undefined;
  }

  /**
   * False if another site has sent here a browser that is signed in, and not for this tenant. A
   * customer's provider can answer with no page at all, and so swap that login for one of its own.
   */
  mayStart({ request, sessionLogin }: LoginContext, tenant: string): boolean {
    if (!sessionLogin || sessionLogin.facts?.tenant === tenant) return true;
    return request.header('sec-fetch-site') !== 'cross-site';
  }

  /** Whether the tenant's provider may vouch for an address. It could claim anyone's. */
  async ownsAddress(tenant: string, email: string): Promise<boolean> {
    const domain = domainOf(email);
    return domain !== undefined && (await this.#tenantOf(domain)) === tenant;
  }

  /** The token of the identity's local user, good for that tenant only. Rejects for another's user. */
  async authenticate(identity: Identity, ...more: More): Promise<Authentication> {
    const { tenant } = identity;
    const { toUser, tenantOfUser } = this.#hooks;
    if (!toUser) return withFacts(authenticationOf(defaultUser(identity)), { tenant });
    const user = await this.#calls.ask(() => toUser(identity, ...more));
    if (!user) throw new UsernameNotFoundException('toUser gave no user for this identity');
    const token = authenticationOf(user);
    if ((await this.#calls.ask(() => tenantOfUser?.(token.name))) !== tenant) {
      throw new BadCredentialsException(`toUser gave a user who does not belong to ${tenant}`);
    }
    return withFacts(token, { tenant });
  }

  /** With `tenantOfDomain`, has the login page ask for a work address. All protocols share that form. */
  addToLoginPage(chain: ChainBuilder, startPath: (tenant: string) => string): void {
    chain.shared(TenantSignOn).isOffered = true;
    if (!this.#hooks.tenantOfDomain) return;
    chain.shared(WorkEmailForm).add(chain, async (domain) => {
      const tenant = await this.#tenantOf(domain);
      return tenant !== undefined && (await this.find(tenant)) ? startPath(tenant) : undefined;
    });
  }

  async #tenantOf(domain: string): Promise<string | undefined> {
    return (await this.#calls.ask(() => this.#hooks.tenantOfDomain?.(domain))) ?? undefined;
  }
}

/** The issuer is in the name, as a tenant's next provider may give the same subjects to other people. */
function defaultUser({ tenant, issuer, subject }: TenantIdentity): UserDetails {
  const username = `tenant:${tenant}:${hashSecret(issuer).slice(0, 16)}:${subject}`;
  return { username, authorities: [], ...{ tenant, issuer, subject } };
}
