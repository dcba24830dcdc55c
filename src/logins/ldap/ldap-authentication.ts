import type { AuthenticationConfigurer } from '../../authentication/builder.js';
import type { LdapAuthenticationOptions } from './options.js';
import { LdapLogin } from './provider.js';

/**
 * Signs users in against an LDAP directory or Active Directory. Give the result to
 * `AuthenticationManagerBuilder.apply`. The options are checked now; nothing connects until a login.
 */
export function ldapAuthentication(options: LdapAuthenticationOptions): AuthenticationConfigurer {
  const login = new LdapLogin(options);
  return (builder) => builder.authenticationProvider(({ messages }) => login.provider(messages));
}
