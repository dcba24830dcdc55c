// Trades a code for tokens. Only this file uses openid-client.
import type * as OpenId from 'openid-client';
import { InternalAuthenticationServiceException } from '../../../core/index.js';
import { importPeer, StoreCalls } from '../../../plugin/index.js';
import { peek } from '../../jwt/signature.js';
import type { Claims } from '../../jwt/token-verifier.js';
import type { LoginSecrets } from './pending-logins.js';
import type { ProviderServer } from './provider-server.js';
import type { ProviderSettings } from './provider-settings.js';

/** A provider's answer, as the browser brought it back. */
export interface Callback {
  readonly redirectUri: string;
  readonly answer: URLSearchParams;
  readonly secrets: LoginSecrets;
}

/** What the token endpoint gave. The ID token's claims are checked, and its signature is not. */
export interface Grant {
  readonly accessToken: string;
  readonly refreshToken: string | undefined;
  readonly idToken: string | undefined;
  readonly scope: string | undefined;
  /** The UserInfo endpoint's claims, which must be about `subject`. */
  userInfo(subject: string): Promise<Claims>;
}

/** @internal Loads the optional peer. */
export function loadOpenId(): Promise<typeof OpenId> {
  return importPeer('openid-client', 'oauth2Login', () => import('openid-client'));
}

/** The PKCE challenge for a verifier. */
export async function codeChallenge(codeVerifier: string): Promise<string> {
  return (await loadOpenId()).calculatePKCECodeChallenge(codeVerifier);
}

/** Checks the provider's answer, and trades its code for tokens. */
export async function exchangeCode(
  settings: ProviderSettings,
  server: ProviderServer,
  { redirectUri, answer, secrets }: Callback,
): Promise<Grant> {
  const openid = await loadOpenId();
  const metadata = (await server.metadata()) as OpenId.ServerMetadata;
  const authentication = await clientAuthentication(openid, settings, server, metadata);
  const checks = {
    expectedState: secrets.state,
    pkceCodeVerifier: secrets.codeVerifier,
    ...(!settings.loadProfile && {
      expectedNonce: secrets.nonce,
      idTokenExpected: true,
      maxAge: settings.maxAgeSeconds,
    }),
  };

  function configFor(issuer: string, send: OpenId.CustomFetch): OpenId.Configuration {
    const named = { ...metadata, issuer } as OpenId.ServerMetadata;
    const config = new openid.Configuration(named, settings.clientId, {}, authentication);
    // Its rule is HTTPS everywhere; ours, which the server applies to each URL, also admits loopback.
    openid.allowInsecureRequests(config);
    config[openid.customFetch] = send;
    return config;
  }

  // A code is good once, so a second check reads the first one's response.
  let kept: TokenResponse | undefined;
  const sendOnce: OpenId.CustomFetch = async (url, init) => {
    kept ??= await readTokenResponse(await server.fetch(url, init));
    return Response.json(kept.body, { status: kept.status });
  };
  const checkAs = (issuer: string, query: URLSearchParams) => {
    const url = new URL(`${redirectUri}?${query.toString()}`);
    return openid.authorizationCodeGrant(configFor(issuer, sendOnce), url, checks);
  };

  // openid-client knows one name for an issuer. Google has two, and Entra ID one for each tenant.
  const inAnswer = answer.get('iss');
  const expected = server.issuer.isNamed(inAnswer) ? inAnswer : metadata.issuer;
  const granted = await checkAs(expected, answer).catch((error: unknown) => {
    const inToken = issuerIn(kept);
    if (inToken === expected || !server.issuer.isNamed(inToken)) throw error;
    return checkAs(inToken, new URLSearchParams({ ...Object.fromEntries(answer), iss: inToken }));
  });
  const { access_token: accessToken, refresh_token: refreshToken, id_token, scope } = granted;
  return {
    accessToken,
    refreshToken,
    idToken: id_token,
    scope,
    userInfo(subject) {
      const config = configFor(metadata.issuer, (url, init) => server.fetch(url, init));
      return openid.fetchUserInfo(config, accessToken, subject);
    },
  };
}

interface TokenResponse {
  readonly status: number;
  readonly body: Claims | null;
}

/** GitHub answers an error with status 200. */
async function readTokenResponse(response: Response): Promise<TokenResponse> {
  // The parser's message would quote the body.
  const body = (await response.json().catch(() => null)) as Claims | null;
  const hasError = typeof body?.error === 'string' && body.error !== '';
  return { status: response.ok && hasError ? 400 : response.status, body };
}

function issuerIn(response: TokenResponse | undefined): unknown {
  const idToken = response?.body?.id_token;
  return typeof idToken === 'string' ? peek(idToken, 1).iss : undefined;
}

async function clientAuthentication(
  openid: typeof OpenId,
  { clientSecret, clientAuthentication: way }: ProviderSettings,
  server: ProviderServer,
  metadata: OpenId.ServerMetadata,
): Promise<OpenId.ClientAuth> {
  if (clientSecret === undefined) return openid.None();
  const calls = new StoreCalls('clientSecret', server.issuer.transport.timeoutMs);
  const secret = typeof clientSecret === 'string' ? clientSecret : await calls.ask(clientSecret);
  if (typeof secret !== 'string' || secret === '') {
    throw new InternalAuthenticationServiceException('The clientSecret function must give text.');
  }
  const offersPost = metadata.token_endpoint_auth_methods_supported?.includes('client_secret_post');
  const usesPost = way === 'auto' ? offersPost : way === 'post';
  return usesPost ? openid.ClientSecretPost(secret) : openid.ClientSecretBasic(secret);
}
