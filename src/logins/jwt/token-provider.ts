import type { Authentication } from '../../core/authentication.js';
import { plainPrincipal } from '../../authentication/principal.js';
import { requireFacts } from '../../core/identity/codec.js';
import { type IdentityFacts, PLAIN_FACTS } from '../../core/identity/facts.js';
import { issueTime } from '../../core/identity/request-revocations.js';
import { signInTime } from '../../core/identity/sign-in-time.js';
import { factsOf, isSignedIn } from '../../core/identity/trust-level.js';
import { currentScope } from '../../core/scope.js';
import { after, type Awaitable } from '../../core/awaitable.js';
import {
  ConfigurationError,
  InvalidBearerTokenException,
  RequestRejectedException,
} from '../../core/exceptions.js';
import { booleanOption, checkOptions, functionOption, integerOption } from '../../core/options.js';
import type { UserDetails } from '../../core/user-details.js';
import { checkValidity } from './claims.js';
import { checkMayIssue } from './issuing.js';
import { type JsonWebKeySet, type KeyPolicy, KeyRing, type TokenKey } from './key-ring.js';
import { InMemoryRefreshTokenStore } from '../../stores/memory/refresh-token-store.js';
import { RefreshTokens } from './refresh-tokens.js';
import { type UserCheck, userCheck } from './reload-user.js';
import { InMemoryRevocationStore } from '../../stores/memory/revocation-store.js';
import type { RevocableToken } from '../../stores/revocation-store.js';
import { Revocations } from './revocations.js';
import { TokenCache } from './token-cache.js';
import {
  type Login,
  loginClaims,
  type RefreshableLogin,
  revocable,
  type TokenContent,
  TokenFormat,
} from './token-format.js';
import { PROVIDER_OPTIONS, type TokenProviderOptions } from './token-provider-options.js';
import {
  BearerTokenAuthentication,
  type Claims,
  invalidToken,
  principalBy,
  selfTimed,
  type TokenPrincipal,
  type TokenVerifier,
} from './token-verifier.js';

/** Options of `TokenProvider.createToken`. */
export interface CreateTokenOptions {
  /** Chooses `rememberMeLifetimeSeconds`. */
  readonly rememberMe?: boolean;
  /** More claims, such as `{ userId: 7 }`. Whoever holds the token can read them. */
  readonly claims?: Claims;
  /**
   * `Date.now()` from before the password was checked. A `revokeUser` that came during the check
   * then covers this token too. Default: the start of the request being served; outside one, the login's `signedInAt`.
   */
  readonly signedInAt?: number;
  /** Lets a caller with an API key have a token, which revoking the key does not end. Default: false. */
  readonly allowDelegated?: boolean;
}

/** An access token, and the token that gets the next pair. */
export interface TokenPair {
  readonly accessToken: string;
  readonly refreshToken: string;
  /** How long the access token lasts. */
  readonly expiresInSeconds: number;
}

interface CachedToken {
  readonly content: TokenContent;
  revocable: RevocableToken | undefined;
}

/** Issues, verifies, refreshes and revokes an application's own signed tokens. */
export class TokenProvider implements TokenVerifier {
  readonly #policy: KeyPolicy;
  readonly #format: TokenFormat;
  readonly #cache: TokenCache<CachedToken>;
  readonly #lifetime: number;
  readonly #rememberMeLifetime: number;
  readonly #toPrincipal: TokenProviderOptions['toPrincipal'];
  readonly #timeoutMs: number;
  readonly #checkUser: UserCheck | undefined;
  readonly #revocations: Revocations | undefined;
  readonly #refreshTokens: RefreshTokens | undefined;
  #keys: KeyRing;

  constructor(options: TokenProviderOptions) {
    checkOptions('TokenProvider', options, PROVIDER_OPTIONS);
    const { secret, base64Secret, keys, algorithm, revocation, refresh } = options;
    if ([secret, base64Secret, keys].filter((given) => given !== undefined).length !== 1) {
      throw new ConfigurationError(
        'TokenProvider needs exactly one of: secret, base64Secret, keys.',
      );
    }
    const allowWeakSecret = booleanOption('allowWeakSecret', options.allowWeakSecret, false);
    this.#policy = { algorithm, allowWeakSecret };
    this.#keys = new KeyRing(keys ?? [{ secret, base64Secret }], this.#policy);
    this.#format = new TokenFormat(options);
    this.#cache = new TokenCache(options, { isSigned: true });
    this.#lifetime = integerOption('lifetimeSeconds', options.lifetimeSeconds, 86_400);
    this.#rememberMeLifetime = integerOption(
      'rememberMeLifetimeSeconds',
      options.rememberMeLifetimeSeconds,
      2_592_000,
    );
    this.#toPrincipal = functionOption('toPrincipal', options.toPrincipal);

    const timeoutMs = (this.#timeoutMs = integerOption('timeoutMs', options.timeoutMs, 5000));
    this.#checkUser = userCheck(options, timeoutMs);
    if (revocation !== undefined) this.#revocations = new Revocations(revocation, timeoutMs);
    if (refresh === undefined) return;
    const { toleranceSeconds } = this.#format;
    this.#refreshTokens = new RefreshTokens(refresh, this.#requireRevocations('refresh'), {
      timeoutMs,
      toleranceSeconds,
      issuedFor: this.#format.issuedFor,
    });
    if (
      revocation?.store instanceof InMemoryRevocationStore &&
      !(refresh.store instanceof InMemoryRefreshTokenStore)
    ) {
      throw new ConfigurationError(
        'With revocations in memory, a restart would bring revoked refresh tokens back. ' +
          'Keep both stores in SQL or Redis, or both in memory.',
      );
    }
  }

  /** A signed token for a verified user. */
  createToken(authentication: Authentication, options: CreateTokenOptions = {}): string {
    checkOptions('createToken', options, ['rememberMe', 'claims', 'signedInAt', 'allowDelegated']);
    const rememberMe = booleanOption('rememberMe', options.rememberMe, false);
    const lifetime = rememberMe ? this.#rememberMeLifetime : this.#lifetime;
    return this.#sign(this.#format.write(this.#login(authentication, options), lifetime));
  }

  /**
   * Whose token it is. A bad one is an `InvalidBearerTokenException`. The answer comes at once
   * unless a store or a hook gives a promise; `await` covers both.
   */
  verify(token: string): Awaitable<BearerTokenAuthentication> {
    const cached = this.#read(token);
    const { facts, validity } = cached.content;
    checkValidity(validity);
    // The gate refuses another realm's token. One of no realm, it would take for an outside issuer's.
    if (facts?.realm === undefined && currentScope()?.exchange?.realm !== undefined) {
      throw invalidToken('The token was not made in this realm');
    }
    if (this.#revocations) return this.#unlessRevoked(this.#revocations, token, cached);
    return this.#authenticate(token, cached.content);
  }

  /** Replaces the keys without a restart. Tokens of a key that is left out stop working at once. */
  setKeys(keys: readonly TokenKey[]): void {
    this.#keys = new KeyRing(keys, this.#policy);
    this.#cache.clear();
  }

  /** The public keys, to publish. It never holds a secret or a private key. */
  jwks(): JsonWebKeySet {
    return this.#keys.jwks();
  }

  /** Starts a login that can be refreshed. */
  async createTokenPair(
    authentication: Authentication,
    options: Omit<CreateTokenOptions, 'rememberMe'> = {},
  ): Promise<TokenPair> {
    checkOptions('createTokenPair', options, ['claims', 'signedInAt', 'allowDelegated']);
    return this.#requireRefreshTokens('createTokenPair').open(
      this.#login(authentication, options),
      (login, refreshToken) => ({ ...this.#accessToken(login), refreshToken }),
    );
  }

  /** Trades a refresh token for the next pair. One that comes back after its grace ends the login. */
  async refresh(refreshToken: string): Promise<TokenPair> {
    const { renewed, successor } = await this.#requireRefreshTokens('refresh').redeem(
      refreshToken,
      async (login) => {
        const token = { ...login, claims: loginClaims(login) };
        const { authorities } = (await this.#checkUser?.(token, login.facts)) ?? login;
        return this.#accessToken({ ...login, authorities });
      },
    );
    return { ...renewed, refreshToken: successor };
  }

  /**
   * Signs one client out. Given either token of a pair, it ends all tokens of that login. A token
   * that is not this provider's is passed over, and a missing one is a 400, as in RFC 7009.
   */
  async revokeToken(token: string): Promise<void> {
    const revocations = this.#requireRevocations('revokeToken');
    // Usually a field that the client left out. Passing over it would report a logout that did not happen.
    if (typeof token !== 'string')
      throw new RequestRejectedException('The token to revoke is missing');
    let content: TokenContent;
    try {
      content = this.#read(token).content;
    } catch (error) {
      if (!(error instanceof InvalidBearerTokenException)) throw error;
      return this.#refreshTokens?.revoke(token);
    }
    const until = this.#format.revocableUntil(content);
    if (until > Date.now())
      await revocations.revokeToken(revocable(token, content.identity), until);
  }

  /** Ends every access and refresh token that a user has now. Later ones work. */
  async revokeUser(username: string): Promise<void> {
    if (typeof username !== 'string' || username === '') {
      throw new TypeError("revokeUser takes the user's name, spelt as in their tokens.");
    }
    await this.#requireRevocations('revokeUser').revokeUser(username);
  }

  /** `revokeUser`, if this provider can revoke. `bearerToken` calls it for `revokeAll`. */
  async revokingAll(username: string): Promise<void> {
    await this.#revocations?.revokeUser(username);
  }

  #read(token: string): CachedToken {
    let cached = this.#cache.get(token);
    if (cached) return cached;
    // Before the literal, which V8 makes slowly in a function that has only ever thrown.
    const content = this.#format.read(this.#keys.check(token));
    cached = { content, revocable: undefined };
    this.#cache.set(token, cached);
    return cached;
  }

  #unlessRevoked(
    revocations: Revocations,
    token: string,
    cached: CachedToken,
  ): Awaitable<BearerTokenAuthentication> {
    const { content } = cached;
    cached.revocable ??= revocable(token, content.identity);
    return after(revocations.check(cached.revocable, content.facts?.actor?.name), () =>
      this.#authenticate(token, content),
    );
  }

  #authenticate(token: string, content: TokenContent): Awaitable<BearerTokenAuthentication> {
    const { identity, facts } = content;
    return this.#checkUser || this.#toPrincipal
      ? this.#askHooks(token, content)
      : new BearerTokenAuthentication(token, identity, undefined, facts);
  }

  #askHooks(
    token: string,
    { identity, facts }: TokenContent,
  ): Awaitable<BearerTokenAuthentication> {
    return after(this.#checkUser?.(identity, facts), (user) => {
      const current = user ? { ...identity, authorities: [...user.authorities] } : identity;
      const hook = this.#toPrincipal;
      const principal = hook
        ? principalBy(() => hook(current.claims, user), this.#timeoutMs, user)
        : withUserFields(current, user);
      return after(principal, (made) => new BearerTokenAuthentication(token, current, made, facts));
    });
  }

  #login(authentication: Authentication, options: CreateTokenOptions): Login {
    const { claims = {}, signedInAt } = options;
    if (!isSignedIn(authentication) || !authentication.name) {
      throw new ConfigurationError(
        'A token needs a verified user with a name: pass what `await manager.authenticate(…)` gave.',
      );
    }
    checkMayIssue(authentication, booleanOption('allowDelegated', options.allowDelegated, false));
    const { name: username, authorities } = authentication;
    const time = integerOption('signedInAt', signedInAt, Math.floor(issueTime(authentication)));
    return {
      username,
      authorities,
      claims: this.#format.checkExtraClaims(claims),
      signedInAt: Math.min(time, signInTime()),
      facts: factsToCarry(authentication),
    };
  }

  #accessToken(login: RefreshableLogin): Omit<TokenPair, 'refreshToken'> {
    const claims = this.#format.write(login, this.#lifetime);
    return { accessToken: this.#sign(claims), expiresInSeconds: claims.exp - claims.iat };
  }

  #sign(claims: Claims): string {
    const token = this.#keys.sign(claims);
    if (token.length <= this.#cache.maxTokenLength) return token;
    throw new ConfigurationError(
      `This token has ${token.length} characters, and would be refused. Raise maxTokenLength, or put less in it.`,
    );
  }

  #requireRevocations(feature: string): Revocations {
    if (this.#revocations) return this.#revocations;
    throw new ConfigurationError(
      `${feature} needs the TokenProvider option revocation: { store }.`,
    );
  }

  #requireRefreshTokens(feature: string): RefreshTokens {
    if (this.#refreshTokens) return this.#refreshTokens;
    throw new ConfigurationError(`${feature} needs the TokenProvider option refresh: { store }.`);
  }
}

selfTimed(TokenProvider.prototype);

/** The user's fields are there to read, but stay out of JSON: a row may hold a reset key, say. */
function withUserFields(identity: TokenPrincipal, user: UserDetails | undefined): TokenPrincipal {
  const principal = { ...identity };
  for (const [name, value] of Object.entries(user ? plainPrincipal(user) : {})) {
    if (!(name in principal)) Object.defineProperty(principal, name, { value, writable: true });
  }
  return principal;
}

/** A token is of the realm that it is made in. With nothing to say, it gets no facts. */
function factsToCarry(authentication: Authentication): IdentityFacts | undefined {
  const facts = factsOf(authentication);
  const realm = facts.realm ?? currentScope()?.exchange?.realm;
  if (facts === PLAIN_FACTS.full && realm === undefined) return undefined;
  return requireFacts({ ...facts, realm });
}
