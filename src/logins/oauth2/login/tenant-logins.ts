import {
  AuthenticationServiceException,
  BadCredentialsException,
  ConfigurationError,
} from '../../../core/index.js';
import {
  browserPath,
  type ChainBuilder,
  type LoginPageSlot,
  type LoginProof,
  type MechanismContext,
  type TenantProviderOptions,
  TenantProviders,
} from '../../../plugin/index.js';
import { backChannelEndpoint } from './back-channel-logout.js';
import {
  type ConfirmedLogin,
  type ProviderIdentity,
  type ProviderTokens,
  withoutUnverifiedEmail,
} from './identity.js';
import { providerMechanism } from './mechanism.js';
import { ProviderClient } from './provider-client.js';
import {
  type FlowSettings,
  formPostEndpoint,
  ProviderFlow,
  providerToLogOutAt,
} from './provider-flow.js';
import type { LoginProvider } from './provider-options.js';
import type { ProviderServer } from './provider-server.js';

/** Who a tenant's own provider says has signed in. Its claims are only as good as that tenant's word. */
export interface TenantProviderIdentity extends ProviderIdentity {
  readonly tenant: string;
}

/** The `tenantProviders` option of `oauth2Login`. */
export type OAuth2TenantProviders = TenantProviderOptions<
  LoginProvider,
  TenantProviderIdentity,
  [tokens: ProviderTokens]
>;

/** Before a tenant's name, it makes a key that no fixed provider can have. */
const KEY_PREFIX = 'tenant:';
/** One kind for all tenants, with a dot so that no fixed provider's can equal it. */
const FACTOR = 'oauth2:tenant.provider';
const MAX_HINT_LENGTH = 254;

/** Logins through providers that are found at run time, one for each tenant. */
export class TenantLogins {
  readonly #tenants: TenantProviders<LoginProvider, TenantProviderIdentity, [ProviderTokens]>;
  readonly #settings: FlowSettings;
  /** What has been fetched from each tenant's provider, the least recently used first. */
  readonly #servers = new Map<string, ProviderServer>();

  constructor(options: OAuth2TenantProviders, settings: FlowSettings) {
    this.#tenants = new TenantProviders(options, settings.timeoutMs);
    this.#settings = settings;
  }

  /** Adds the routes. Each tenant has its own callback, so one provider cannot pass off another's code. */
  addTo(chain: ChainBuilder, loginPage: LoginPageSlot): void {
    const tenants = this.#tenants;
    const start = `${chain.routePrefix}/oauth2/tenant`;
    const callback = `${chain.routePrefix}/login/oauth2/tenant`;
    const flowOf = async (tenant = ''): Promise<ProviderFlow | undefined> => {
      const client = await this.#clientOf(tenant);
      const route = {
        callbackPath: `${callback}/${tenant}`,
        factor: FACTOR,
        signIn: (login: ConfirmedLogin) => this.#signIn(tenant, login),
      };
      return client && new ProviderFlow(client, route, this.#settings);
    };

    async function authenticate(context: MechanismContext): Promise<LoginProof | undefined> {
      const { request, response, parameter, sessionLogin } = context;
      // Without a name in the path, this is a step-up at the session's own tenant.
      const tenant = parameter ?? sessionLogin?.facts?.tenant;
      if (tenant === undefined) return void response.redirect(browserPath(context.loginPage));
      const flow = await flowOf(tenant);
      if (!flow) throw new BadCredentialsException('That tenant has no provider');
      if (request.rawPath.startsWith(callback)) return flow.finish(context);
      if (!tenants.mayStart(context, tenant)) {
        return void response.redirect(browserPath(context.loginPage));
      }
      return flow.start(context, request.query.get('login_hint')?.slice(0, MAX_HINT_LENGTH));
    }

    const pages = [start, `${start}/{tenant}`, `${callback}/{tenant}`];
    chain.addLoginMechanism(
      providerMechanism({
        factor: FACTOR,
        challengePage: start,
        endpoints: [
          ...pages.map((path) => ({ method: 'GET', path })),
          formPostEndpoint(`${callback}/{tenant}`),
        ],
        loginPage,
        authenticate,
      }),
    );
    tenants.addToLoginPage(chain, (tenant) => `${start}/${tenant}`);
    chain.addEndpoint(
      backChannelEndpoint('tenant/{tenant}', ({ parameter = '' }) => this.#clientOf(parameter)),
    );
    chain.addLoginListener({
      async logoutDestination(context) {
        const key = providerToLogOutAt(context);
        if (!key?.startsWith(KEY_PREFIX)) return undefined;
        return (await flowOf(key.slice(KEY_PREFIX.length)))?.logoutUrl(context);
      },
    });
  }

  async #clientOf(tenant: string): Promise<ProviderClient | undefined> {
    const provider = await this.#tenants.find(tenant);
    const earlier = this.#servers.get(tenant);
    this.#servers.delete(tenant);
    if (!provider) return undefined;
    const { fetch, allowPlaintext, maxCachedProviders } = this.#tenants;
    let client: ProviderClient;
    try {
      // How far the network is trusted is for the application to say, and not for a customer's record.
      const wiring = { timeoutMs: this.#settings.timeoutMs, fetch, earlier };
      client = new ProviderClient(KEY_PREFIX + tenant, { ...provider, allowPlaintext }, wiring);
    } catch (error) {
      if (!(error instanceof ConfigurationError)) throw error;
      throw new AuthenticationServiceException(`${tenant}'s provider is wrong: ${error.message}`);
    }
    this.#servers.set(tenant, client.server);
    const [oldest = ''] = this.#servers.keys();
    if (this.#servers.size > maxCachedProviders) this.#servers.delete(oldest);
    return client;
  }

  async #signIn(tenant: string, { identity, tokens }: ConfirmedLogin): Promise<LoginProof> {
    const { verifiedEmail: claimed } = identity;
    const isOwn = claimed !== undefined && (await this.#tenants.ownsAddress(tenant, claimed));
    const vetted = {
      ...identity,
      tenant,
      verifiedEmail: isOwn ? claimed : undefined,
      claims: Object.freeze(withoutUnverifiedEmail(identity.claims, () => isOwn)),
    };
    return { authentication: await this.#tenants.authenticate(vetted, tokens) };
  }
}
