import { ConfigurationError } from '../../core/index.js';
import {
  booleanOption,
  checkOptions,
  choiceOption,
  textListOption,
  textOption,
} from '../../plugin/index.js';
import type { Claims } from '../../jwt/token-verifier.js';
import { type AuthorityClaims, authorityMapper } from '../claim-mapping.js';

/** One OpenID Connect provider, and this application's registration there. */
export interface LoginProvider {
  /** Exactly what the provider calls itself, a trailing slash included. */
  readonly issuer: string;
  readonly clientId: string;
  /** Left out only for a client that is registered as public. */
  readonly clientSecret?: string;
  /** How the secret is sent. Default: `auto`, which is `post` if the provider offers that. */
  readonly clientAuthentication?: 'auto' | 'basic' | 'post';
  /** Shown on the login page. Default: the provider's key. */
  readonly name?: string;
  /** `openid` is always asked for. Default: `profile` and `email`. */
  readonly scopes?: readonly string[];
  /** More for the authorization request, such as `{ prompt: 'select_account' }`. */
  readonly authorizationParameters?: Readonly<Record<string, string>>;
  /** Which of the ID token's claims hold authorities. */
  readonly authorityClaims?: AuthorityClaims;
  /** Adds the UserInfo endpoint's claims to the ID token's. Default: false. */
  readonly fetchUserInfo?: boolean;
  /** Whether a logout here goes on to the provider's logout page, if it has one. Default: true. */
  readonly logoutAtProvider?: boolean;
}

/** `LoginProvider`, checked. */
export interface ProviderSettings extends Required<
  Omit<LoginProvider, 'clientSecret' | 'scopes' | 'authorityClaims'>
> {
  readonly id: string;
  readonly clientSecret: string | undefined;
  readonly scope: string;
  /** The `max_age` that is asked for. A browser could drop it, so the ID token must bear it out. */
  readonly maxAgeSeconds: number | undefined;
  readonly authoritiesIn: (claims: Claims) => readonly string[];
}

const OPTIONS = [
  ...['issuer', 'clientId', 'clientSecret', 'clientAuthentication', 'name', 'scopes'],
  ...['authorizationParameters', 'authorityClaims', 'fetchUserInfo', 'logoutAtProvider'],
];
const OWN_PARAMETERS =
  /^(?:client_id|redirect_uri|scope|state|nonce|code_challenge.*|response_.*|request(?:_uri)?)$/;

/** Checks one provider's options and fills in the defaults. */
export function providerSettings(id: string, provider: LoginProvider): ProviderSettings {
  if (!/^[\w-]+$/.test(id)) {
    throw new ConfigurationError(
      `The provider's key "${id}" becomes part of a path. Use letters, digits, _ and -.`,
    );
  }
  checkOptions(`The provider ${id}`, provider, OPTIONS);
  const { issuer, scopes = ['profile', 'email'], authorizationParameters = {} } = provider;
  const clientId = textOption('clientId', provider.clientId);
  if (clientId === undefined) throw new ConfigurationError(`The provider ${id} needs a clientId.`);
  for (const [name, value] of Object.entries(authorizationParameters)) {
    if (OWN_PARAMETERS.test(name)) {
      throw new ConfigurationError(
        `oauth2Login sets ${name} itself. Remove it from authorizationParameters.`,
      );
    }
    textOption(`authorizationParameters.${name}`, value ?? '');
  }
  const { max_age: maxAge } = authorizationParameters;
  if (maxAge !== undefined && !/^\d{1,9}$/.test(maxAge)) {
    throw new ConfigurationError("authorizationParameters.max_age must be seconds, such as '300'.");
  }
  if ('clientSecret' in provider && provider.clientSecret === undefined) {
    throw new ConfigurationError(
      `The clientSecret of ${id} is undefined. Is its variable set? For a public client, leave it out.`,
    );
  }
  return {
    id,
    maxAgeSeconds: maxAge === undefined ? undefined : Number(maxAge),
    issuer,
    clientId,
    clientSecret: textOption('clientSecret', provider.clientSecret),
    clientAuthentication: choiceOption('clientAuthentication', provider.clientAuthentication, [
      'auto',
      'basic',
      'post',
    ]),
    name: textOption('name', provider.name) ?? id,
    scope: [...new Set(textListOption('scopes', ['openid', scopes].flat()))].join(' '),
    authorizationParameters: { ...authorizationParameters },
    authoritiesIn: authorityMapper(provider.authorityClaims),
    fetchUserInfo: booleanOption('fetchUserInfo', provider.fetchUserInfo, false),
    logoutAtProvider: booleanOption('logoutAtProvider', provider.logoutAtProvider, true),
  };
}
