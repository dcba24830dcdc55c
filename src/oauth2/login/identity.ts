import {
  type Authentication,
  type Awaitable,
  type UserDetails,
  UsernameNotFoundException,
} from '../../core/index.js';
import { authenticationOf, type StoreCalls } from '../../plugin/index.js';
import type { Claims } from '../../jwt/token-verifier.js';

/** Who a provider says has signed in. Only `issuer` and `subject` together name a person. */
export interface ProviderIdentity {
  /** The provider's key in `providers`. */
  readonly provider: string;
  readonly issuer: string;
  readonly subject: string;
  /** Given only if the provider says `email_verified: true`. */
  readonly verifiedEmail: string | undefined;
  /** The granted scopes, and what `authorityClaims` found. */
  readonly authorities: readonly string[];
  /** The ID token's claims, without an `email` that is not verified. */
  readonly claims: Claims;
}

/** What the provider gave with a login, for calling its APIs. */
export interface ProviderTokens {
  readonly accessToken: string;
  readonly refreshToken: string | undefined;
}

/** Finds or makes the local user for an identity. Null refuses the login. */
export type ToUser = (
  identity: ProviderIdentity,
  tokens: ProviderTokens,
) => Awaitable<UserDetails | null | undefined>;

/** Drops an e-mail address that anyone could have typed in, so that no hook can match on it. */
export function withoutUnverifiedEmail({
  email,
  email_verified: verified,
  ...others
}: Claims): Claims {
  return verified === true && typeof email === 'string'
    ? { ...others, email, email_verified: true }
    : others;
}

/** The user when there is no hook. Two providers may use one subject, so the name holds both. */
export function defaultUser(identity: ProviderIdentity): UserDetails {
  const { provider, issuer, subject, verifiedEmail, authorities, claims } = identity;
  const profile = { issuer, subject, verifiedEmail, displayName: claims.name };
  return { username: `${provider}:${subject}`, authorities, ...profile };
}

/** Asks the hook, and refuses a user who could not sign in by a form either. */
export async function localUser(
  toUser: () => ReturnType<ToUser>,
  calls: StoreCalls,
): Promise<Authentication> {
  const user = await calls.ask(toUser);
  if (!user) throw new UsernameNotFoundException('toUser gave no user for this identity');
  return authenticationOf(user);
}
