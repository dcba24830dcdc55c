export type { PublicKeyAlgorithm } from '../jwt/signature.js';
export type { LinkingOptions, ProviderAccounts } from '../../plugin/index.js';
export type { AuthorityClaims } from './claim-mapping.js';
export { type IssuerVerifier, jwtIssuer, type JwtIssuerOptions } from './jwt-issuer.js';
export { apple, type AppleOptions } from './login/apple.js';
export type { ProviderIdentity, ProviderTokens, ToUser } from './login/identity.js';
export { oauth2Login, type OAuth2LoginOptions } from './login/oauth2-login.js';
export {
  github,
  type GitHubOptions,
  google,
  microsoft,
  type MicrosoftOptions,
  type PresetOptions,
} from './login/presets.js';
export type { LoginProvider, ProfileRequest, ProviderProfile } from './login/provider-options.js';
export type { OAuth2TenantProviders, TenantProviderIdentity } from './login/tenant-logins.js';
export { tokenIntrospection, type TokenIntrospectionOptions } from './token-introspection.js';
export type { ResolveClaims } from './left-out-claims.js';
export type { IssuerOptions } from './trusted-issuer.js';
export { verifiedEmailOf } from './verified-email.js';
