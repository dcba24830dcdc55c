import { after, type Awaitable } from '../../core/awaitable.js';
import { ConfigurationError } from '../../core/exceptions.js';
import { checkOptions, functionOption, integerOption, textListOption } from '../../core/options.js';
import { checkAudience, checkValidity, validityOf } from '../jwt/claims.js';
import { peek } from '../jwt/signature.js';
import { TOKEN_LIMITS, TokenCache, type TokenLimits } from '../jwt/token-cache.js';
import type { TokenContent } from '../jwt/token-format.js';
import {
  authenticationFor,
  type BearerTokenAuthentication,
  invalidToken,
  selfTimed,
  type TokenVerifier,
} from '../jwt/token-verifier.js';
import { type ClaimMappingOptions, identityMapper, MAPPING_OPTIONS } from './claim-mapping.js';
import { type IssuerKeyOptions, KEY_OPTIONS, type KeySet, keySettings } from './issuer-keys.js';
import { isOtherSpelling, TENANT_PLACEHOLDER } from './issuer-names.js';
import { audienceOf, tokenKindCheck, type TokenKindOptions } from './token-kind.js';
import { ISSUER_OPTIONS, type IssuerOptions, TrustedIssuer } from './trusted-issuer.js';

/** Options of `jwtIssuer`. */
export interface JwtIssuerOptions
  extends IssuerOptions, IssuerKeyOptions, TokenKindOptions, ClaimMappingOptions, TokenLimits {
  /** Exactly what the tokens' `iss` says, a trailing slash included. `{tenantid}` stands for any of `allowedTenants`. */
  readonly issuer: string | readonly string[];
  /** This API's name at the issuer. A token's `aud` must hold one of them. For Cognito: the app clients' ids. */
  readonly audience: string | readonly string[];
  /** How far `exp` and `nbf` may be off. Default: 30. */
  readonly clockToleranceSeconds?: number;
  /** Longer tokens are refused unread. Default: 16,384 characters. */
  readonly maxTokenLength?: number;
}

/** A built-in verifier of another issuer's tokens. */
export interface IssuerVerifier extends TokenVerifier {
  verify(token: string): Awaitable<BearerTokenAuthentication>;
}

interface CachedToken extends TokenContent {
  readonly issuer: TrustedIssuer;
  /** Once the issuer's keys have been fetched again, the token is verified again. */
  readonly keys: KeySet;
}

/** Entra ID lists up to 200 groups, and each takes 52 characters of the token. */
const MAX_TOKEN_LENGTH = 16_384;
const OPTIONS = ['issuer', 'audience', 'tokenType', 'clockToleranceSeconds'];

/** Verifies the signed access tokens of OpenID Connect issuers. It fetches nothing until one comes. */
export function jwtIssuer(options: JwtIssuerOptions): IssuerVerifier {
  checkOptions('jwtIssuer', options, [
    ...OPTIONS,
    ...ISSUER_OPTIONS,
    ...KEY_OPTIONS,
    ...MAPPING_OPTIONS,
    ...TOKEN_LIMITS,
  ]);
  if (options.audience === undefined) {
    throw new ConfigurationError(
      "jwtIssuer needs an audience, or it would take the tokens of all the issuer's other APIs.",
    );
  }
  const audiences = textListOption('audience', options.audience);
  const names = [...new Set(textListOption('issuer', options.issuer))];
  const issuers = trustedIssuers(names, options);
  const { timeoutMs } = keySettings(options);
  const checkKind = tokenKindCheck(options);
  const tolerance = integerOption('clockToleranceSeconds', options.clockToleranceSeconds, 30, 0);
  const toIdentity = identityMapper(
    options,
    names.length > 1 || issuers.some((one) => one.isMultiTenant),
  );
  const toPrincipal = functionOption('toPrincipal', options.toPrincipal);
  const cache = new TokenCache<CachedToken>({
    ...options,
    maxTokenLength: integerOption('maxTokenLength', options.maxTokenLength, MAX_TOKEN_LENGTH),
  });

  function read(token: string): Awaitable<TokenContent> {
    // Unverified as yet, but it only picks among our own list, and the signature then covers it.
    const { iss } = peek(token, 1);
    const issuer = issuers.find((one) => one.isNamed(iss));
    if (!issuer) throw invalidToken("The token's issuer is missing or wrong");
    const header = peek(token, 0);
    return after(issuer.verify(token, header), ({ claims, keys }) => {
      checkKind(header, claims);
      checkAudience({ aud: audienceOf(claims) }, audiences);
      const validity = validityOf(claims, tolerance);
      // An expired token must not make us call resolveClaims.
      checkValidity(validity);
      return after(issuer.completeClaims(claims, token), (complete) => {
        const entry = { identity: toIdentity(complete), validity, issuer, keys };
        const resolved = complete === claims ? 0 : JSON.stringify(complete).length;
        cache.set(token, entry, token.length + resolved);
        return entry;
      });
    });
  }

  function reuse(token: string, cached: CachedToken): Awaitable<TokenContent> {
    const { issuer, identity } = cached;
    return after(issuer.keys.current(), (keys) => {
      if (keys !== cached.keys) return read(token);
      return issuer.isMultiTenant
        ? after(issuer.checkTenant(identity.claims), () => cached)
        : cached;
    });
  }

  return selfTimed<IssuerVerifier>({
    verify(token) {
      const cached = cache.get(token);
      const content = cached ? reuse(token, cached) : read(token);
      return after(content, ({ identity, validity }) => {
        checkValidity(validity);
        return authenticationFor(token, identity, toPrincipal, timeoutMs);
      });
    },
  });
}

/** Issuers that are named in full come first, so that `allowedTenants` is not asked about them. */
function trustedIssuers(names: readonly string[], options: JwtIssuerOptions): TrustedIssuer[] {
  const distinct = names.filter((name) => !names.some((other) => isOtherSpelling(name, other)));
  if (
    options.discoveryUri !== undefined &&
    (distinct.length > 1 || options.jwksUri !== undefined)
  ) {
    throw new ConfigurationError(
      'discoveryUri is for one issuer with no jwksUri. For several, give bearerToken a jwtIssuer for each.',
    );
  }
  const isTemplate = (name: string): boolean => name.includes(TENANT_PLACEHOLDER);
  const issuers: TrustedIssuer[] = [];
  for (const name of distinct.sort((a, b) => Number(isTemplate(a)) - Number(isTemplate(b)))) {
    const isForOthers = !isTemplate(name) && distinct.some(isTemplate);
    const own = isForOthers ? { ...options, allowedTenants: undefined } : options;
    const keys = options.jwksUri === undefined ? undefined : issuers[0]?.keys;
    issuers.push(new TrustedIssuer(name, own, { keys }));
  }
  return issuers;
}
