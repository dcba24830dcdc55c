import { AbstractAuthenticationToken, type Authentication } from '../core/authentication.js';
import { after, type Awaitable } from '../core/awaitable.js';
import { InvalidBearerTokenException, withoutStack } from '../core/exceptions.js';
import { askService } from '../core/timeout.js';

/** Says whose a bearer token is. */
export interface TokenVerifier {
  /**
   * Gives a verified authentication. To refuse, throw `InvalidBearerTokenException` or return null.
   * Any other error counts as an outage, and is answered with 503.
   */
  verify(token: string): Awaitable<Authentication | null>;
}

/**
 * The `verify` functions that bound each of their own waits. `bearerToken` gives these no timer,
 * which would cost every request and cut their `timeoutMs` short. An override is not among them.
 */
export const SELF_TIMED = new WeakSet<object>();

/** Adds a verifier's `verify` to `SELF_TIMED`. */
export function selfTimed<Verifier extends { readonly verify: object }>(
  verifier: Verifier,
): Verifier {
  SELF_TIMED.add(verifier.verify);
  return verifier;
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
  constructor(token: string, identity: TokenPrincipal, principal: unknown = { ...identity }) {
    const { username, authorities, claims } = identity;
    super({ principal, credentials: token, authorities, authenticated: true });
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
  const made = askService('toPrincipal', timeoutMs, () => toPrincipal(identity.claims));
  return after(made, (principal) => {
    if (!principal) throw invalidToken('toPrincipal gave no principal');
    return new BearerTokenAuthentication(token, identity, principal);
  });
}

/** A refusal. The reason is for the log and the application; the client is not told. */
export function invalidToken(reason: string): InvalidBearerTokenException {
  return withoutStack(() => new InvalidBearerTokenException(reason));
}
