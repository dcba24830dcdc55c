import { booleanOption, integerOption } from '../../core/options.js';
import type { Connection } from './connection.js';
import { domainDn } from './domain-names.js';
import { nameOf, textValues, type Entry } from './entry.js';
import { attributeOption, dnOption, filterOption, misconfigured } from './option-readers.js';
import type { LdapAuthenticationOptions, LdapGroup } from './options.js';
import { dnKey, fillFilter, isWithin, parseDn } from './syntax.js';
import { TokenGroups } from './token-groups.js';

const IN_CHAIN_FILTER = '(member:1.2.840.113556.1.4.1941:={0})';

/** Finds a user's groups: all of them, or it throws. A rule may deny by role, too. */
export interface GroupFinder {
  /** What it needs of the user's entry. */
  readonly userAttributes: readonly string[];
  find(connection: Connection, user: Entry, username: string): Promise<LdapGroup[]>;
}

/** Gives the groups that `member`, a user or a group, is directly in. */
type ParentsOf = (
  connection: Connection,
  member: Entry | LdapGroup,
  username: string,
) => Promise<LdapGroup[]>;

/** Picks the source of groups that the options describe. */
export function createGroupFinder(options: LdapAuthenticationOptions, baseDn: string): GroupFinder {
  const {
    activeDirectoryDomain: domain,
    groupSearchBase,
    groupSearchFilter,
    groupRoleAttribute,
  } = options;
  const { nestedGroups = false } = options;
  if (typeof nestedGroups !== 'boolean' && nestedGroups !== 'in-chain') {
    throw misconfigured("nestedGroups must be true, false or 'in-chain'.");
  }
  const inChain = nestedGroups === 'in-chain';
  const searches = inChain || (groupSearchFilter ?? groupRoleAttribute) !== undefined;
  const memberOf = booleanOption('memberOf', options.memberOf, domain !== undefined && !searches);
  const maxDepth = integerOption('maxGroupDepth', options.maxGroupDepth, 10);
  const maxGroups = integerOption('maxGroups', options.maxGroups, 1000);
  let base = domain === undefined ? undefined : baseDn || domainDn(domain);
  if (groupSearchBase !== undefined) base = dnOption('groupSearchBase', groupSearchBase, baseDn);

  if (memberOf && searches) {
    throw misconfigured(
      "memberOf does not search: leave out groupSearchFilter, groupRoleAttribute and 'in-chain'.",
    );
  }
  if (inChain && groupSearchFilter !== undefined) {
    throw misconfigured(
      "nestedGroups: 'in-chain' has its own filter. Leave out groupSearchFilter.",
    );
  }

  const roleAttribute = attributeOption('groupRoleAttribute', groupRoleAttribute ?? 'cn');
  const tokenGroups = new TokenGroups(options);
  let parentsOf: ParentsOf;
  if (memberOf) {
    parentsOf = fromMemberOf;
  } else if (base !== undefined) {
    const filter = groupSearchFilter ?? (inChain ? IN_CHAIN_FILTER : '(member={0})');
    parentsOf = fromSearch(base, filterOption('groupSearchFilter', filter, 2), roleAttribute);
  } else if (searches || nestedGroups || options.tokenGroups) {
    throw misconfigured('say where the groups are, with groupSearchBase or memberOf: true.');
  } else {
    return { userAttributes: [], find: async () => [] };
  }
  const roleBase = base ?? baseDn;
  const tooMany = ({ dn }: Entry): Error => new Error(`"${dn}" is in more groups than maxGroups.`);

  /** The groups that `memberOf` or the searches list. */
  async function listed(
    connection: Connection,
    user: Entry,
    username: string,
  ): Promise<LdapGroup[]> {
    const found = new Map<string, LdapGroup>();
    let members: (Entry | LdapGroup)[] = [user];
    for (let depth = 1; members.length > 0; depth++) {
      const added: LdapGroup[] = [];
      for (const member of members) {
        for (const group of await parentsOf(connection, member, username)) {
          const key = dnKey(group.dn);
          if (found.has(key)) continue;
          if (depth > maxDepth)
            throw new Error(`The groups of "${user.dn}" nest deeper than maxGroupDepth.`);
          if (found.size >= maxGroups) throw tooMany(user);
          found.set(key, group);
          added.push(group);
        }
      }
      members = nestedGroups === true ? added : [];
    }
    return [...found.values()];
  }

  /** The same, unless Active Directory says which memberships count. */
  async function effective(
    connection: Connection,
    user: Entry,
    username: string,
  ): Promise<LdapGroup[]> {
    // With `memberOf` the base only filters, so it may be empty or name no entry.
    const home = domainOf(user.dn);
    const searchBase =
      memberOf && (!roleBase || (home && isWithin(roleBase, home))) ? home : roleBase;
    const token = await tokenGroups.read(connection, user, searchBase, roleAttribute);
    if (!token) return listed(connection, user, username);

    // Built-in groups may lack an attribute that the application's own groups are named by.
    const named = (entries: readonly Entry[]): LdapGroup[] =>
      entries
        .filter((entry) => textValues(entry, roleAttribute).length > 0)
        .map((entry) => toGroup(entry, roleAttribute));
    if (nestedGroups && groupSearchFilter === undefined) return named(token.all);

    const keys = new Set(token.all.map(({ dn }) => dnKey(dn)));
    const groups = (await listed(connection, user, username)).filter(({ dn }) =>
      keys.has(dnKey(dn)),
    );
    // An application's own filter may be there to keep groups out, so nothing is added to it.
    if (groupSearchFilter !== undefined || !token.primary) return groups;
    return [...groups, ...named([token.primary])];
  }

  return {
    userAttributes: [...(memberOf ? ['memberOf'] : []), ...tokenGroups.userAttributes],
    async find(connection, user, username) {
      // `memberOf` lists groups from anywhere, and anywhere may have a group called "admin".
      const groups = (await effective(connection, user, username)).filter(
        ({ dn }) => !memberOf || isWithin(dn, roleBase),
      );
      if (groups.length > maxGroups) throw tooMany(user);
      return groups;
    },
  };
}

/** The `dc=` components that end an Active Directory DN. */
function domainOf(dn: string): string {
  return /(?:,dc=[\w-]+)+$/i.exec(dn)?.[0].slice(1) ?? '';
}

function toGroup(entry: Entry, roleAttribute: string): LdapGroup {
  return { dn: entry.dn, name: nameOf(entry, roleAttribute) };
}

function fromSearch(base: string, filter: string, roleAttribute: string): ParentsOf {
  return async (connection, member, username) => {
    // `{1}` stays the user's name at every depth, or a group would inherit from its namesake user.
    const filled = fillFilter(filter, member.dn, username);
    const entries = await connection.search(base, filled, { names: [roleAttribute] });
    return entries.map((entry) => toGroup(entry, roleAttribute));
  };
}

async function fromMemberOf(
  connection: Connection,
  member: Entry | LdapGroup,
): Promise<LdapGroup[]> {
  const entry =
    'values' in member ? member : await connection.read(member.dn, { names: ['memberOf'] });
  return (entry ? textValues(entry, 'memberOf') : []).map((dn) => {
    const name = parseDn(dn)[0]?.[0]?.value;
    if (!name) throw new Error(`A memberOf of "${member.dn}" names no group.`);
    return { dn, name };
  });
}
