import {
  type Awaitable,
  BadCredentialsException,
  type SecurityException,
} from '../../core/index.js';
import {
  type AccountLimiter,
  browserPath,
  type ChainBuilder,
  log,
  type LoginLink,
  type LoginPageSlot,
  type MechanismContext,
} from '../../plugin/index.js';
import { finishLogin, startLogin } from './login-flow.js';
import { answerLogoutMessage } from './logout-flow.js';
import { ownMetadata } from './own-metadata.js';
import type { Registration, ServiceProvider, SharedSettings } from './registration.js';

/** Where logins through one provider, or through any tenant's, begin and end. */
export interface LoginRoute {
  readonly factor: string;
  /** The first is where a step-up goes. */
  readonly startPaths: readonly [string, ...string[]];
  readonly callbackPath: string;
  readonly links?: readonly LoginLink[];
  readonly find: (context: MechanismContext) => Awaitable<Registration | undefined>;
  /** False sends the browser to the login page, in place of the provider. */
  readonly mayStart?: (context: MechanismContext) => boolean;
  /** May answer a failure in place of the login page. */
  readonly explain?: (context: MechanismContext, error: SecurityException) => void;
}

/** For large or encrypted responses that are refused, from one address. */
const COSTLY_FAILURES = { maxAttempts: 20, windowSeconds: 60 };

/** Adds SAML's kinds of route to one chain. */
export class Routes {
  readonly settings: SharedSettings;
  readonly #chain: ChainBuilder;
  readonly #destinations: LoginPageSlot;
  readonly #costlyFailures: AccountLimiter;

  constructor(chain: ChainBuilder, settings: SharedSettings, destinations: LoginPageSlot) {
    this.settings = settings;
    this.#chain = chain;
    this.#destinations = destinations;
    this.#costlyFailures = chain.accountLimiter('saml2-responses', [COSTLY_FAILURES]);
  }

  /** A path of this site as a provider knows it. Call it inside a request. */
  urlOf(path: string): string {
    return this.settings.origin + browserPath(path);
  }

  /** Any site can post to the callback, so a failure there signs nobody out. */
  addLogin(route: LoginRoute): void {
    const { factor, startPaths, callbackPath, links, find, mayStart, explain } = route;
    this.#chain.addLoginMechanism({
      name: 'saml2-login',
      position: 'oauth2-login',
      lasts: 'session',
      factor,
      challengePage: startPaths[0],
      endpoints: [
        ...startPaths.map((path) => ({ method: 'GET', path })),
        { method: 'POST', path: callbackPath, crossSiteFields: ['SAMLResponse', 'RelayState'] },
      ],
      loginPage: { ...this.#destinations, links },
      maxBodyBytes: this.settings.maxBodyBytes,
      throttle: false,
      failureMessage: 'login_provider_failed',
      authenticate: async (context) => {
        context.response.setHeader('Cache-Control', 'no-store');
        const registration = await find(context);
        if (!registration) throw new BadCredentialsException('There is no such provider');
        if (context.request.method !== 'GET')
          return finishLogin(context, registration, this.#costlyFailures);
        if (!mayStart || mayStart(context)) return startLogin(context, registration);
        return void context.response.redirect(browserPath(context.loginPage));
      },
      onFailure(context, error) {
        log('info', `Refused ${context.request.rawPath.slice(0, 200)}: ${error.message}`);
        explain?.(context, error);
      },
    });
  }

  /** `find` is given the path's `{name}`, if it has one. */
  addMetadata(path: string, find: (name: string | undefined) => readonly ServiceProvider[]): void {
    this.#chain.addEndpoint({
      name: 'saml2-metadata',
      method: 'GET',
      path,
      access: 'anyone',
      ignoresCookies: true,
      handle: ({ parameter, response }) => {
        const entities = find(parameter);
        if (entities.length === 0) return response.send(404);
        const document = ownMetadata(entities, this.settings.credentials);
        response.send(200, document, 'application/samlmetadata+xml; charset=utf-8');
      },
    });
  }

  /** A request is believed for its signature alone, so it needs no cookie and no CSRF token. */
  addLogout(
    path: string,
    find: (name: string | undefined) => Awaitable<readonly Registration[]>,
  ): void {
    for (const method of ['GET', 'POST'] as const) {
      this.#chain.addEndpoint({
        name: 'saml2-logout',
        method,
        path,
        access: 'anyone',
        ignoresCookies: true,
        maxBodyBytes: this.settings.maxBodyBytes,
        handle: async (context) =>
          answerLogoutMessage(context, this.settings, await find(context.parameter)),
      });
    }
  }
}
