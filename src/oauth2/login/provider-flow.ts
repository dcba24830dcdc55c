import { type Authentication, AuthenticationException } from '../../core/index.js';
import {
  log,
  type LoginContext,
  type LoginProof,
  publishEvent,
  StoreCalls,
} from '../../plugin/index.js';
import { localUser, type ToUser } from './identity.js';
import {
  type LoginSecrets,
  newLoginSecrets,
  savePendingLogin,
  takePendingLogin,
} from './pending-logins.js';
import { ProviderClient } from './provider-client.js';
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

  constructor(provider: ProviderSettings, settings: FlowSettings) {
    this.name = provider.name;
    this.factor = `oauth2:${provider.id}`;
    this.startPath = `/oauth2/authorization/${provider.id}`;
    this.callbackPath = `/login/oauth2/code/${provider.id}`;
    this.#id = provider.id;
    this.#logoutAtProvider = provider.logoutAtProvider;
    this.#settings = settings;
    this.#client = new ProviderClient(
      provider,
      settings.origin + this.callbackPath,
      settings.timeoutMs,
    );
  }

  /** Sends the browser to the provider. */
  async start({ session, response }: LoginContext): Promise<undefined> {
    const secrets = newLoginSecrets();
    const url = await this.#client.authorizationUrl(secrets);
    await savePendingLogin(session, this.#id, secrets);
    response.redirect(url);
  }

  /** Takes the browser back. */
  async finish({ session, request: { query } }: LoginContext): Promise<LoginProof> {
    const secrets = await takePendingLogin(session, this.#id, query.get('state') ?? '');
    const { user, idToken } = await this.#authenticate(query, secrets);
    const hint: LogoutHint | null = this.#logoutAtProvider ? { provider: this.#id, idToken } : null;
    return { authentication: user, sessionValues: { [LOGOUT_HINT]: hint } };
  }

  /** The provider's logout page, if this session came from there. It never stops the logout here. */
  async logoutUrl({ session }: LoginContext, returnPath: string): Promise<string | undefined> {
    const hint = session.get(LOGOUT_HINT) as LogoutHint | null | undefined;
    if (hint?.provider !== this.#id) return undefined;
    try {
      return await this.#client.logoutUrl(hint.idToken, this.#settings.origin + returnPath);
    } catch (err) {
      log('warn', `A user was signed out here, but not at ${this.#id}.`, { err });
      return undefined;
    }
  }

  async #authenticate(
    answer: URLSearchParams,
    secrets: LoginSecrets,
  ): Promise<{ user: Authentication; idToken: string }> {
    const { toUser, timeoutMs } = this.#settings;
    let username = '';
    try {
      const { identity, tokens, idToken } = await this.#client.confirm(answer, secrets);
      username = `${this.#id}:${identity.subject}`;
      const user = await localUser(
        () => toUser(identity, tokens),
        new StoreCalls('toUser', timeoutMs),
      );
      publishEvent('authentication-success', { authentication: user });
      return { user, idToken };
    } catch (error) {
      if (!(error instanceof AuthenticationException)) throw error;
      // A wrong secret or registration shows up here, and the page does not say which.
      if (error.status < 500) log('warn', `A login through ${this.#id} failed: ${error.message}`);
      publishEvent('authentication-failure', { username, error });
      throw error;
    }
  }
}
