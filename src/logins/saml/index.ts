export type {
  FixedSamlProvider,
  Saml2LoginOptions,
  SamlCredential,
  SamlIdentity,
  SamlProvider,
  SamlTenantIdentity,
} from './options.js';
export { saml2Login } from './saml2-login.js';
