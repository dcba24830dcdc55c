import { BadCredentialsException, ConfigurationError } from '../../../core/index.js';
import type { Claims } from '../../jwt/token-verifier.js';
import { safeUrlOption } from '../http.js';
import { isTenantId, TENANT_PLACEHOLDER } from '../issuer-names.js';
import type { LoginProvider, ProfileRequest, ProviderProfile } from './provider-options.js';

/** Options of a preset. Any other option of a provider replaces the preset's. */
export interface PresetOptions extends Partial<LoginProvider> {
  readonly clientId: string;
  readonly clientSecret: NonNullable<LoginProvider['clientSecret']>;
}

/** Options of `github`. */
export interface GitHubOptions extends PresetOptions {
  /** The origin of a GitHub Enterprise Server. Default: `https://github.com`. */
  readonly serverUrl?: string;
}

/** Options of `microsoft`. */
export interface MicrosoftOptions extends PresetOptions {
  /** Whose accounts: `common` (anyone's, the default), `organizations`, `consumers`, or a tenant's id. */
  readonly tenant?: string;
}

const GITHUB = 'https://github.com';
const MICROSOFT = 'https://login.microsoftonline.com';
/** The tenant that holds all personal Microsoft accounts. */
const CONSUMERS = '9188040d-6c67-4c5b-b112-36a304b66dad';

/** GitHub, by plain OAuth 2. The subject is the user's numeric id, which a rename does not change. */
export function github(options: GitHubOptions): LoginProvider {
  const { serverUrl = GITHUB, ...others } = options;
  const { origin } = new URL(safeUrlOption('serverUrl', serverUrl, others.allowPlaintext));
  const api = origin === GITHUB ? 'https://api.github.com' : `${origin}/api/v3`;
  return {
    name: 'GitHub',
    // What GitHub puts in a callback's `iss`.
    issuer: `${origin}/login/oauth`,
    authorizationUri: `${origin}/login/oauth/authorize`,
    tokenUri: `${origin}/login/oauth/access_token`,
    scopes: ['user:email'],
    clientAuthentication: 'post',
    loadProfile: (request) => githubProfile(api, request),
    ...withSecret(others),
  };
}

/** Google. */
export function google(options: PresetOptions): LoginProvider {
  return { name: 'Google', issuer: 'https://accounts.google.com', ...withSecret(options) };
}

/** Microsoft's work, school and personal accounts. */
export function microsoft(options: MicrosoftOptions): LoginProvider {
  const { tenant = 'common', ...others } = options;
  // A variable that is not set must not open one company's login to everyone.
  if ('tenant' in options && options.tenant === undefined) throw badTenant();
  return {
    name: 'Microsoft',
    ...microsoftIssuer(String(tenant).toLowerCase(), others),
    // A tenant's administrator can put any address in `email`. This claim says that it owns the domain.
    isEmailVerified: ({ xms_edov: owned }) => owned === true || owned === 'true' || owned === '1',
    // Its logout page would sign the user out of Outlook too.
    logoutAtProvider: false,
    ...withSecret(others),
  };
}

/** These providers have no public clients, so a missing secret is reported at start-up. */
function withSecret(options: PresetOptions): PresetOptions {
  return { ...options, clientSecret: options.clientSecret };
}

function microsoftIssuer(
  tenant: string,
  { authorityClaims, allowedTenants }: PresetOptions,
): Pick<LoginProvider, 'issuer' | 'discoveryUri' | 'allowedTenants'> {
  const discoveryUri = `${MICROSOFT}/${tenant}/v2.0/.well-known/openid-configuration`;
  const issuerOf = (id: string): string => `${MICROSOFT}/${id}/v2.0`;
  if (tenant === 'consumers') return { issuer: issuerOf(CONSUMERS), discoveryUri };
  if (isTenantId(tenant)) return { issuer: issuerOf(tenant), discoveryUri };
  if (tenant !== 'common' && tenant !== 'organizations') throw badTenant();
  if (authorityClaims !== undefined && allowedTenants === undefined) {
    throw new ConfigurationError(
      'Anyone can create a tenant and give themselves roles in it. With authorityClaims, set tenant or allowedTenants.',
    );
  }
  return {
    issuer: issuerOf(TENANT_PLACEHOLDER),
    discoveryUri,
    allowedTenants: (id) => tenant === 'common' || id !== CONSUMERS,
  };
}

function badTenant(): ConfigurationError {
  return new ConfigurationError(
    "Microsoft's tenant must be 'common', 'organizations', 'consumers' or a tenant's id (a GUID).",
  );
}

/** The profile's own `email` is null when it is private, and does not say whether it is verified. */
async function githubProfile(api: string, { get }: ProfileRequest): Promise<ProviderProfile> {
  const [user, addresses] = await Promise.all([
    get(`${api}/user`),
    get<Claims[]>(`${api}/user/emails?per_page=100`).catch((error: unknown) => {
      // The user may not have granted the scope.
      if (error instanceof BadCredentialsException) return [];
      throw error;
    }),
  ]);
  const primary = addresses.find((address) => address.primary === true);
  return {
    sub: user.id as number,
    name: user.name ?? user.login,
    preferred_username: user.login,
    picture: user.avatar_url,
    email: primary?.email as string | undefined,
    email_verified: primary?.verified === true,
  };
}
