import {
  BadCredentialsException,
  UsernameNotFoundException,
  type AuthenticationException,
} from '../../core/exceptions.js';
import { log } from '../../core/logger.js';
import { randomSecret } from '../../core/secrets.js';
import { bindUser, managerBind } from './binds.js';
import { isRejection, ResultCode, type Connection, type Selection } from './connection.js';
import { domainDn, logonNameReader, type LogonName } from './domain-names.js';
import type { Entry } from './entry.js';
import {
  checkPlaceholders,
  dnOption,
  filterOption,
  misconfigured,
  textsOption,
} from './option-readers.js';
import type { LdapAuthenticationOptions } from './options.js';
import { fillDn, fillFilter, isWithin } from './syntax.js';

const BY_PRINCIPAL_NAME = '(&(objectClass=user)(userPrincipalName={0}))';
// The type leaves out computers, whose accounts any member of a domain may create by default.
const BY_ACCOUNT_NAME = '(&(sAMAccountType=805306368)(sAMAccountName={1}))';

/** One way to find a user's entry and prove the password. */
export interface Authenticator {
  /** The default of `usernameAttribute`, if the options suggest one. */
  readonly nameAttribute: string | undefined;
  /**
   * Gives the user's entry and leaves the connection bound as whoever reads groups, or throws an
   * `AuthenticationException` with the true reason.
   */
  authenticate(
    connection: Connection,
    username: string,
    password: string,
    selection: Selection,
  ): Promise<Entry>;
}

/** Finds a user's entry without the password, and leaves the connection bound as the manager. */
export interface UserFinder extends Pick<Authenticator, 'nameAttribute'> {
  find(connection: Connection, username: string, selection: Selection): Promise<Entry | undefined>;
}

/** Picks the way that the options describe. */
export function createAuthenticator(
  options: LdapAuthenticationOptions,
  baseDn: string,
): Authenticator {
  return chooseWay(options, baseDn, byDomain);
}

/** Likewise, for look-ups. */
export function createUserFinder(options: LdapAuthenticationOptions, baseDn: string): UserFinder {
  return chooseWay(options, baseDn, byAccountName);
}

function chooseWay<InDomain>(
  options: LdapAuthenticationOptions,
  baseDn: string,
  inDomain: (options: LdapAuthenticationOptions, domain: string, baseDn: string) => InDomain,
): InDomain | (Authenticator & UserFinder) {
  const { userDnPatterns, userSearchBase, userSearchFilter, activeDirectoryDomain } = options;
  const otherNames = options.netbiosName ?? options.upnSuffixes;
  if (activeDirectoryDomain === undefined && otherNames !== undefined) {
    throw misconfigured('netbiosName and upnSuffixes need activeDirectoryDomain.');
  }
  if (userDnPatterns !== undefined) {
    if ((userSearchBase ?? userSearchFilter ?? activeDirectoryDomain) === undefined) {
      return byPattern(options, baseDn);
    }
  } else if (activeDirectoryDomain !== undefined) {
    return inDomain(options, activeDirectoryDomain, baseDn);
  } else if (userSearchFilter !== undefined) {
    return bySearch(options, baseDn);
  }
  throw misconfigured(
    'say how to find users, in one way: userDnPatterns, userSearchBase with userSearchFilter, or activeDirectoryDomain.',
  );
}

function byPattern(options: LdapAuthenticationOptions, baseDn: string): Authenticator & UserFinder {
  const bindManager = managerBind(options);
  const patterns = textsOption('userDnPatterns', options.userDnPatterns).map((pattern) => {
    checkPlaceholders('userDnPatterns', pattern, 1);
    return dnOption('each of userDnPatterns', pattern, baseDn);
  });
  if (patterns[0] === undefined) throw misconfigured('userDnPatterns must not be empty.');
  return {
    nameAttribute: attributeCompared(patterns[0]),
    async find(connection, username, selection) {
      await bindManager(connection);
      for (const pattern of patterns) {
        const entry = await connection.read(fillDn(pattern, username), selection);
        if (entry) return entry;
      }
      return undefined;
    },
    async authenticate(connection, username, password, selection) {
      // First as well as last: a broken manager account must not fail right passwords alone.
      await bindManager(connection);
      let reason: AuthenticationException = new BadCredentialsException();
      for (const pattern of patterns) {
        const dn = fillDn(pattern, username);
        const refusal = await bindUser(connection, dn, password);
        if (refusal) {
          if (reason instanceof BadCredentialsException) reason = refusal;
          continue;
        }
        await bindManager(connection);
        const entry = await connection.read(dn, selection);
        if (!entry)
          throw new Error(`"${dn}" may not be read. Set managerDn to an account that may.`);
        return entry;
      }
      throw reason;
    },
  };
}

function bySearch(options: LdapAuthenticationOptions, baseDn: string): Authenticator & UserFinder {
  const bindManager = managerBind(options);
  const base = dnOption('userSearchBase', options.userSearchBase ?? '', baseDn);
  const filter = filterOption('userSearchFilter', options.userSearchFilter, 1);
  const nobody = fillDn(`cn={0},${base}`, `nobody-${randomSecret()}`);
  const find: UserFinder['find'] = async (connection, username, selection) => {
    await bindManager(connection);
    return findOne(connection, base, fillFilter(filter, username), selection);
  };
  return {
    nameAttribute: attributeCompared(filter),
    find,
    async authenticate(connection, username, password, selection) {
      const entry = await find(connection, username, selection);
      // An unknown name costs the same round trips as a wrong password.
      const refusal = await (entry
        ? bindUser(connection, entry.dn, password)
        : bindUser(connection, nobody, randomSecret()));
      if (!entry) throw new UsernameNotFoundException();
      if (refusal) throw refusal;
      await bindManager(connection);
      return entry;
    },
  };
}

function byDomain(
  options: LdapAuthenticationOptions,
  domain: string,
  baseDn: string,
): Authenticator {
  const { userSearchFilter } = options;
  const readName = logonNameReader(options);
  if ((options.managerDn ?? options.managerPassword) !== undefined) {
    throw misconfigured(
      'activeDirectoryDomain searches as the user. Remove it, or managerDn and managerPassword.',
    );
  }
  const root = domainDn(domain);
  const base = domainBase(options, domain, baseDn);
  const ownFilter = filterOption('userSearchFilter', userSearchFilter ?? BY_PRINCIPAL_NAME, 2);
  const hasOwnFilter = typeof userSearchFilter === 'string';

  /** Finds the entry by the rules that the server used to choose the account for the bind. */
  async function findAccount(
    connection: Connection,
    { principalName, short, attribute }: LogonName,
    selection: Selection,
  ): Promise<Entry | undefined> {
    const fill = (filter: string): string => fillFilter(filter, principalName, short);
    if (attribute) {
      const exact = attribute === 'sAMAccountName' ? BY_ACCOUNT_NAME : BY_PRINCIPAL_NAME;
      const filter = hasOwnFilter ? `(&${exact}${ownFilter})` : exact;
      return findOne(connection, base, fill(filter), selection);
    }
    const entry = await findOne(connection, base, fill(ownFilter), selection);
    if (entry || hasOwnFilter) return entry;
    const namesake = await findOne(connection, base, fill(BY_ACCOUNT_NAME), selection);
    if (!namesake) return undefined;
    // Whoever holds this principal name was bound, even if they are outside the search base.
    const everywhere = isWithin(base, root) ? root : base;
    const holders = await connection.search(everywhere, fill(BY_PRINCIPAL_NAME), { names: ['cn'] });
    return holders.length === 0 ? namesake : undefined;
  }

  return {
    nameAttribute: 'sAMAccountName',
    async authenticate(connection, username, password, selection) {
      const name = readName(username);
      if (!name) {
        throw new UsernameNotFoundException(
          'The name is not of this domain. See netbiosName and upnSuffixes.',
        );
      }
      const refusal = await bindUser(connection, name.bindName, password);
      if (refusal) throw refusal;
      const entry = await findAccount(connection, name, selection);
      if (!entry)
        throw new UsernameNotFoundException(
          'The password is right, but userSearchFilter finds no single entry.',
        );
      // The filter may have found someone other than the account that the server bound.
      const mismatch = await bindUser(connection, entry.dn, password);
      if (mismatch) throw mismatch;
      return entry;
    },
  };
}

/** By `sAMAccountName` alone, as in a Kerberos ticket: a principal name may be another account's. */
function byAccountName(
  options: LdapAuthenticationOptions,
  domain: string,
  baseDn: string,
): UserFinder {
  const readName = logonNameReader(options);
  if (options.managerDn === undefined) {
    throw misconfigured(
      'looking users up in Active Directory needs managerDn and managerPassword.',
    );
  }
  const bindManager = managerBind(options);
  const base = domainBase(options, domain, baseDn);
  const ownFilter = filterOption(
    'userSearchFilter',
    options.userSearchFilter ?? BY_ACCOUNT_NAME,
    2,
  );
  return {
    nameAttribute: 'sAMAccountName',
    async find(connection, username, selection) {
      const name = readName(username);
      if (name?.short !== username) return undefined;
      await bindManager(connection);
      const filter = fillFilter(`(&${BY_ACCOUNT_NAME}${ownFilter})`, name.principalName, username);
      return findOne(connection, base, filter, selection);
    },
  };
}

function domainBase(
  { userSearchBase }: LdapAuthenticationOptions,
  domain: string,
  baseDn: string,
): string {
  return dnOption('userSearchBase', userSearchBase || (baseDn ? '' : domainDn(domain)), baseDn);
}

async function findOne(
  connection: Connection,
  base: string,
  filter: string,
  selection: Selection,
): Promise<Entry | undefined> {
  try {
    const entries = await connection.search(base, filter, selection);
    if (entries.length <= 1) return entries[0];
  } catch (error) {
    if (!isRejection(error, ResultCode.sizeLimitExceeded)) throw error;
  }
  // The filter is left out: people do type passwords into the name field.
  log('warn', `A login was refused because userSearchFilter finds several entries in "${base}".`);
  return undefined;
}

function attributeCompared(template: string): string | undefined {
  return /([a-z][a-z\d-]*)(?::[\w.:]*)?=[^=(),]*\{0\}/i.exec(template)?.[1];
}
