import {
  BadCredentialsException,
  ConfigurationError,
  SecurityException,
} from '../../../core/index.js';
import { deepFreeze } from '../../jwt/claims.js';
import type { Claims } from '../../jwt/token-verifier.js';
import { APPLE_ISSUER, namesFromApple } from './apple.js';
import { type Callback, codeChallenge, exchangeCode, type Grant } from './code-exchange.js';
import { type ConfirmedLogin, withoutUnverifiedEmail } from './identity.js';
import type { LoginSecrets } from './pending-logins.js';
import { profileOf } from './profile.js';
import type { LoginProvider } from './provider-options.js';
import { ProviderServer, type ServerWiring } from './provider-server.js';
import { type ProviderSettings, providerSettings } from './provider-settings.js';

/** What else one authorization request asks of the provider. */
export interface AuthorizationHints {
  /** Have the user sign in anew, even if the provider still has a session. */
  readonly askAgain?: boolean;
  /** The address that the user has typed already. */
  readonly loginHint?: string | undefined;
}

/** The protocol with one provider. */
export class ProviderClient {
  readonly settings: ProviderSettings;
  readonly server: ProviderServer;

  constructor(id: string, provider: LoginProvider, wiring: ServerWiring) {
    this.settings = providerSettings(id, provider);
    this.server = new ProviderServer(provider, wiring);
  }

  /** Where to send the browser to sign in. */
  async authorizationUrl(
    redirectUri: string,
    { state, nonce, codeVerifier }: LoginSecrets,
    { askAgain, loginHint }: AuthorizationHints,
  ): Promise<string> {
    const { clientId, scope, responseMode, loadProfile, authorizationParameters } = this.settings;
    await this.server.checkLoginPage();
    const { authorization_endpoint: page } = await this.server.metadata();
    return withQuery(page as string, {
      ...authorizationParameters,
      ...(loginHint && { login_hint: loginHint }),
      ...(!loadProfile && { nonce, ...(askAgain && { max_age: '0' }) }),
      ...(responseMode === 'form_post' && { response_mode: responseMode }),
      ...(scope && { scope }),
      client_id: clientId,
      response_type: 'code',
      redirect_uri: redirectUri,
      state,
      code_challenge: await codeChallenge(codeVerifier),
      code_challenge_method: 'S256',
    });
  }

  /** Checks the provider's answer, trades its code for tokens, and finds out whose they are. */
  async confirm(callback: Callback): Promise<ConfirmedLogin> {
    const { id: provider, loadProfile, authoritiesIn } = this.settings;
    const { issuer } = this.server;
    try {
      const grant = await exchangeCode(this.settings, this.server, callback);
      const { accessToken, refreshToken, scope = this.settings.scope } = grant;
      const found = await this.#claimsOf(grant, callback);
      const { iss, sub: subject, tid } = found as { iss: string; sub: string; tid: string };
      if (subject === '') throw new BadCredentialsException('The provider names no user');
      const claims = deepFreeze(await issuer.completeClaims(found, accessToken));
      // GitHub separates scopes with commas.
      const granted = loadProfile ? scope.replaceAll(',', ' ') : scope;
      return {
        identity: {
          provider,
          issuer: iss,
          subject,
          verifiedEmail: found.email as string | undefined,
          authorities: authoritiesIn({ ...claims, scope: granted }),
          claims,
        },
        tokens: { accessToken, refreshToken },
        idToken: loadProfile ? undefined : grant.idToken,
        defaultName: [provider, ...(issuer.isMultiTenant ? [tid] : []), subject].join(':'),
      };
    } catch (error) {
      throw asRefusal(error);
    }
  }

  /**
   * Where to send the browser to sign out, if the provider has such a page. The ID token is left
   * out of an address that would be longer than `maxLength`; the provider then goes by the client id.
   */
  async logoutUrl(
    idToken: string | undefined,
    returnTo: string,
    maxLength: number,
  ): Promise<string | undefined> {
    const { clientId, logoutRedirectParameter: parameter } = this.settings;
    const { end_session_endpoint: page } = await this.server.metadata();
    if (!this.server.allows(page)) return undefined;
    const short = withQuery(page, { client_id: clientId, [parameter]: returnTo });
    if (idToken === undefined || parameter === 'logout_uri') return short;
    const whole = withQuery(short, { id_token_hint: idToken });
    return whole.length <= maxLength ? whole : short;
  }

  /** The verified claims. Their `iss` and `sub` are the ID token's, whatever the UserInfo says. */
  async #claimsOf(grant: Grant, { answer }: Callback): Promise<Claims> {
    const { loadProfile, fetchUserInfo, isEmailVerified } = this.settings;
    const { issuer } = this.server;
    const vetted = (claims: Claims): Claims => withoutUnverifiedEmail(claims, isEmailVerified);
    if (loadProfile) {
      const profile = await profileOf(loadProfile, this.server, grant.accessToken);
      return { ...vetted(profile), iss: issuer.name };
    }
    // openid-client has checked the claims, and would take the signature on trust from TLS.
    const { claims } = await issuer.verify(grant.idToken ?? '');
    return {
      ...(issuer.name === APPLE_ISSUER && namesFromApple(answer.get('user'))),
      ...(fetchUserInfo && vetted(await grant.userInfo(claims.sub as string))),
      ...vetted(claims),
    };
  }
}

function withQuery(address: string, parameters: Readonly<Record<string, string>>): string {
  const url = new URL(address);
  for (const [name, value] of Object.entries(parameters)) url.searchParams.append(name, value);
  return url.href;
}

/** Keeps only the messages of openid-client's errors: their causes hold codes and tokens. */
function asRefusal(error: unknown): Error {
  const reasons: string[] = [];
  for (let link = error; link instanceof Error; link = link.cause) {
    const isOutage = link instanceof SecurityException && link.status >= 500;
    if (isOutage || link instanceof ConfigurationError) return link;
    if (link instanceof SyntaxError) break;
    const code = (link as { error?: unknown }).error;
    reasons.push(
      // Anyone can put an `error` in the callback's query.
      typeof code === 'string' && /^[\w.-]{1,60}$/.test(code)
        ? `${link.message} (${code})`
        : link.message,
    );
  }
  return new BadCredentialsException(reasons.join(': '));
}
