import { BadCredentialsException, ConfigurationError } from '../../core/index.js';
import { textListOption } from '../../plugin/index.js';

/** Whose ticket has been accepted. */
export interface KerberosIdentity {
  /** `alice` for a user of `realm`. A user of one of `otherRealms` keeps it: `alice@PARTNER.COM`. */
  readonly name: string;
  /** The whole name, such as `alice@EXAMPLE.COM`. */
  readonly principal: string;
  readonly realm: string;
}

// A backslash escapes an @ or a /, and such a name could pass for another.
const PRINCIPAL = /^([^@\\\p{Cc}\ufffd]+)@([^@\\]+)$/u;
const REALM = /^[^\s@\\/:*]+$/;

/** Checks the realms, and gives the function that reads a principal of one of them. */
export function principalReader(
  home: unknown,
  otherRealms: unknown,
): (principal: string) => KerberosIdentity {
  const isNone = otherRealms === undefined || (Array.isArray(otherRealms) && !otherRealms.length);
  const realms = [home, ...(isNone ? [] : textListOption('otherRealms', otherRealms))];
  if (!realms.every((realm) => typeof realm === 'string' && REALM.test(realm))) {
    throw new ConfigurationError(
      "kerberosLogin needs your users' realm, such as realm: 'EXAMPLE.COM'. otherRealms takes the same kind of name.",
    );
  }
  return (principal) => {
    const [, local, realm] = PRINCIPAL.exec(principal) ?? [];
    // A KDC may give anyone a ticket as WELLKNOWN/ANONYMOUS.
    if (local === undefined || realm === undefined || local.startsWith('WELLKNOWN/')) {
      throw new BadCredentialsException('The ticket does not name a user');
    }
    if (!realms.includes(realm)) {
      throw new BadCredentialsException(
        `The ticket is from ${JSON.stringify(realm)}, which is neither realm nor in otherRealms`,
      );
    }
    return { name: realm === home ? local : principal, principal, realm };
  };
}
