import {
  type Awaitable,
  type UserDetails,
  UsernameNotFoundException,
} from '../../../core/index.js';
import { authenticationOf, type LoginProof, StoreCalls } from '../../../plugin/index.js';
import type { Claims } from '../../jwt/token-verifier.js';

/** Who a provider says has signed in. Only `issuer` and `subject` together name a person. */
export interface ProviderIdentity {
  /** The provider's key in `providers`. */
  readonly provider: string;
  readonly issuer: string;
  readonly subject: string;
  /** Given only if the provider says that it has verified the address. */
  readonly verifiedEmail: string | undefined;
  /** The granted scopes, and what `authorityClaims` found. */
  readonly authorities: readonly string[];
  /** The ID token's claims, or the profile, without an `email` that is not verified. */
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

/** A login that the provider has confirmed. */
export interface ConfirmedLogin {
  readonly identity: ProviderIdentity;
  readonly tokens: ProviderTokens;
  /** Undefined from a provider of plain OAuth 2. */
  readonly idToken: string | undefined;
  /** Unique among all of the application's providers, though they may use the same subjects. */
  readonly defaultName: string;
}

/** Gives the local user of a confirmed login, or rejects. */
export type SignIn = (
  login: ConfirmedLogin,
) => Promise<Pick<LoginProof, 'authentication' | 'confirm'>>;

/** Drops an e-mail address that anyone could have typed in, so that no hook can match on it. */
export function withoutUnverifiedEmail(
  claims: Claims,
  isVerified: (claims: Claims) => unknown,
): Claims {
  const { email, ...others } = claims;
  Reflect.deleteProperty(others, 'email_verified');
  return typeof email === 'string' && email !== '' && isVerified(claims) === true
    ? { ...others, email, email_verified: true }
    : others;
}

/** Asks the hook, and refuses a user who could not sign in by a form either. */
export function signInBy(toUser: ToUser | undefined, timeoutMs: number): SignIn {
  const calls = new StoreCalls('toUser', timeoutMs);
  return async (login) => {
    const { identity, tokens } = login;
    const user = toUser ? await calls.ask(() => toUser(identity, tokens)) : defaultUser(login);
    if (!user) throw new UsernameNotFoundException('toUser gave no user for this identity');
    return { authentication: authenticationOf(user) };
  };
}

function defaultUser({ identity, defaultName }: ConfirmedLogin): UserDetails {
  const { issuer, subject, verifiedEmail, authorities, claims } = identity;
  const profile = { issuer, subject, verifiedEmail, displayName: claims.name };
  return { username: defaultName, authorities, ...profile };
}
