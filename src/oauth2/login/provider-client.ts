import type * as OpenId from 'openid-client';
import {
  BadCredentialsException,
  ConfigurationError,
  SecurityException,
} from '../../core/index.js';
import { importPeer } from '../../plugin/index.js';
import { deepFreeze } from '../../jwt/claims.js';
import { peek } from '../../jwt/signature.js';
import type { Claims } from '../../jwt/token-verifier.js';
import { Discovery } from '../discovery.js';
import { boundedFetch, unavailable } from '../http.js';
import { IssuerKeys, keySettings } from '../issuer-keys.js';
import { type ProviderIdentity, type ProviderTokens, withoutUnverifiedEmail } from './identity.js';
import type { LoginSecrets } from './pending-logins.js';
import type { ProviderSettings } from './provider-settings.js';

/** A login that the provider has confirmed. */
export interface ConfirmedLogin {
  readonly identity: ProviderIdentity;
  readonly tokens: ProviderTokens;
  readonly idToken: string;
}

/** The protocol with one provider. Only this file uses openid-client. */
export class ProviderClient {
  readonly #settings: ProviderSettings;
  readonly #timeoutMs: number;
  readonly #discovery: Discovery;
  readonly #keys: IssuerKeys;

  constructor(settings: ProviderSettings, timeoutMs: number) {
    this.#settings = settings;
    this.#timeoutMs = timeoutMs;
    this.#discovery = new Discovery(settings.issuer, timeoutMs);
    this.#keys = new IssuerKeys(
      () => this.#discovery.endpoint('jwks_uri'),
      keySettings({ timeoutMs }),
    );
  }

  /** Where to send the browser to sign in. */
  async authorizationUrl(
    redirectUri: string,
    { state, nonce, codeVerifier }: LoginSecrets,
    { askAgain }: { readonly askAgain: boolean },
  ): Promise<string> {
    await this.#discovery.endpoint('authorization_endpoint');
    const { openid, config } = await this.#connect();
    return openid.buildAuthorizationUrl(config, {
      ...this.#settings.authorizationParameters,
      ...(askAgain && { max_age: '0' }),
      redirect_uri: redirectUri,
      scope: this.#settings.scope,
      state,
      nonce,
      code_challenge: await openid.calculatePKCECodeChallenge(codeVerifier),
      code_challenge_method: 'S256',
    }).href;
  }

  /** Checks the provider's answer, trades its code for tokens, and checks those. */
  async confirm(
    redirectUri: string,
    answer: URLSearchParams,
    secrets: LoginSecrets,
  ): Promise<ConfirmedLogin> {
    const { openid, config } = await this.#connect();
    try {
      const granted = await openid.authorizationCodeGrant(
        config,
        new URL(`${redirectUri}?${answer.toString()}`),
        {
          expectedState: secrets.state,
          expectedNonce: secrets.nonce,
          pkceCodeVerifier: secrets.codeVerifier,
          idTokenExpected: true,
          maxAge: this.#settings.maxAgeSeconds,
        },
      );
      const {
        id_token: idToken = '',
        access_token: accessToken,
        refresh_token: refreshToken,
      } = granted;
      // openid-client has checked the claims, and would take the signature on trust from TLS.
      const { claims } = await this.#keys.check(idToken, peek(idToken, 0));
      const subject = claims.sub as string;
      const profile = this.#settings.fetchUserInfo
        ? await openid.fetchUserInfo(config, accessToken, subject)
        : {};
      const merged = { ...withoutUnverifiedEmail(profile), ...withoutUnverifiedEmail(claims) };
      return {
        identity: this.#identity(subject, merged, granted.scope),
        tokens: { accessToken, refreshToken },
        idToken,
      };
    } catch (error) {
      throw asRefusal(error);
    }
  }

  /** Where to send the browser to sign out, if the provider has such a page. */
  async logoutUrl(idToken: string, returnTo: string): Promise<string | undefined> {
    const metadata = await this.#discovery.metadata();
    if (!this.#discovery.allows(metadata.end_session_endpoint)) return undefined;
    const { openid, config } = await this.#connect();
    return openid.buildEndSessionUrl(config, {
      id_token_hint: idToken,
      post_logout_redirect_uri: returnTo,
    }).href;
  }

  #identity(subject: string, claims: Claims, grantedScope: string | undefined): ProviderIdentity {
    const { id: provider, issuer, scope, authoritiesIn } = this.#settings;
    if (subject === '') throw new BadCredentialsException('The ID token names no user');
    const authorities = authoritiesIn({ ...deepFreeze(claims), scope: grantedScope ?? scope });
    return {
      provider,
      issuer,
      subject,
      verifiedEmail: claims.email as string | undefined,
      authorities,
      claims,
    };
  }

  async #connect(): Promise<{ openid: typeof OpenId; config: OpenId.Configuration }> {
    const openid = await loadOpenId();
    const metadata = (await this.#discovery.metadata()) as OpenId.ServerMetadata;
    const config = new openid.Configuration(
      metadata,
      this.#settings.clientId,
      {},
      this.#clientAuthentication(openid, metadata),
    );
    // Its rule is HTTPS everywhere; ours, which `allows` applies to each URL, also admits loopback.
    openid.allowInsecureRequests(config);
    config[openid.customFetch] = async (url, init) => {
      if (this.#discovery.allows(url)) return boundedFetch(url, init, this.#timeoutMs);
      throw unavailable(url, 'It is not an https:// URL');
    };
    return { openid, config };
  }

  #clientAuthentication(openid: typeof OpenId, metadata: OpenId.ServerMetadata): OpenId.ClientAuth {
    const { clientSecret, clientAuthentication } = this.#settings;
    if (clientSecret === undefined) return openid.None();
    const offersPost =
      metadata.token_endpoint_auth_methods_supported?.includes('client_secret_post');
    const usesPost = clientAuthentication === 'auto' ? offersPost : clientAuthentication === 'post';
    return usesPost
      ? openid.ClientSecretPost(clientSecret)
      : openid.ClientSecretBasic(clientSecret);
  }
}

/** @internal Loads the optional peer. */
export function loadOpenId(): Promise<typeof OpenId> {
  return importPeer('openid-client', 'oauth2Login', () => import('openid-client'));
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
