import { ConfigurationError } from '../../../core/index.js';
import {
  type ChainBuilder,
  checkOptions,
  functionOption,
  integerOption,
  isLocalTarget,
  type LinkingOptions,
  log,
  type LoginPageSlot,
  pathOption,
  type ProviderAccounts,
  providerLinking,
  type SecurityConfigurer,
  urlOption,
} from '../../../plugin/index.js';
import { safeUrlOption } from '../http.js';
import { backChannelEndpoint } from './back-channel-logout.js';
import { loadOpenId } from './code-exchange.js';
import { type SignIn, signInBy, type ToUser } from './identity.js';
import { providerMechanism } from './mechanism.js';
import { ProviderClient } from './provider-client.js';
import {
  type FlowSettings,
  formPostEndpoint,
  type Linking,
  ProviderFlow,
} from './provider-flow.js';
import type { LoginProvider } from './provider-options.js';
import { type OAuth2TenantProviders, TenantLogins } from './tenant-logins.js';

/** Options of `oauth2Login`. */
export interface OAuth2LoginOptions {
  /** Where browsers find this application, such as `https://app.example.com`. */
  readonly baseUrl: string;
  /** By a key that names each in paths: register `<baseUrl>/login/oauth2/code/<key>` with it. */
  readonly providers: Readonly<Record<string, LoginProvider>>;
  /**
   * Default: everyone whom a provider knows is let in, as `<key>:<subject>`. With `linking`, it is
   * asked only about an identity that is not linked yet, and by default nobody new is let in.
   */
  readonly toUser?: ToUser;
  /** `Accounts`: a provider's verified address finds or makes the account. It turns `linking` on. */
  readonly accounts?: ProviderAccounts;
  /** Keeps which identity is whose, and lets users link and unlink them on the account page. */
  readonly linking?: boolean | LinkingOptions;
  /** Providers that customers set up, found at run time. With it, `providers` may be empty. */
  readonly tenantProviders?: OAuth2TenantProviders;
  /** The path of the application's own page. Default: the form login's, or a generated `/login`. */
  readonly loginPage?: string;
  /** Where to go when no page was saved. Default: the form login's, or `/`. */
  readonly defaultSuccessUrl?: string;
  /** Default: the form login's, or the login page with `?error`. */
  readonly failureUrl?: string;
  /** Where a provider sends the browser after its logout. Default: the login page with `?logout`. */
  readonly postLogoutPath?: string;
  /** A longer redirect to a provider's logout page leaves out the ID token. Default: 3000. */
  readonly maxLogoutUrlLength?: number;
  /** The longest wait for one answer from a provider, or from a hook. Default: 5000. */
  readonly timeoutMs?: number;
}

type WithTenants = Omit<OAuth2LoginOptions, 'providers'> &
  Partial<Pick<OAuth2LoginOptions, 'providers'>> & {
    readonly tenantProviders: OAuth2TenantProviders;
  };

/** What the fixed providers of one chain share. */
interface Shared {
  readonly settings: FlowSettings;
  readonly destinations: LoginPageSlot;
  readonly signIn: SignIn;
  readonly linking: Linking | undefined;
}

const OPTIONS = [
  ...['baseUrl', 'providers', 'toUser', 'accounts', 'linking', 'tenantProviders', 'timeoutMs'],
  ...['loginPage', 'defaultSuccessUrl', 'failureUrl', 'postLogoutPath', 'maxLogoutUrlLength'],
];

/** Signs browsers in through OpenID Connect or OAuth 2 providers: the code flow, with PKCE and state. */
export function oauth2Login(options: OAuth2LoginOptions | WithTenants): SecurityConfigurer {
  checkOptions('oauth2Login', options, OPTIONS);
  const settings = flowSettings(options);
  const { loginPage, tenantProviders } = options;
  const clients = clientsOf(options.providers, settings.timeoutMs);
  if (clients.length === 0 && tenantProviders === undefined) {
    throw new ConfigurationError(
      'oauth2Login needs providers: { company: { issuer, clientId, clientSecret } }.',
    );
  }
  const tenants =
    tenantProviders === undefined ? undefined : new TenantLogins(tenantProviders, settings);
  const toUser = functionOption('toUser', options.toUser);
  const linkingOn = providerLinking(options, settings.timeoutMs);
  if (clients.length === 0 && (toUser || linkingOn)) {
    throw new ConfigurationError(
      'toUser, accounts and linking are for providers only. Give tenantProviders its own toUser.',
    );
  }
  const destinations = {
    path: loginPage === undefined ? undefined : pathOption('loginPage', loginPage, '/login'),
    defaultSuccessUrl: urlOption('defaultSuccessUrl', options.defaultSuccessUrl),
    failureUrl: urlOption('failureUrl', options.failureUrl),
  };
  // Now, so that a missing package is reported at start-up and not at the first login.
  loadOpenId().catch((err: Error) => log('error', err.message, { err }));

  return {
    configure(chain) {
      checkSessions(chain);
      const linking = linkingOn?.(chain);
      const signIn: SignIn = linking
        ? ({ identity, tokens }) => linking.signIn(identity, tokens)
        : signInBy(toUser, settings.timeoutMs);
      for (const client of clients) {
        addProvider(chain, client, { settings, destinations, signIn, linking });
      }
      tenants?.addTo(chain, destinations);
    },
  };
}

function addProvider(chain: ChainBuilder, client: ProviderClient, shared: Shared): void {
  const { settings, destinations, signIn, linking } = shared;
  const { id, name, responseMode, backChannelLogout } = client.settings;
  const factor = `oauth2:${id}`;
  const startPath = `${chain.routePrefix}/oauth2/authorization/${id}`;
  const callbackPath = `${chain.routePrefix}/login/oauth2/code/${id}`;
  const flow = new ProviderFlow(client, { callbackPath, factor, signIn }, settings);
  linking?.offer({
    key: id,
    name,
    owns: ({ issuer }) => client.server.issuer.isNamed(issuer),
    leave: (context, purpose) => flow.leave(context, purpose),
  });
  chain.addLoginMechanism(
    providerMechanism({
      factor,
      challengePage: startPath,
      endpoints: [
        { method: 'GET', path: startPath },
        responseMode === 'form_post'
          ? formPostEndpoint(callbackPath)
          : { method: 'GET', path: callbackPath },
      ],
      loginPage: { ...destinations, links: [{ name, href: startPath }] },
      authenticate(context) {
        if (context.request.rawPath === startPath) return flow.start(context);
        return flow.finish(context, linking);
      },
      onFailure: (context, error) => linking?.explain(context, error, name),
    }),
  );
  chain.addLoginListener({ logoutDestination: (context) => flow.logoutUrl(context) });
  if (backChannelLogout) chain.addEndpoint(backChannelEndpoint(id, () => client));
}

function flowSettings(options: Omit<OAuth2LoginOptions, 'providers'>): FlowSettings {
  const { origin, href } = new URL(safeUrlOption('baseUrl', options.baseUrl));
  if (href !== `${origin}/`) {
    throw new ConfigurationError(
      `baseUrl must have no path and no query. Use ${origin}. For a prefix, see basePath and routePrefix.`,
    );
  }
  const { postLogoutPath } = options;
  if (postLogoutPath !== undefined && !isLocalTarget(postLogoutPath)) {
    throw new ConfigurationError('postLogoutPath must be a path of this site, such as /goodbye.');
  }
  return {
    origin,
    postLogoutPath,
    timeoutMs: integerOption('timeoutMs', options.timeoutMs, 5000),
    // By default nginx has 4 KiB for all of a response's headers, and answers 502 beyond that.
    maxLogoutUrlLength: integerOption('maxLogoutUrlLength', options.maxLogoutUrlLength, 3000),
  };
}

function clientsOf(providers: WithTenants['providers'], timeoutMs: number): ProviderClient[] {
  const isRecord = typeof providers === 'object' && !Array.isArray(providers);
  return Object.entries(isRecord ? (providers ?? {}) : {}).map(([id, provider]) => {
    if (/^[\w-]+$/.test(id)) return new ProviderClient(id, provider, { timeoutMs });
    throw new ConfigurationError(
      `The provider's key "${id}" becomes part of a path. Use letters, digits, _ and -.`,
    );
  });
}

function checkSessions({ sessions: { creationPolicy, cookie } }: ChainBuilder): void {
  if (creationPolicy === 'stateless' || creationPolicy === 'never') {
    throw new ConfigurationError(
      "oauth2Login needs sessions. Use the creationPolicy 'if-required'.",
    );
  }
  if (cookie.sameSite === 'strict') {
    throw new ConfigurationError(
      "A browser that comes back from a provider does not send a sameSite: 'strict' session cookie. Use 'lax'.",
    );
  }
}
