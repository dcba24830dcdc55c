import { textValues, type Entry } from './entry.js';

/** What a directory says about an account. A bind would have enforced these; a look-up must read them. */
export interface AccountFlags {
  readonly enabled: boolean;
  readonly accountNonLocked: boolean;
  readonly accountNonExpired: boolean;
}

const CONTROL = 'userAccountControl';
const COMPUTED_CONTROL = 'msDS-User-Account-Control-Computed';
const EXPIRES = 'accountExpires';
const OPENLDAP_LOCK = 'pwdAccountLockedTime';
const DIRECTORY_SERVER_LOCK = 'nsAccountLock';

/** What `accountFlags` reads. A server leaves out those that it does not know. */
export const FLAG_ATTRIBUTES = [
  CONTROL,
  COMPUTED_CONTROL,
  EXPIRES,
  OPENLDAP_LOCK,
  DIRECTORY_SERVER_LOCK,
];

const ACCOUNT_DISABLED = 0x2;
const LOCKED_OUT = 0x10;
/** Windows counts in steps of 100 ns from 1601. */
const WINDOWS_EPOCH_MS = Date.UTC(1601, 0);
const TICKS_PER_MS = 10_000;

/** Reads the flags of Active Directory, OpenLDAP's password policy, and 389 Directory Server. */
export function accountFlags(entry: Entry, isActiveDirectory: boolean): AccountFlags {
  // Every account there has it, so it is hidden, and the account may well be disabled.
  if (isActiveDirectory && textValues(entry, CONTROL).length === 0) {
    throw new Error(`Let managerDn read ${CONTROL} of "${entry.dn}".`);
  }
  const numberIn = (attribute: string): number => {
    const [value = '0'] = textValues(entry, attribute);
    if (/^-?\d+$/.test(value)) return Number(value);
    throw new Error(`${attribute} of "${entry.dn}" is not a number.`);
  };
  const expires = numberIn(EXPIRES);
  const isInactive = textValues(entry, DIRECTORY_SERVER_LOCK).some((one) => /^true$/i.test(one));
  return {
    enabled: (numberIn(CONTROL) & ACCOUNT_DISABLED) === 0 && !isInactive,
    accountNonLocked:
      (numberIn(COMPUTED_CONTROL) & LOCKED_OUT) === 0 &&
      textValues(entry, OPENLDAP_LOCK).length === 0,
    accountNonExpired: expires === 0 || WINDOWS_EPOCH_MS + expires / TICKS_PER_MS > Date.now(),
  };
}
