import { randomUUID } from 'node:crypto';
import { isPromiseLike } from '../../core/awaitable.js';
import { ConfigurationError } from '../../core/exceptions.js';
import { decodeFacts } from '../../core/identity/codec.js';
import { type IdentityFacts, isRestricted } from '../../core/identity/facts.js';
import { choiceOption, integerOption, textListOption, textOption } from '../../core/options.js';
import { hashSecret } from '../../core/secrets.js';
import {
  checkAudience,
  deepFreeze,
  isTime,
  usernameIn,
  type Validity,
  validityOf,
} from './claims.js';
import type { RevocableToken } from '../../stores/revocation-store.js';
import { type Claims, FACTS_CLAIM, invalidToken, type TokenPrincipal } from './token-verifier.js';

/** Which claims a provider writes and expects. The defaults are JHipster's. */
export interface TokenFormatOptions {
  /** Written as `iss`, and then required. Default: none. */
  readonly issuer?: string;
  /** Written as `aud`; a token must then name one of them. Default: a token must name none. */
  readonly audience?: string | readonly string[];
  /** Default: `auth`. */
  readonly authoritiesClaim?: string;
  /** Written between authorities: a space (the default), or old JHipster's comma. Both are read. */
  readonly authoritiesSeparator?: ' ' | ',';
  /** How far `exp` and `nbf` may be off. Default: 0. */
  readonly clockToleranceSeconds?: number;
}

/** The names in `TokenFormatOptions`. */
export const FORMAT_OPTIONS = [
  'issuer',
  'audience',
  'authoritiesClaim',
  'authoritiesSeparator',
  'clockToleranceSeconds',
];

/** Who signed in, and when. `claims` are the application's own. */
export interface Login extends TokenPrincipal {
  /** From when a revocation covers it. */
  readonly signedInAt: number;
  readonly facts?: IdentityFacts | undefined;
}

/** A login that has refresh tokens. None of its tokens outlasts `expiresAt`, a whole second. */
export interface RefreshableLogin extends Login {
  readonly id: string;
  readonly expiresAt: number;
}

/** What a signed token says. */
export interface TokenContent {
  readonly identity: TokenPrincipal;
  readonly facts?: IdentityFacts | undefined;
  readonly validity: Validity;
}

const SEPARATORS = /[\s,]+/;
const RESERVED_CLAIMS = [
  'sub',
  'iss',
  'aud',
  'exp',
  'iat',
  'jti',
  'auth_time_ms',
  'sid',
  'sid_exp',
  FACTS_CLAIM,
];
/** A verifier that does not know the facts must refuse a token that they limit, and will by its audience. */
const RESTRICTED_AUDIENCE = 'urn:wardkeep:restricted:';

/** Turns an identity into claims, and back. */
export class TokenFormat {
  readonly toleranceSeconds: number;
  /** The issuer and the audiences, as one text. */
  readonly issuedFor: string;
  readonly #issuer: string | undefined;
  readonly #audiences: readonly string[] | undefined;
  readonly #authoritiesClaim: string;
  readonly #separator: string;

  constructor(options: TokenFormatOptions) {
    const { audience, authoritiesSeparator: separator, clockToleranceSeconds } = options;
    this.toleranceSeconds = integerOption('clockToleranceSeconds', clockToleranceSeconds, 0, 0);
    this.#issuer = textOption('issuer', options.issuer);
    this.#audiences = audience === undefined ? undefined : textListOption('audience', audience);
    this.issuedFor = JSON.stringify([this.#issuer ?? '', ...(this.#audiences ?? []).toSorted()]);
    this.#authoritiesClaim = textOption('authoritiesClaim', options.authoritiesClaim) ?? 'auth';
    this.#separator = choiceOption('authoritiesSeparator', separator, [' ', ',']);
    if (RESERVED_CLAIMS.includes(this.#authoritiesClaim)) {
      throw new ConfigurationError(`authoritiesClaim cannot be ${this.#authoritiesClaim}.`);
    }
  }

  /** Refuses extra claims that would replace one of ours. */
  checkExtraClaims(claims: Claims): Claims {
    if (typeof claims !== 'object' || !claims || Array.isArray(claims) || isPromiseLike(claims)) {
      throw new ConfigurationError('Extra claims must be a plain object, such as { userId: 7 }.');
    }
    const taken = [...RESERVED_CLAIMS, this.#authoritiesClaim].find((name) => name in claims);
    if (taken === undefined) return claims;
    throw new ConfigurationError(`The provider writes the claim "${taken}". Use another name.`);
  }

  write(
    login: Login & Partial<RefreshableLogin>,
    lifetimeSeconds: number,
  ): Claims & { iat: number; exp: number } {
    const { username, authorities, claims, signedInAt, facts, id, expiresAt = Infinity } = login;
    const audiences = this.#audiencesFor(facts);
    const unreadable = authorities.find((authority) => SEPARATORS.test(authority));
    if (unreadable !== undefined) {
      throw new ConfigurationError(
        `The authority ${JSON.stringify(unreadable)} holds a comma or white space, so a token ` +
          'would carry it as two. Rename it.',
      );
    }
    const iat = Math.floor(Date.now() / 1000);
    return {
      ...claims,
      sub: username,
      [this.#authoritiesClaim]: authorities.join(this.#separator),
      iss: this.#issuer,
      aud: audiences?.length === 1 ? audiences[0] : audiences,
      iat,
      exp: Math.min(iat + lifetimeSeconds, Math.min(expiresAt, impersonationEnd(facts)) / 1000),
      jti: randomUUID(),
      // `iat` cannot order a token and a revocation within one second. A refresh keeps this time,
      // so one that races with a revocation gains nothing.
      auth_time_ms: signedInAt,
      [FACTS_CLAIM]: facts,
      ...(id !== undefined && { sid: id, sid_exp: expiresAt / 1000 }),
    };
  }

  /** Checks the claims of a token whose signature is good, except against the clock. */
  read(claims: Claims): TokenContent {
    const validity = validityOf(claims, this.toleranceSeconds);
    if (this.#issuer !== undefined && claims.iss !== this.#issuer) {
      throw invalidToken("The token's issuer is missing or wrong");
    }
    const facts = factsIn(claims);
    const audiences = this.#audiencesFor(facts);
    if (audiences) checkAudience(claims, audiences);
    // RFC 7519, section 4.1.3: it may be a password reset's token, signed with the same key.
    else if (claims.aud !== undefined) {
      throw invalidToken('The token names an audience, and the audience option is not set');
    }
    const identity = {
      username: usernameIn(claims.sub),
      authorities: Object.freeze(authoritiesIn(claims[this.#authoritiesClaim] ?? [])),
      claims: deepFreeze(claims),
    };
    return { identity, facts, validity };
  }

  /** How long a revocation of this token must last. */
  revocableUntil({ identity: { claims }, validity }: TokenContent): number {
    return isRefreshable(claims)
      ? (claims.sid_exp + this.toleranceSeconds) * 1000
      : validity.expiresAt;
  }

  #audiencesFor(facts: IdentityFacts | undefined): readonly string[] | undefined {
    if (!facts || !isRestricted(facts)) return this.#audiences;
    return (this.#audiences ?? ['']).map((audience) => RESTRICTED_AUDIENCE + audience);
  }
}

/** When a token of an impersonated login must end, as a whole second. Infinity for any other. */
export function impersonationEnd(facts: IdentityFacts | undefined): number {
  return Math.floor((facts?.actor?.until ?? Infinity) / 1000) * 1000;
}

function factsIn({ [FACTS_CLAIM]: claimed }: Claims): IdentityFacts | undefined {
  if (claimed === undefined) return undefined;
  const facts = decodeFacts(claimed);
  if (facts?.level === 'full' || facts?.level === 'remember-me') return facts;
  throw invalidToken("The token's facts are malformed, or not those of a complete login");
}

/** What `reloadUser` sees at a refresh. Both times are the sign-in's, so a check of age still holds. */
export function loginClaims({ username, claims, signedInAt }: Login): Claims {
  const iat = Math.floor(signedInAt / 1000);
  return deepFreeze({ ...claims, sub: username, iat, auth_time_ms: signedInAt });
}

/** What a verified token is revoked by. */
export function revocable(token: string, { username, claims }: TokenPrincipal): RevocableToken {
  const { auth_time_ms: exact, iat } = claims;
  // The start of `iat`'s second, so that a token in doubt counts as the older.
  const time = isTime(exact) ? exact : isTime(iat) ? iat * 1000 : 0;
  return Object.freeze({
    // Only what was signed: anyone can respell a signature, or mirror an ECDSA one, and keep it valid.
    id: isRefreshable(claims) ? claims.sid : hashSecret(token.slice(0, token.lastIndexOf('.'))),
    username,
    signedInAt: Math.min(Math.max(Math.floor(time), 0), Number.MAX_SAFE_INTEGER),
  });
}

function isRefreshable(claims: Claims): claims is Claims & { sid: string; sid_exp: number } {
  return isTime(claims.sid_exp) && typeof claims.sid === 'string';
}

function authoritiesIn(value: unknown): string[] {
  const list: unknown = typeof value === 'string' ? value.split(SEPARATORS) : value;
  if (Array.isArray(list) && list.every((item) => typeof item === 'string')) {
    return list.filter((item) => item !== '');
  }
  throw invalidToken("The token's authorities are neither text nor a list of texts");
}
