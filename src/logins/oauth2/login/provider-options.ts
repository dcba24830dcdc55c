import type { Awaitable } from '../../../core/index.js';
import type { Claims } from '../../jwt/token-verifier.js';
import type { AuthorityClaims } from '../claim-mapping.js';
import type { IssuerOptions } from '../trusted-issuer.js';

/** What `loadProfile` is handed. */
export interface ProfileRequest {
  readonly accessToken: string;
  /** Fetches JSON with the access token. A 4xx answer fails the login, and an outage is a 503. */
  readonly get: <T = Claims>(url: string) => Promise<T>;
}

/** A user of a plain OAuth 2 provider, under the names of OpenID Connect's claims. */
export interface ProviderProfile extends Claims {
  /** An id that the user cannot change and that is never given to another: not a name or an address. */
  readonly sub: string | number;
  readonly email?: string | undefined;
  readonly email_verified?: boolean | undefined;
}

/** One provider, and this application's registration there. */
export interface LoginProvider extends IssuerOptions {
  /** Exactly what the provider calls itself, a trailing slash included. */
  readonly issuer: string;
  readonly clientId: string;
  /** A function is asked at each login. Left out only for a client that is registered as public. */
  readonly clientSecret?: string | (() => Awaitable<string>);
  /** How the secret is sent. Default: `auto`, which is `post` if the provider offers that. */
  readonly clientAuthentication?: 'auto' | 'basic' | 'post';
  /** Shown on the login page. Default: the provider's key. */
  readonly name?: string;
  /** OpenID Connect always asks for `openid`, and by default for `profile` and `email`. */
  readonly scopes?: readonly string[];
  /** More for the authorization request, such as `{ prompt: 'select_account' }`. */
  readonly authorizationParameters?: Readonly<Record<string, string>>;
  /** With `form_post`, the browser comes back by a POST. Default: `query`. */
  readonly responseMode?: 'query' | 'form_post';
  /** With `tokenUri`, in place of discovery. Give `jwksUri` or `loadProfile` too. */
  readonly authorizationUri?: string;
  readonly tokenUri?: string;
  /** Makes it a provider of plain OAuth 2: asks its API whose access token this is. */
  readonly loadProfile?: (request: ProfileRequest) => Awaitable<ProviderProfile>;
  /** Which of the claims hold authorities. */
  readonly authorityClaims?: AuthorityClaims;
  /** Whether the provider vouches for the `email` claim. Default: `email_verified` says so. */
  readonly isEmailVerified?: (claims: Claims) => boolean;
  /** Adds the UserInfo endpoint's claims to the ID token's. Default: false. */
  readonly fetchUserInfo?: boolean;
  /** Whether a logout here goes on to the provider's logout page, if it has one. Default: true. */
  readonly logoutAtProvider?: boolean;
  /** The provider's logout page. Default: its discovery document says. */
  readonly endSessionUri?: string;
  /** How that page is told where to return to. Default: the standard's name, or Cognito's for Cognito. */
  readonly logoutRedirectParameter?: 'post_logout_redirect_uri' | 'logout_uri';
  /** Lets the provider end sessions here, at `/logout/connect/back-channel/<key>`. Default: false. */
  readonly backChannelLogout?: boolean;
}
