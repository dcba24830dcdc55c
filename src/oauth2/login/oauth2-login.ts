import { ConfigurationError } from '../../core/index.js';
import {
  type ChainBuilder,
  checkOptions,
  functionOption,
  integerOption,
  isLocalTarget,
  log,
  type LoginMechanism,
  type LoginPageSlot,
  pathOption,
  type SecurityConfigurer,
  urlOption,
} from '../../plugin/index.js';
import { safeUrlOption } from '../http.js';
import { defaultUser, type ToUser } from './identity.js';
import { loadOpenId, ProviderClient } from './provider-client.js';
import { ProviderFlow } from './provider-flow.js';
import { type LoginProvider, providerSettings } from './provider-settings.js';

/** Options of `oauth2Login`. */
export interface OAuth2LoginOptions {
  /** Where browsers find this application, such as `https://app.example.com`. */
  readonly baseUrl: string;
  /** By a key that names each in paths: register `<baseUrl>/login/oauth2/code/<key>` with it. */
  readonly providers: Readonly<Record<string, LoginProvider>>;
  /** Default: everyone whom a provider knows is let in, as `<key>:<subject>`. */
  readonly toUser?: ToUser;
  /** The path of the application's own page. Default: the form login's, or a generated `/login`. */
  readonly loginPage?: string;
  /** Where to go when no page was saved. Default: the form login's, or `/`. */
  readonly defaultSuccessUrl?: string;
  /** Default: the form login's, or the login page with `?error`. */
  readonly failureUrl?: string;
  /** Where a provider sends the browser after its logout. Default: the login page with `?logout`. */
  readonly postLogoutPath?: string;
  /** The longest wait for one answer from a provider, or from `toUser`. Default: 5000. */
  readonly timeoutMs?: number;
}

const OPTIONS = [
  ...['baseUrl', 'providers', 'toUser', 'timeoutMs'],
  ...['loginPage', 'defaultSuccessUrl', 'failureUrl', 'postLogoutPath'],
];

/** Signs browsers in through OpenID Connect providers: the code flow, with PKCE, state and nonce. */
export function oauth2Login(options: OAuth2LoginOptions): SecurityConfigurer {
  checkOptions('oauth2Login', options, OPTIONS);
  const flowsUnder = flowsOf(options);
  const { loginPage, postLogoutPath } = options;
  const destinations = {
    path: loginPage === undefined ? undefined : pathOption('loginPage', loginPage, '/login'),
    defaultSuccessUrl: urlOption('defaultSuccessUrl', options.defaultSuccessUrl),
    failureUrl: urlOption('failureUrl', options.failureUrl),
  };
  if (postLogoutPath !== undefined && !isLocalTarget(postLogoutPath)) {
    throw new ConfigurationError('postLogoutPath must be a path of this site, such as /goodbye.');
  }
  // Now, so that a missing package is reported at start-up and not at the first login.
  loadOpenId().catch((err: Error) => log('error', err.message, { err }));

  return {
    configure(chain) {
      checkSessions(chain);
      for (const flow of flowsUnder(chain.routePrefix)) {
        chain.addLoginMechanism(mechanismOf(flow, destinations));
        chain.addLoginListener({
          logoutDestination: (context) =>
            flow.logoutUrl(context, postLogoutPath ?? `${context.loginPage}?logout`),
        });
      }
    },
  };
}

/** Any site can link to the way back, so a failure there signs nobody out. */
function mechanismOf(flow: ProviderFlow, destinations: LoginPageSlot): LoginMechanism {
  const { name, factor, startPath, callbackPath } = flow;
  return {
    name: 'oauth2-login',
    position: 'oauth2-login',
    lasts: 'session',
    factor,
    challengePage: startPath,
    endpoints: [startPath, callbackPath].map((path) => ({ method: 'GET', path })),
    loginPage: { ...destinations, links: [{ name, href: startPath }] },
    throttle: false,
    failureMessage: 'login_provider_failed',
    authenticate(context) {
      context.response.setHeader('Cache-Control', 'no-store');
      return context.request.rawPath === startPath ? flow.start(context) : flow.finish(context);
    },
    onFailure: ({ request }, error) => log('info', `Refused ${request.rawPath}: ${error.message}`),
  };
}

function flowsOf(options: OAuth2LoginOptions): (routePrefix: string) => ProviderFlow[] {
  const { origin, href } = new URL(safeUrlOption('baseUrl', options.baseUrl));
  if (href !== `${origin}/`) {
    throw new ConfigurationError(
      `baseUrl must have no path and no query. Use ${origin}. For a prefix, see basePath and routePrefix.`,
    );
  }
  const { providers } = options;
  const entries =
    typeof providers === 'object' && !Array.isArray(providers)
      ? Object.entries(providers ?? {})
      : [];
  if (entries.length === 0) {
    throw new ConfigurationError(
      'oauth2Login needs providers: { company: { issuer, clientId, clientSecret } }.',
    );
  }
  const settings = {
    origin,
    toUser: functionOption('toUser', options.toUser) ?? defaultUser,
    timeoutMs: integerOption('timeoutMs', options.timeoutMs, 5000),
  };
  const checked = entries.map(([id, provider]) => {
    const one = providerSettings(id, provider);
    return { ...one, client: new ProviderClient(one, settings.timeoutMs) };
  });
  return (routePrefix) => checked.map((one) => new ProviderFlow(one, settings, routePrefix));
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
