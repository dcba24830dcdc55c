import { LRUCache } from 'lru-cache';
import { AuthenticationServiceException, ConfigurationError } from '../../core/index.js';
import {
  type ChainBuilder,
  checkOptions,
  hashSecret,
  TenantProviders,
} from '../../plugin/index.js';
import { metadataSource, type MetadataSource, SOURCE_OPTIONS } from './metadata-source.js';
import type { Saml2LoginOptions, SamlProvider, SamlTenantIdentity } from './options.js';
import { PROVIDER_OPTIONS, providerSettings } from './provider-settings.js';
import {
  qualified,
  type Registration,
  type ServiceProvider,
  type SharedSettings,
} from './registration.js';
import type { Routes } from './routes.js';

/** Before a tenant's name, it makes a key that no fixed provider can have. */
const KEY_PREFIX = 'tenant:';
const FACTOR = qualified('tenant');
const PATHS = {
  start: '/saml2/tenant',
  callback: '/login/saml2/tenant',
  logout: '/logout/saml2/tenant',
  metadata: '/saml2/tenant-metadata',
};

/**
 * Providers that are found at run time. Each tenant has its own entity id and callback, so even where
 * two share a provider and its key, an assertion for one is refused at the other.
 */
export class SamlTenants {
  readonly #tenants: TenantProviders<SamlProvider, SamlTenantIdentity>;
  readonly #settings: SharedSettings;
  readonly #sources: LRUCache<string, { fingerprint: string; source: MetadataSource }>;

  constructor(options: NonNullable<Saml2LoginOptions['tenantProviders']>, shared: SharedSettings) {
    this.#tenants = new TenantProviders(options, shared.timeoutMs);
    this.#settings = shared;
    this.#sources = new LRUCache({ max: this.#tenants.maxCachedProviders });
  }

  /** Adds the routes, and gives the function that finds a registration by its key. */
  addTo(chain: ChainBuilder, routes: Routes): (key: string) => Promise<Registration | undefined> {
    const { routePrefix } = chain;
    const serviceOf = (tenant: string): ServiceProvider => ({
      entityId: routes.urlOf(`${routePrefix}${PATHS.metadata}/${tenant}`),
      callbackUrl: routes.urlOf(`${routePrefix}${PATHS.callback}/${tenant}`),
      logoutUrl: routes.urlOf(`${routePrefix}${PATHS.logout}/${tenant}`),
    });
    const find = (tenant = ''): Promise<Registration | undefined> =>
      this.#registrationOf(tenant, serviceOf(tenant));

    const start = routePrefix + PATHS.start;
    routes.addLogin({
      factor: FACTOR,
      startPaths: [start, `${start}/{tenant}`],
      callbackPath: `${routePrefix}${PATHS.callback}/{tenant}`,
      // Without a name in the path, this is a step-up at the session's own tenant.
      find: ({ parameter, sessionLogin }) => find(parameter ?? sessionLogin?.facts?.tenant),
      mayStart: (context) =>
        context.parameter === undefined || this.#tenants.mayStart(context, context.parameter),
    });
    this.#tenants.addToLoginPage(chain, (tenant) => `${start}/${tenant}`);
    // For any name: a customer needs it before there is a provider, and it tells no one who has one.
    routes.addMetadata(`${PATHS.metadata}/{tenant}`, (tenant = '') => [serviceOf(tenant)]);
    routes.addLogout(`${PATHS.logout}/{tenant}`, async (tenant) => {
      const found = await find(tenant);
      return found ? [found] : [];
    });
    return async (key) =>
      key.startsWith(KEY_PREFIX) ? find(key.slice(KEY_PREFIX.length)) : undefined;
  }

  async #registrationOf(
    tenant: string,
    service: ServiceProvider,
  ): Promise<Registration | undefined> {
    const tenants = this.#tenants;
    const provider = await tenants.find(tenant);
    if (!provider) return void this.#sources.delete(tenant);
    const key = KEY_PREFIX + tenant;
    try {
      checkOptions('A provider', provider, PROVIDER_OPTIONS);
      return {
        ...this.#settings,
        ...providerSettings(provider, this.#settings.credentials.length > 0),
        ...service,
        key,
        factor: FACTOR,
        metadata: this.#sourceOf(tenant, provider),
        ownsAddress: (email) => tenants.ownsAddress(tenant, email),
        signIn: async (identity) => ({
          authentication: await tenants.authenticate({ ...identity, tenant }),
        }),
      };
    } catch (error) {
      if (!(error instanceof ConfigurationError)) throw error;
      throw new AuthenticationServiceException(`${tenant}'s provider is wrong: ${error.message}`);
    }
  }

  /** What has been fetched is kept only for as long as the tenant's record stays the same. */
  #sourceOf(tenant: string, provider: SamlProvider): MetadataSource {
    const fingerprint = hashSecret(JSON.stringify(SOURCE_OPTIONS.map((name) => provider[name])));
    const kept = this.#sources.get(tenant);
    if (kept?.fingerprint === fingerprint) return kept.source;
    const source = metadataSource(KEY_PREFIX + tenant, provider, this.#tenants);
    this.#sources.set(tenant, { fingerprint, source });
    return source;
  }
}
