import type { Awaitable } from '../../core/awaitable.js';
import type { Messages } from '../../core/messages.js';
import type { GrantedAuthority } from '../../core/register.js';

/** The principal of a user whom the directory signed in. It is plain JSON. */
export interface LdapPrincipal {
  /** As the directory spells it, whatever the caller typed. */
  readonly username: string;
  readonly dn: string;
  readonly authorities: readonly GrantedAuthority[];
  /** The values of each of `attributes` and `binaryAttributes`; an empty list if there are none. */
  readonly attributes: Readonly<Record<string, readonly string[]>>;
}

/** A group that a user belongs to. */
export interface LdapGroup {
  readonly dn: string;
  readonly name: string;
}

/** Whom to trust, and how to identify this application. Certificates are always checked. */
export interface LdapTlsOptions {
  /** The certificate authorities to trust, as PEM, in place of Node's own. */
  readonly ca?: string | Uint8Array | readonly (string | Uint8Array)[];
  /** A client certificate, as PEM. */
  readonly cert?: string | Uint8Array;
  /** The client certificate's private key, as PEM. */
  readonly key?: string | Uint8Array;
  /** The name that the server's certificate must have, if it is not the URL's host. */
  readonly servername?: string;
}

/** Options of `ldapAuthentication`. */
export interface LdapAuthenticationOptions {
  /** One server, or replicas in order of preference. A DN in the path is the base of the others. */
  readonly url: string | readonly string[];
  /** Upgrade `ldap://` connections to TLS before anything else is sent. */
  readonly startTls?: boolean;
  /** Certificates for `ldaps://` and `startTls`. */
  readonly tls?: LdapTlsOptions;
  /** Permit `ldap://` without TLS to another machine, which sends passwords in the clear. */
  readonly allowPlaintext?: boolean;
  /** The full DN of the account that searches. Without it, the search for a user is anonymous. */
  readonly managerDn?: string;
  readonly managerPassword?: string;

  /** DNs to bind as, tried in order, such as `uid={0},ou=people`. */
  readonly userDnPatterns?: readonly string[];
  /** Where `userSearchFilter` searches. */
  readonly userSearchBase?: string;
  /** Finds the user's one entry, such as `(uid={0})`. */
  readonly userSearchFilter?: string;
  /** Bind as `name@domain`, as Active Directory allows. */
  readonly activeDirectoryDomain?: string;
  /** The `CORP` of `CORP\alice`. By default, the first label of `activeDirectoryDomain`. */
  readonly netbiosName?: string;
  /** Further suffixes that users may type, such as `example.com` for `alice@example.com`. */
  readonly upnSuffixes?: readonly string[];
  /** Holds the principal's name. By default, the attribute that `{0}` is first compared with. */
  readonly usernameAttribute?: string;
  /** Text attributes to copy to the principal. */
  readonly attributes?: readonly string[];
  /** Attributes to copy to the principal as base64. */
  readonly binaryAttributes?: readonly string[];

  /** Only groups at or below this DN give roles. */
  readonly groupSearchBase?: string;
  /** `{0}` is the member's DN and `{1}` the user's name. By default `(member={0})`. */
  readonly groupSearchFilter?: string;
  /** Holds a group's name. By default `cn`. */
  readonly groupRoleAttribute?: string;
  /** Read the user's `memberOf` instead of searching. The default for Active Directory. */
  readonly memberOf?: boolean;
  /** Include groups of groups. `'in-chain'` has Active Directory find them in one search. */
  readonly nestedGroups?: boolean | 'in-chain';
  /**
   * Give roles only for the security groups in Active Directory's `tokenGroups`, the primary group
   * included. By default, this is done whenever the user's entry is an Active Directory account.
   */
  readonly tokenGroups?: boolean;
  /** By default 10. A login that would go deeper fails. */
  readonly maxGroupDepth?: number;
  /** By default 1000. A login with more fails. */
  readonly maxGroups?: number;
  /** Goes before each upper-cased group name. By default `ROLE_`. */
  readonly rolePrefix?: string;
  /** Gives the authorities to use in place of `user.authorities`. */
  readonly toAuthorities?: (
    user: LdapPrincipal,
    groups: readonly LdapGroup[],
  ) => Awaitable<readonly GrantedAuthority[]>;

  /** For a whole login, with waiting and failover. By default 5000. */
  readonly timeoutMs?: number;
  /** No refusal comes sooner, which hides how long the directory took. By default 100. */
  readonly minRefusalMs?: number;
  /** By default 20. */
  readonly maxConnections?: number;
  /** How many logins may wait for a connection. By default 1000. */
  readonly maxQueued?: number;
  /** Texts of the refusals. Default: the built-in ones, by Accept-Language. */
  readonly messages?: Messages;
}

/** Every option's name. */
export const OPTION_NAMES: readonly (keyof LdapAuthenticationOptions)[] = [
  'url',
  'startTls',
  'tls',
  'allowPlaintext',
  'managerDn',
  'managerPassword',
  'userDnPatterns',
  'userSearchBase',
  'userSearchFilter',
  'activeDirectoryDomain',
  'netbiosName',
  'upnSuffixes',
  'usernameAttribute',
  'attributes',
  'binaryAttributes',
  'groupSearchBase',
  'groupSearchFilter',
  'groupRoleAttribute',
  'memberOf',
  'nestedGroups',
  'tokenGroups',
  'maxGroupDepth',
  'maxGroups',
  'rolePrefix',
  'toAuthorities',
  'timeoutMs',
  'minRefusalMs',
  'maxConnections',
  'maxQueued',
  'messages',
];
