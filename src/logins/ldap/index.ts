export { ldapAuthentication } from './ldap-authentication.js';
export type {
  LdapAuthenticationOptions,
  LdapGroup,
  LdapPrincipal,
  LdapTlsOptions,
} from './options.js';
export { type LdapUser, ldapUserDetailsService } from './user-details-service.js';
