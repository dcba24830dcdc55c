import type { RoleHierarchy } from '../../authorization/role-hierarchy.js';
import type { UserDetails } from '../../core/user-details.js';
import type { TokenKey } from './key-ring.js';
import type { RefreshOptions } from './refresh-tokens.js';
import type { ReloadUser } from './reload-user.js';
import type { RevocationOptions } from './revocations.js';
import type { TokenAlgorithm } from './signature.js';
import { TOKEN_LIMITS, type TokenLimits } from './token-cache.js';
import { FORMAT_OPTIONS, type TokenFormatOptions } from './token-format.js';
import type { Claims } from './token-verifier.js';

/** Options of `TokenProvider`. Give exactly one of `secret`, `base64Secret` and `keys`. */
export interface TokenProviderOptions extends TokenFormatOptions, TokenLimits {
  /** UTF-8 text or bytes, at least as long as the algorithm's hash: 64 bytes for HS512. */
  readonly secret?: string | Uint8Array;
  readonly base64Secret?: string;
  /** The first signs; all verify. */
  readonly keys?: readonly TokenKey[];
  /** Default: HS512 for a secret; RS256, the curve's ES algorithm or EdDSA for other keys. */
  readonly algorithm?: TokenAlgorithm;
  /** Accepts a short secret, to keep an existing one. Default: false. */
  readonly allowWeakSecret?: boolean;
  /** Default: one day. */
  readonly lifetimeSeconds?: number;
  /** Default: 30 days. */
  readonly rememberMeLifetimeSeconds?: number;
  /** Makes each request's principal; nothing refuses the token. `user` is what `reloadUser` gave; its hash is dropped. */
  readonly toPrincipal?: (claims: Claims, user: UserDetails | undefined) => unknown;
  /** Asked on each request and refresh. The user's fields join the principal, and see `reloadedAuthorities`. */
  readonly reloadUser?: ReloadUser;
  /**
   * `replace` (the default) gives a token all that its user holds now. `intersect` leaves it those
   * of its own that the user still holds, as a delegated or impersonated token always does.
   */
  readonly reloadedAuthorities?: 'replace' | 'intersect';
  /** The chain's, so that intersecting sees what a role implies. */
  readonly roleHierarchy?: RoleHierarchy;
  /** Turns on `revokeToken` and `revokeUser`, and their check on each request. */
  readonly revocation?: RevocationOptions;
  /** Turns on refresh tokens. It needs `revocation`. */
  readonly refresh?: RefreshOptions;
  /** The longest wait for a store, `reloadUser` or `toPrincipal`. Default: 5000. */
  readonly timeoutMs?: number;
}

/** The names in `TokenProviderOptions`. */
export const PROVIDER_OPTIONS = [
  ...['secret', 'base64Secret', 'keys', 'algorithm', 'allowWeakSecret'],
  ...['lifetimeSeconds', 'rememberMeLifetimeSeconds', 'toPrincipal'],
  ...['reloadUser', 'reloadedAuthorities', 'roleHierarchy', 'revocation', 'refresh', 'timeoutMs'],
  ...FORMAT_OPTIONS,
  ...TOKEN_LIMITS,
];
