import type { UserDetailsService } from '../../authentication/user-details-service.js';
import {
  InternalAuthenticationServiceException,
  UsernameNotFoundException,
} from '../../core/exceptions.js';
import { checkOptions, integerOption } from '../../core/options.js';
import { withTimeout } from '../../core/timeout.js';
import { type AccountFlags, accountFlags, FLAG_ATTRIBUTES } from './account-flags.js';
import { createUserFinder } from './authenticators.js';
import { isUsableName } from './credentials.js';
import { Directory, timeLeft } from './directory.js';
import { createGroupFinder } from './groups.js';
import { type LdapAuthenticationOptions, type LdapPrincipal, OPTION_NAMES } from './options.js';
import { PrincipalMapper } from './principal.js';
import { readServers } from './servers.js';

/** A user who has been looked up in a directory. There is no password. */
export interface LdapUser extends LdapPrincipal, AccountFlags {}

/**
 * Looks users and their roles up by name, for logins that need no password: Kerberos, a client
 * certificate or a remember-me cookie. It takes the options of `ldapAuthentication`.
 */
export function ldapUserDetailsService(
  options: LdapAuthenticationOptions,
): UserDetailsService<LdapUser> {
  checkOptions('ldapUserDetailsService', options, OPTION_NAMES);
  const { servers, baseDn } = readServers(options);
  const finder = createUserFinder(options, baseDn);
  const groups = createGroupFinder(options, baseDn);
  const mapper = new PrincipalMapper(options, finder.nameAttribute);
  const selection = mapper.selection([...groups.userAttributes, ...FLAG_ATTRIBUTES]);
  const timeoutMs = integerOption('timeoutMs', options.timeoutMs, 5000);
  const isActiveDirectory = options.activeDirectoryDomain !== undefined;
  const directory = new Directory(servers, options);

  async function lookUp(username: string): Promise<LdapUser | undefined> {
    const deadline = performance.now() + timeoutMs;
    const found = await directory.withConnection(deadline, async (connection) => {
      const entry = await finder.find(connection, username, selection);
      return (
        entry && { entry, groups: await groups.find(connection, entry, mapper.username(entry)) }
      );
    });
    if (!found) return undefined;
    const mapped = mapper.map(found.entry, found.groups);
    const principal = await withTimeout('toAuthorities', timeLeft(deadline), mapped);
    return { ...principal, ...accountFlags(found.entry, isActiveDirectory) };
  }

  return {
    async loadUserByUsername(username) {
      if (!isUsableName(username)) throw new UsernameNotFoundException();
      const user = await lookUp(username).catch((cause: unknown) => {
        throw new InternalAuthenticationServiceException('The directory is unavailable.', {
          cause,
        });
      });
      if (!user) throw new UsernameNotFoundException();
      return user;
    },
  };
}
