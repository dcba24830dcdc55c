import { AbstractAuthenticationToken } from '../../core/tokens.js';
import type { Authentication } from '../../core/authentication.js';
import { after, type Awaitable } from '../../core/awaitable.js';
import { InvalidBearerTokenException, withoutStack } from '../../core/exceptions.js';
import { decodeFacts } from '../../core/identity/codec.js';
import { type IdentityFacts, PLAIN_FACTS } from '../../core/identity/facts.js';
import type { UserDetails } from '../../core/user-details.js';
import { withoutStoredHash } from '../../authentication/principal.js';
import { askService } from '../../core/timeout.js';
import type { ClosingReason } from '../../plugin/index.js';

/** Says whose a bearer token is. */
export interface TokenVerifier {
  /**
   * Gives a verified authentication. To refuse, throw `InvalidBearerTokenException` or return null.
   * Any other error counts as an outage, and is answered with 503.
   */
  verify(token: string): Awaitable<Authentication | null>;
  /** Called by `sessionRegistry().revokeAll`, to end that user's tokens too if it can. */
  revokingAll?(username: string): Awaitable<void>;
  /** Called when an account is closed, to end credentials that outlive `revokeAll`. */
  closingAccount?(username: string, reason: ClosingReason): Awaitable<void>;
}

/** The claim that holds a token's identity facts. */
export const FACTS_CLAIM = 'urn:wardkeep:facts';

const SELF_TIMED = Symbol('self-timed');

/**
 * Marks a `verify` function as bounding each of its own waits. `bearerToken` gives it no timer,
 * which would cost every request and cut its `timeoutMs` short. An override has no such mark.
 */
export function selfTimed<Verifier extends { readonly verify: object }>(
  verifier: Verifier,
): Verifier {
  Object.defineProperty(verifier.verify, SELF_TIMED, { value: true });
  return verifier;
}

/** Whether `selfTimed` has marked this verifier's `verify`. */
export function isSelfTimed(verifier: object): boolean {
  return SELF_TIMED in ((verifier as { verify?: object }).verify ?? {});
}

/** What a verified token says. It is frozen, all the way down. */
export type Claims = Readonly<Record<string, unknown>>;

/** The principal of a token, unless `toPrincipal` makes another. */
export interface TokenPrincipal {
  readonly username: string;
  readonly authorities: readonly string[];
  readonly claims: Claims;
}

/** A caller known by a bearer token. `credentials` is the token itself. */
export class BearerTokenAuthentication extends AbstractAuthenticationToken {
  readonly claims: Claims;
  readonly #name: string;

  /** Only code that has verified `token` should make one. */
  constructor(
    token: string,
    identity: TokenPrincipal,
    principal: unknown = { ...identity },
    facts: IdentityFacts | undefined = levelIn(identity.claims),
  ) {
    const { username, authorities, claims } = identity;
    super({ principal, credentials: token, authorities, authenticated: true, facts });
    this.claims = claims;
    this.#name = username;
  }

  /** The token's user name, whatever shape the principal has. */
  override get name(): string {
    return this.#name;
  }
}

/** The authentication for a verified token, with the principal that the application makes, if it does. */
export function authenticationFor(
  token: string,
  identity: TokenPrincipal,
  toPrincipal: ((claims: Claims) => unknown) | undefined,
  timeoutMs: number,
): Awaitable<BearerTokenAuthentication> {
  if (!toPrincipal) return new BearerTokenAuthentication(token, identity);
  return after(
    principalBy(() => toPrincipal(identity.claims), timeoutMs),
    (principal) => new BearerTokenAuthentication(token, identity, principal),
  );
}

/** What a `toPrincipal` hook makes, without a password or `user`'s stored hash. */
export function principalBy(
  hook: () => unknown,
  timeoutMs: number,
  user?: UserDetails,
): Awaitable<unknown> {
  return after(askService('toPrincipal', timeoutMs, hook), (principal) => {
    if (!principal) throw invalidToken('toPrincipal gave no principal');
    return withoutStoredHash(principal, user);
  });
}

/** Another issuer's facts are believed only where they lower the trust in its token. */
function levelIn(claims: Claims | undefined): IdentityFacts | undefined {
  const claimed = claims?.[FACTS_CLAIM];
  if (claimed === undefined) return undefined;
  const facts = decodeFacts(claimed);
  return facts ? { ...facts, factors: [], signedInAt: undefined } : PLAIN_FACTS.partial;
}

/** A refusal. The reason is for the log and the application; the client is not told. */
export function invalidToken(reason: string): InvalidBearerTokenException {
  return withoutStack(() => new InvalidBearerTokenException(reason));
}
