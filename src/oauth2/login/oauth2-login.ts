import { ConfigurationError } from '../../core/exceptions.js';
import { log } from '../../core/logger.js';
import { checkOptions, functionOption, integerOption } from '../../core/options.js';
import { BuiltInFilter, type FilterStep } from '../../web/built-in-filter.js';
import type { ChainBuilder, SecurityConfigurer } from '../../web/chain-builder.js';
import type { Exchange } from '../../web/exchange.js';
import { BrowserLogin } from '../../web/login/browser-login.js';
import { isLocalTarget, pathOption, urlOption } from '../../web/login/names.js';
import { SessionSupport } from '../../web/session/session-support.js';
import { opensSessions } from '../../web/session/settings.js';
import { safeUrlOption } from '../http.js';
import { defaultUser, type ToUser } from './identity.js';
import { loadOpenId } from './provider-client.js';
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
  const flows = flowsOf(options);
  const { loginPage, postLogoutPath } = options;
  const page = pathOption('loginPage', loginPage, '/login');
  const defaultSuccessUrl = urlOption('defaultSuccessUrl', options.defaultSuccessUrl);
  const failureUrl = urlOption('failureUrl', options.failureUrl);
  if (postLogoutPath !== undefined && !isLocalTarget(postLogoutPath)) {
    throw new ConfigurationError('postLogoutPath must be a path of this site, such as /goodbye.');
  }
  // Now, so that a missing package is reported at start-up and not at the first login.
  loadOpenId().catch((err: Error) => log('error', err.message, { err }));

  return {
    init(chain) {
      const login = chain.shared(BrowserLogin);
      login.enabled = true;
      if (loginPage !== undefined) Object.assign(login, { page, generated: false });
      if (defaultSuccessUrl !== undefined) login.defaultSuccessUrl = defaultSuccessUrl;
      if (failureUrl !== undefined) login.failureUrl = failureUrl;
      for (const flow of flows) {
        if (login.providers.some(({ href }) => href === flow.startPath)) {
          throw new ConfigurationError(
            `Two providers use ${flow.startPath}. Give each its own key.`,
          );
        }
        login.providers.push({ name: flow.name, href: flow.startPath });
        login.logoutDestinations.push((exchange) =>
          flow.logoutUrl(exchange, postLogoutPath ?? `${login.page}?logout`),
        );
      }
    },
    configure(chain) {
      checkSessions(chain);
      chain.addFilterAt(loginFilter(flows, chain.shared(BrowserLogin)), 'oauth2-login');
    },
  };
}

function flowsOf(options: OAuth2LoginOptions): ProviderFlow[] {
  const { origin, href } = new URL(safeUrlOption('baseUrl', options.baseUrl));
  if (href !== `${origin}/`) {
    throw new ConfigurationError(`baseUrl must have no path and no query. Use ${origin}.`);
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
  return entries.map(
    ([id, provider]) => new ProviderFlow(providerSettings(id, provider), settings),
  );
}

function checkSessions(chain: ChainBuilder): void {
  const { settings } = chain.shared(SessionSupport);
  if (!opensSessions(settings)) {
    throw new ConfigurationError(
      "oauth2Login needs sessions. Use the creationPolicy 'if-required'.",
    );
  }
  if (settings.cookie.attributes.sameSite === 'strict') {
    throw new ConfigurationError(
      "A browser that comes back from a provider does not send a sameSite: 'strict' session cookie. Use 'lax'.",
    );
  }
}

function loginFilter(flows: readonly ProviderFlow[], login: BrowserLogin): BuiltInFilter {
  const answers = new Map<string, (exchange: Exchange) => Promise<void>>();
  for (const flow of flows) {
    answers.set(flow.startPath, (exchange) => flow.start(exchange, login));
    answers.set(flow.callbackPath, (exchange) => flow.finish(exchange, login));
  }
  const step: FilterStep = (exchange, next) => {
    const { method, rawPath, ignoresCookies } = exchange.request;
    const answer = method === 'GET' && !ignoresCookies ? answers.get(rawPath) : undefined;
    if (!answer) return next(exchange);
    exchange.response.setHeader('Cache-Control', 'no-store');
    return answer(exchange);
  };
  return new BuiltInFilter(
    'oauth2-login',
    step,
    [...answers.keys()].map((path) => ({ method: 'GET', path })),
  );
}
