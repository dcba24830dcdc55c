import { misconfigured, textsOption } from './option-readers.js';
import type { LdapAuthenticationOptions } from './options.js';

const DNS_NAME = /^[\w-]+(\.[\w-]+)*$/;
const NETBIOS_NAME = /^[^\s\\/:*?"<>|@]{1,15}$/;
const MAX_NETBIOS_LENGTH = 15;

/** A typed name, taken apart. */
export interface LogonName {
  /** What to bind as. */
  readonly bindName: string;
  /** The name without its domain. */
  readonly short: string;
  /** The name with a suffix, as `userPrincipalName` holds it. */
  readonly principalName: string;
  /**
   * The attribute that this spelling stands for. Undefined for `alice` and `alice@domain`, which
   * are a `userPrincipalName` if anyone has that one, and otherwise a `sAMAccountName`.
   */
  readonly attribute?: 'sAMAccountName' | 'userPrincipalName';
}

/** The DN at the top of an Active Directory domain. */
export function domainDn(domain: string): string {
  return `dc=${domain.replaceAll('.', ',dc=')}`;
}

/** Checks the domain's names, and gives a function that reads the spellings of its users' names. */
export function logonNameReader(
  options: LdapAuthenticationOptions,
): (typed: string) => LogonName | undefined {
  if (!matches(DNS_NAME, options.activeDirectoryDomain)) {
    throw misconfigured('activeDirectoryDomain must be a domain name, such as corp.example.com.');
  }
  const domain = options.activeDirectoryDomain.toLowerCase();
  const { netbiosName = domain.replace(/\..*/, '').slice(0, MAX_NETBIOS_LENGTH) } = options;
  if (!matches(NETBIOS_NAME, netbiosName)) {
    throw misconfigured("netbiosName must be the domain's short name, such as CORP.");
  }
  const suffixes = textsOption('upnSuffixes', options.upnSuffixes ?? []).map((suffix) => {
    if (DNS_NAME.test(suffix)) return suffix.toLowerCase();
    throw misconfigured('upnSuffixes takes domain names without the @, such as example.com.');
  });

  // Another domain has its own "alice", who must not pass for this one's.
  return (typed) => {
    const [, prefix, short, suffix] =
      /^(?:([^@\\]+)\\)?([^@\\]+)(?:@([^@\\]+))?$/.exec(typed) ?? [];
    if (short === undefined) return undefined;
    const host = suffix?.toLowerCase() ?? domain;
    const principalName = `${short}@${host}`;
    const name = { bindName: principalName, short, principalName };
    if (prefix === undefined) {
      if (host === domain) return name;
      return suffixes.includes(host) ? { ...name, attribute: 'userPrincipalName' } : undefined;
    }
    if (suffix !== undefined || prefix.toLowerCase() !== netbiosName.toLowerCase())
      return undefined;
    const bindName = `${netbiosName.toUpperCase()}\\${short}`;
    return { ...name, bindName, attribute: 'sAMAccountName' };
  };
}

function matches(pattern: RegExp, value: unknown): value is string {
  return typeof value === 'string' && pattern.test(value);
}
