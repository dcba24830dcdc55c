import { ConfigurationError } from '../../../core/index.js';
import {
  booleanOption,
  checkOptions,
  choiceOption,
  functionOption,
  textListOption,
  textOption,
} from '../../../plugin/index.js';
import type { Claims } from '../../jwt/token-verifier.js';
import { authorityMapper } from '../claim-mapping.js';
import { ISSUER_OPTIONS } from '../trusted-issuer.js';
import { verifiedEmailOf } from '../verified-email.js';
import type { LoginProvider } from './provider-options.js';

type WithDefault =
  | 'clientId'
  | 'clientAuthentication'
  | 'name'
  | 'authorizationParameters'
  | 'responseMode'
  | 'isEmailVerified'
  | 'fetchUserInfo'
  | 'logoutAtProvider'
  | 'logoutRedirectParameter'
  | 'backChannelLogout';

/** `LoginProvider`, checked. `ProviderServer` checks and keeps its addresses. */
export interface ProviderSettings extends Required<Pick<LoginProvider, WithDefault>> {
  /** Its key in `providers`, or `tenant:<tenant>`. */
  readonly id: string;
  readonly clientSecret: LoginProvider['clientSecret'];
  readonly loadProfile: LoginProvider['loadProfile'];
  readonly scope: string;
  /** The `max_age` that is asked for. A browser could drop it, so the ID token must bear it out. */
  readonly maxAgeSeconds: number | undefined;
  readonly authoritiesIn: (claims: Claims) => readonly string[];
}

const OPTIONS = [
  ...['issuer', 'clientId', 'clientSecret', 'clientAuthentication', 'name', 'scopes'],
  ...['authorizationParameters', 'responseMode', 'authorizationUri', 'tokenUri', 'loadProfile'],
  ...['authorityClaims', 'isEmailVerified', 'fetchUserInfo', 'logoutAtProvider', 'endSessionUri'],
  ...['logoutRedirectParameter', 'backChannelLogout'],
  ...ISSUER_OPTIONS,
];
const OWN_PARAMETERS =
  /^(?:client_id|redirect_uri|scope|state|nonce|code_challenge.*|response_.*|request(?:_uri)?)$/;
const COGNITO = /^https:\/\/(?:issuer-)?cognito-idp\.[a-z\d-]+\.amazonaws\.com\//;

/** Checks one provider's options and fills in the defaults. */
export function providerSettings(id: string, provider: LoginProvider): ProviderSettings {
  checkOptions(`The provider ${id}`, provider, OPTIONS);
  const { authorizationParameters = {} } = provider;
  const clientId = textOption('clientId', provider.clientId);
  if (clientId === undefined) throw new ConfigurationError(`The provider ${id} needs a clientId.`);
  const loadProfile = functionOption('loadProfile', provider.loadProfile);
  checkProtocol(id, provider);
  const ownLogoutParameter = COGNITO.test(provider.issuer) ? 'logout_uri' : undefined;
  return {
    id,
    clientId,
    clientSecret: secretOf(id, provider),
    clientAuthentication: choiceOption('clientAuthentication', provider.clientAuthentication, [
      'auto',
      'basic',
      'post',
    ]),
    name: textOption('name', provider.name) ?? id,
    scope: scopeOf(provider),
    maxAgeSeconds: checkParameters(authorizationParameters),
    authorizationParameters: { ...authorizationParameters },
    responseMode: choiceOption('responseMode', provider.responseMode, ['query', 'form_post']),
    loadProfile,
    authoritiesIn: authorityMapper(provider.authorityClaims),
    isEmailVerified:
      functionOption('isEmailVerified', provider.isEmailVerified) ??
      ((claims) => verifiedEmailOf(claims) !== undefined),
    fetchUserInfo: booleanOption('fetchUserInfo', provider.fetchUserInfo, false),
    logoutAtProvider: booleanOption('logoutAtProvider', provider.logoutAtProvider, true),
    logoutRedirectParameter: choiceOption(
      'logoutRedirectParameter',
      provider.logoutRedirectParameter ?? ownLogoutParameter,
      ['post_logout_redirect_uri', 'logout_uri'],
    ),
    backChannelLogout: booleanOption('backChannelLogout', provider.backChannelLogout, false),
  };
}

/** Refuses options that the provider's protocol would pass over in silence. */
function checkProtocol(id: string, provider: LoginProvider): void {
  const { authorizationUri, tokenUri, jwksUri, loadProfile } = provider;
  const fail = (fix: string): never => {
    throw new ConfigurationError(`The provider ${id} ${fix}.`);
  };
  const refuseAny = (given: Record<string, unknown>, reason: string): void => {
    const name = Object.keys(given).find((one) => given[one] !== undefined && given[one] !== false);
    if (name !== undefined) fail(`${reason}. Remove ${name}`);
  };
  if (authorizationUri === undefined && tokenUri === undefined && !loadProfile) return;
  if (authorizationUri === undefined || tokenUri === undefined) {
    fail('needs both authorizationUri and tokenUri');
  }
  if (!loadProfile && jwksUri === undefined) {
    fail('needs jwksUri for OpenID Connect, or loadProfile for plain OAuth 2');
  }
  const { discoveryUri, fetchUserInfo, backChannelLogout, allowedTenants } = provider;
  refuseAny({ discoveryUri, fetchUserInfo }, 'names its endpoints, so it uses no discovery');
  if (!loadProfile) return;
  const { max_age } = provider.authorizationParameters ?? {};
  refuseAny(
    { jwksUri, backChannelLogout, allowedTenants, max_age },
    'has loadProfile, so it gets no ID token',
  );
}

function scopeOf({ scopes, loadProfile }: LoginProvider): string {
  const all = loadProfile ? [scopes ?? []] : ['openid', scopes ?? ['profile', 'email']];
  const list = all.flat();
  return list.length === 0 ? '' : [...new Set(textListOption('scopes', list))].join(' ');
}

function secretOf(id: string, provider: LoginProvider): LoginProvider['clientSecret'] {
  const { clientSecret } = provider;
  if ('clientSecret' in provider && clientSecret === undefined) {
    throw new ConfigurationError(
      `The clientSecret of ${id} is undefined. Is its variable set? For a public client, leave it out.`,
    );
  }
  return typeof clientSecret === 'function'
    ? clientSecret
    : textOption('clientSecret', clientSecret);
}

/** Gives the `max_age` among them. */
function checkParameters(parameters: Readonly<Record<string, string>>): number | undefined {
  for (const [name, value] of Object.entries(parameters)) {
    if (OWN_PARAMETERS.test(name)) {
      throw new ConfigurationError(
        `oauth2Login sets ${name} itself. Remove it from authorizationParameters.`,
      );
    }
    textOption(`authorizationParameters.${name}`, value ?? '');
  }
  const { max_age: maxAge } = parameters;
  if (maxAge === undefined) return undefined;
  if (/^\d{1,9}$/.test(maxAge)) return Number(maxAge);
  throw new ConfigurationError("authorizationParameters.max_age must be seconds, such as '300'.");
}
