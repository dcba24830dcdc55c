import {
  type Authentication,
  AuthenticationException,
  BadCredentialsException,
} from '../../core/index.js';
import {
  browserPath,
  log,
  trustLevel,
  type LoginContext,
  type LoginProof,
  PROVIDER_CLAIMS,
  publishEvent,
  StoreCalls,
} from '../../plugin/index.js';
import { localUser, type ProviderIdentity, type ToUser } from './identity.js';
import {
  type LoginSecrets,
  spendState,
  startPendingLogin,
  takePendingLogin,
} from './pending-logins.js';
import type { ProviderClient } from './provider-client.js';
import type { ProviderSettings } from './provider-settings.js';

/** What all providers of one `oauth2Login` share. */
export interface FlowSettings {
  /** The application's own, from its configuration and never from a request. */
  readonly origin: string;
  readonly toUser: ToUser;
  readonly timeoutMs: number;
}

/** What a session keeps so that its logout can go on to the provider. */
interface LogoutHint {
  readonly provider: string;
  readonly idToken: string;
}

const LOGOUT_HINT = 'oauth2-logout';

/** A browser's way to one provider and back. */
export class ProviderFlow {
  readonly name: string;
  /** The kind of factor that a login here proves. */
  readonly factor: string;
  readonly startPath: string;
  readonly callbackPath: string;
  readonly #id: string;
  readonly #logoutAtProvider: boolean;
  readonly #settings: FlowSettings;
  readonly #client: ProviderClient;

  constructor(
    provider: ProviderSettings & { readonly client: ProviderClient },
    settings: FlowSettings,
    routePrefix: string,
  ) {
    this.name = provider.name;
    this.factor = `oauth2:${provider.id}`;
    this.startPath = `${routePrefix}/oauth2/authorization/${provider.id}`;
    this.callbackPath = `${routePrefix}/login/oauth2/code/${provider.id}`;
    this.#id = provider.id;
    this.#logoutAtProvider = provider.logoutAtProvider;
    this.#settings = settings;
    this.#client = provider.client;
  }

  /** Sends the browser to the provider. */
  async start(context: LoginContext): Promise<undefined> {
    // Coming here again is a step-up, which the provider's own session must not answer in silence.
    const askAgain =
      context.sessionLogin?.facts?.factors.some(({ kind }) => kind === this.factor) === true;
    const leave = (secrets: LoginSecrets): Promise<string> =>
      this.#client.authorizationUrl(this.#urlOf(this.callbackPath), secrets, { askAgain });
    context.response.redirect(await startPendingLogin(context, this.#id, leave));
  }

  /** Takes the browser back. */
  async finish(context: LoginContext): Promise<LoginProof | undefined> {
    const { query } = context.request;
    const pending = await takePendingLogin(context, this.#id, query.get('state') ?? '');
    if (!pending) {
      // The Back button leads through the provider again, with a state that is already spent.
      const isSignedIn = trustLevel(context.authentication) !== 'anonymous';
      if (isSignedIn) return void context.response.redirect(context.successUrl);
      throw new BadCredentialsException('This browser is not waiting for a login with that state');
    }
    const { secrets, wantedPage } = pending;
    const { user, idToken, claims } = await this.#authenticate(query, secrets);
    if (!(await spendState(context, secrets.state, user.name))) {
      throw new BadCredentialsException('That state has been used');
    }
    context.set(PROVIDER_CLAIMS, { provider: this.#id, claims });
    const hint: LogoutHint | null = this.#logoutAtProvider ? { provider: this.#id, idToken } : null;
    const provedAt = typeof claims.auth_time === 'number' ? claims.auth_time * 1000 : undefined;
    return { authentication: user, wantedPage, provedAt, sessionValues: { [LOGOUT_HINT]: hint } };
  }

  /** The provider's logout page, if this session came from there. It never stops the logout here. */
  async logoutUrl({ session }: LoginContext, returnPath: string): Promise<string | undefined> {
    const hint = session.get(LOGOUT_HINT) as LogoutHint | null | undefined;
    if (hint?.provider !== this.#id) return undefined;
    try {
      return await this.#client.logoutUrl(hint.idToken, this.#urlOf(returnPath));
    } catch (err) {
      log('warn', `A user was signed out here, but not at ${this.#id}.`, { err });
      return undefined;
    }
  }

  #urlOf(path: string): string {
    return this.#settings.origin + browserPath(path);
  }

  async #authenticate(
    answer: URLSearchParams,
    secrets: LoginSecrets,
  ): Promise<{ user: Authentication; idToken: string; claims: ProviderIdentity['claims'] }> {
    const { toUser, timeoutMs } = this.#settings;
    let username = '';
    try {
      const { identity, tokens, idToken } = await this.#client.confirm(
        this.#urlOf(this.callbackPath),
        answer,
        secrets,
      );
      username = `${this.#id}:${identity.subject}`;
      const user = await localUser(
        () => toUser(identity, tokens),
        new StoreCalls('toUser', timeoutMs),
      );
      publishEvent('authentication-success', { authentication: user });
      return { user, idToken, claims: identity.claims };
    } catch (error) {
      if (!(error instanceof AuthenticationException)) throw error;
      // A wrong secret or registration shows up here, and the page does not say which.
      if (error.status < 500) log('warn', `A login through ${this.#id} failed: ${error.message}`);
      publishEvent('authentication-failure', { username, error });
      throw error;
    }
  }
}
