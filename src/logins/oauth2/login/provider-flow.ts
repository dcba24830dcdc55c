import { AuthenticationException, BadCredentialsException } from '../../../core/index.js';
import {
  browserPath,
  type MechanismEndpoint,
  isScript,
  log,
  type LoginContext,
  type LoginProof,
  type MechanismContext,
  PROVIDER_CLAIMS,
  type ProviderLinking,
  publishEvent,
  trustLevel,
} from '../../../plugin/index.js';
import { providerSessionOf } from './back-channel-logout.js';
import type { ConfirmedLogin, ProviderIdentity, ProviderTokens, SignIn } from './identity.js';
import {
  type LoginSecrets,
  spendState,
  startPendingLogin,
  takePendingLogin,
} from './pending-logins.js';
import type { AuthorizationHints, ProviderClient } from './provider-client.js';

/** What all providers of one `oauth2Login` share. */
export interface FlowSettings {
  /** The application's own, from its configuration and never from a request. */
  readonly origin: string;
  readonly timeoutMs: number;
  readonly postLogoutPath: string | undefined;
  readonly maxLogoutUrlLength: number;
}

/** Where one provider's logins come back to, and what they become. */
export interface FlowRoute {
  readonly callbackPath: string;
  /** The kind of factor that a login here proves. */
  readonly factor: string;
  readonly signIn: SignIn;
}

/** A chain's links, as this protocol uses them. */
export type Linking = ProviderLinking<ProviderIdentity, [tokens: ProviderTokens]>;

/** What a session keeps so that its logout can go on to the provider. */
interface LogoutHint {
  readonly provider: string;
  readonly idToken: string | undefined;
}

const LOGOUT_HINT = 'oauth2-logout';
/** `user` is Apple's. */
const POSTED_FIELDS = ['code', 'state', 'iss', 'error', 'user'];

/** The key of the provider that this session's logout should go on to, if any. */
export function providerToLogOutAt({ session }: LoginContext): string | undefined {
  return (session.get(LOGOUT_HINT) as LogoutHint | null | undefined)?.provider;
}

/** The endpoint for a provider that posts its answer. The state's cookie stands in for a CSRF token. */
export function formPostEndpoint(path: string): MechanismEndpoint {
  return { method: 'POST', path, crossSiteFields: POSTED_FIELDS };
}

/** The provider's answer, from the query or from a posted form. */
function answerIn({ request, field }: MechanismContext): URLSearchParams {
  if (request.method !== 'POST') return request.query;
  const answer = new URLSearchParams();
  for (const name of POSTED_FIELDS) {
    const value = field(name);
    if (value) answer.set(name, value);
  }
  return answer;
}

/** A browser's way to one provider and back. */
export class ProviderFlow {
  readonly id: string;
  readonly client: ProviderClient;
  readonly #route: FlowRoute;
  readonly #settings: FlowSettings;

  constructor(client: ProviderClient, route: FlowRoute, settings: FlowSettings) {
    this.id = client.settings.id;
    this.client = client;
    this.#route = route;
    this.#settings = settings;
  }

  /** Sends the browser to the provider. */
  async start(context: LoginContext, loginHint?: string): Promise<undefined> {
    // Coming here again is a step-up, which the provider's own session must not answer in silence.
    const askAgain = context.sessionLogin?.facts?.factors.some(
      ({ kind }) => kind === this.#route.factor,
    );
    context.response.redirect((await this.leave(context, this.id, { askAgain, loginHint })).url);
  }

  /** Starts a login, or a link, and gives its state and the provider's address. */
  leave(
    context: LoginContext,
    purpose: string,
    hints: AuthorizationHints = {},
  ): Promise<{ state: string; url: string }> {
    const redirectUri = this.#urlOf(this.#route.callbackPath);
    return startPendingLogin(context, purpose, async (secrets) => ({
      state: secrets.state,
      url: await this.client.authorizationUrl(redirectUri, secrets, hints),
    }));
  }

  /** Takes the browser back, from a login or from a link. */
  async finish(context: MechanismContext, linking?: Linking): Promise<LoginProof | undefined> {
    const answer = answerIn(context);
    const state = answer.get('state') ?? '';
    if (linking?.awaits(context, this.id, state)) {
      return linking.finish(context, async (purpose) => {
        const link = await takePendingLogin(context, purpose, state);
        if (!link) throw notWaiting();
        return (await this.#confirm(answer, link.secrets)).identity;
      });
    }
    const pending = await takePendingLogin(context, this.id, state);
    if (!pending) {
      // The Back button leads through the provider again, with a state that is already spent.
      const isSignedIn = trustLevel(context.authentication) !== 'anonymous';
      if (isSignedIn) return void context.response.redirect(context.successUrl);
      throw notWaiting();
    }
    const { secrets, wantedPage } = pending;
    const { login, proof } = await this.#authenticate(answer, secrets);
    if (!(await spendState(context, secrets.state, proof.authentication.name))) {
      throw new BadCredentialsException('That state has been used');
    }
    const { identity, idToken } = login;
    const { claims } = identity;
    const { logoutAtProvider, backChannelLogout } = this.client.settings;
    context.set(PROVIDER_CLAIMS, { provider: this.id, claims });
    const hint: LogoutHint | null = logoutAtProvider ? { provider: this.id, idToken } : null;
    return {
      ...proof,
      wantedPage,
      provedAt: typeof claims.auth_time === 'number' ? claims.auth_time * 1000 : undefined,
      sessionValues: { [LOGOUT_HINT]: hint },
      providerSession: backChannelLogout ? providerSessionOf(this.id, claims) : undefined,
    };
  }

  /** The provider's logout page, if this session came from there. It never stops the logout here. */
  async logoutUrl(context: LoginContext): Promise<string | undefined> {
    if (providerToLogOutAt(context) !== this.id) return undefined;
    const { idToken } = context.session.get(LOGOUT_HINT) as LogoutHint;
    const { postLogoutPath = `${context.loginPage}?logout`, maxLogoutUrlLength } = this.#settings;
    // A script gets the address in the body, where a proxy's limit on headers does not apply.
    const maxLength = isScript(context) ? Infinity : maxLogoutUrlLength;
    try {
      return await this.client.logoutUrl(idToken, this.#urlOf(postLogoutPath), maxLength);
    } catch (err) {
      log('warn', `A user was signed out here, but not at ${this.id}.`, { err });
      return undefined;
    }
  }

  #urlOf(path: string): string {
    return this.#settings.origin + browserPath(path);
  }

  #confirm(answer: URLSearchParams, secrets: LoginSecrets): Promise<ConfirmedLogin> {
    const redirectUri = this.#urlOf(this.#route.callbackPath);
    return this.client.confirm({ redirectUri, answer, secrets });
  }

  async #authenticate(
    answer: URLSearchParams,
    secrets: LoginSecrets,
  ): Promise<{ login: ConfirmedLogin; proof: LoginProof }> {
    let username = '';
    try {
      const login = await this.#confirm(answer, secrets);
      username = login.defaultName;
      const proof = await this.#route.signIn(login);
      publishEvent('authentication-success', { authentication: proof.authentication });
      return { login, proof };
    } catch (error) {
      if (!(error instanceof AuthenticationException)) throw error;
      // A wrong secret or registration shows up here, and the page does not say which.
      if (error.status < 500) log('warn', `A login through ${this.id} failed: ${error.message}`);
      publishEvent('authentication-failure', { username, error });
      throw error;
    }
  }
}

function notWaiting(): Error {
  return new BadCredentialsException('This browser is not waiting for a login with that state');
}
