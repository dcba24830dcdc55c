import { after } from '../../core/awaitable.js';
import { AuthenticationServiceException, ConfigurationError } from '../../core/exceptions.js';
import {
  booleanOption,
  checkOptions,
  functionOption,
  integerOption,
  textListOption,
  textOption,
} from '../../core/options.js';
import { checkAudience, checkValidity, validityOf } from '../jwt/claims.js';
import { TOKEN_LIMITS, TokenCache, type TokenLimits } from '../jwt/token-cache.js';
import type { TokenContent } from '../jwt/token-format.js';
import { authenticationFor, type Claims, invalidToken, selfTimed } from '../jwt/token-verifier.js';
import { type ClaimMappingOptions, identityMapper, MAPPING_OPTIONS } from './claim-mapping.js';
import { Discovery } from './discovery.js';
import { fetchJson, safeUrlOption } from './http.js';
import type { IssuerVerifier } from './jwt-issuer.js';
import { claimCompleter } from './left-out-claims.js';
import { checkIntrospectedKind } from './token-kind.js';
import type { IssuerOptions } from './trusted-issuer.js';

/** Options of `tokenIntrospection`. Give `issuer`, `introspectionUri` or both. */
export interface TokenIntrospectionOptions
  extends
    ClaimMappingOptions,
    TokenLimits,
    Pick<IssuerOptions, 'discoveryUri' | 'allowPlaintext' | 'resolveClaims'> {
  /** Its discovery document names the endpoint. An answer that has an `iss` must match it. */
  readonly issuer?: string;
  readonly introspectionUri?: string;
  /** This API's own credentials at the issuer. */
  readonly clientId: string;
  readonly clientSecret: string;
  /** A token's `aud` must hold one of them. False takes the access tokens of all the issuer's APIs. */
  readonly audience: string | readonly string[] | false;
  /** How long an answer is used, and so how long a revoked token still works. Default: 60. */
  readonly cacheSeconds?: number;
  /** How far `exp` and `nbf` may be off. Default: 30. */
  readonly clockToleranceSeconds?: number;
  /** How many tokens may wait for an answer at once; more get 503. Default: 256. */
  readonly maxPendingCalls?: number;
  /** The longest wait for one answer from the issuer, or for `toPrincipal`. Default: 5000. */
  readonly timeoutMs?: number;
}

interface Answer extends TokenContent {
  readonly askedAt: number;
}

const OPTIONS = [
  ...['issuer', 'introspectionUri', 'clientId', 'clientSecret', 'audience'],
  ...['cacheSeconds', 'clockToleranceSeconds', 'maxPendingCalls', 'timeoutMs'],
  ...['discoveryUri', 'allowPlaintext', 'resolveClaims'],
];
/** RFC 6750, section 2.1. */
const BEARER_SYNTAX = /^[\w.~+/-]+=*$/;
const NO_EXPIRY = Number.MAX_SAFE_INTEGER;

/** Verifies opaque tokens by asking their issuer (RFC 7662). */
export function tokenIntrospection(options: TokenIntrospectionOptions): IssuerVerifier {
  checkOptions('tokenIntrospection', options, [...OPTIONS, ...MAPPING_OPTIONS, ...TOKEN_LIMITS]);
  const { issuer, audience } = options;
  if (audience === undefined) {
    throw new ConfigurationError(
      "tokenIntrospection needs an audience. To take the tokens of all the issuer's APIs, set audience: false.",
    );
  }
  const audiences = audience === false ? undefined : textListOption('audience', audience);
  const timeoutMs = integerOption('timeoutMs', options.timeoutMs, 5000);
  const ask = introspector(options, timeoutMs);
  const cacheMs = integerOption('cacheSeconds', options.cacheSeconds, 60, 0) * 1000;
  const tolerance = integerOption('clockToleranceSeconds', options.clockToleranceSeconds, 30, 0);
  const maxPending = integerOption('maxPendingCalls', options.maxPendingCalls, 256);
  const toIdentity = identityMapper(options);
  const completeClaims = claimCompleter(options.resolveClaims, timeoutMs);
  const toPrincipal = functionOption('toPrincipal', options.toPrincipal);
  const cache = new TokenCache<Answer>(options);
  const pending = new Map<string, Promise<Answer>>();

  async function introspect(token: string): Promise<Answer> {
    const askedAt = Date.now();
    const claims = await ask(token);
    checkIntrospectedKind(claims, audiences !== undefined);
    if (issuer !== undefined && (claims.iss ?? issuer) !== issuer)
      throw invalidToken("The token's issuer is wrong");
    if (audiences) checkAudience(claims, audiences);
    // The issuer vouches for the token anew after each `cacheSeconds`, so it needs no `exp`.
    const validity = validityOf({ exp: NO_EXPIRY, ...claims }, tolerance);
    const complete = await completeClaims(claims, token);
    const answer = { identity: toIdentity(complete), validity, askedAt };
    if (cacheMs > 0) cache.set(token, answer, token.length + JSON.stringify(complete).length);
    return answer;
  }

  function shareCall(token: string): Promise<Answer> {
    let call = pending.get(token);
    if (call) return call;
    if (!BEARER_SYNTAX.test(token)) throw invalidToken('The token is malformed');
    if (pending.size >= maxPending)
      throw new AuthenticationServiceException('Too many tokens are waiting for introspection.');
    call = introspect(token).finally(() => pending.delete(token));
    pending.set(token, call);
    return call;
  }

  return selfTimed<IssuerVerifier>({
    verify(token) {
      const cached = cache.get(token);
      const isFresh = cached && Math.abs(Date.now() - cached.askedAt) < cacheMs;
      return after(isFresh ? cached : shareCall(token), ({ identity, validity }) => {
        checkValidity(validity);
        return authenticationFor(token, identity, toPrincipal, timeoutMs);
      });
    },
  });
}

function introspector(
  options: TokenIntrospectionOptions,
  timeoutMs: number,
): (token: string) => Promise<Claims> {
  const { issuer, introspectionUri, discoveryUri } = options;
  const clientId = textOption('clientId', options.clientId);
  const clientSecret = textOption('clientSecret', options.clientSecret);
  if (!clientId || !clientSecret || (issuer ?? introspectionUri) === undefined) {
    throw new ConfigurationError(
      'tokenIntrospection needs clientId, clientSecret, and issuer or introspectionUri.',
    );
  }
  if (introspectionUri !== undefined && discoveryUri !== undefined) {
    throw new ConfigurationError('Give introspectionUri or discoveryUri, not both.');
  }
  const allowPlaintext = booleanOption('allowPlaintext', options.allowPlaintext, false);
  const source =
    introspectionUri === undefined
      ? new Discovery(issuer, { timeoutMs, allowPlaintext }, undefined, discoveryUri)
      : safeUrlOption('introspectionUri', introspectionUri, allowPlaintext);
  // RFC 6749, section 2.3.1: each half is form-encoded first.
  const authorization = `Basic ${btoa(`${encodeURIComponent(clientId)}:${encodeURIComponent(clientSecret)}`)}`;
  return async (token) => {
    const url =
      typeof source === 'string' ? source : await source.endpoint('introspection_endpoint');
    const body = new URLSearchParams({ token, token_type_hint: 'access_token' });
    return fetchJson(url, { timeoutMs }, { authorization, body });
  };
}
