import {
  AccountExpiredException,
  AccountStatusException,
  BadCredentialsException,
  CredentialsExpiredException,
  DisabledException,
  LockedException,
  type AuthenticationException,
} from '../../core/exceptions.js';
import { isRejection, ResultCode, type Connection } from './connection.js';
import { misconfigured } from './option-readers.js';
import type { LdapAuthenticationOptions } from './options.js';

// Servers differ in how they refuse an unknown, locked or passwordless entry. Were any of these
// answered with 503, the status would tell who exists.
const REFUSALS = [
  ResultCode.invalidCredentials,
  ResultCode.noSuchObject,
  ResultCode.invalidDnSyntax,
  ResultCode.inappropriateAuthentication,
  ResultCode.insufficientAccessRights,
  ResultCode.constraintViolation,
  ResultCode.unwillingToPerform,
];

// Active Directory gives its reason in the text of result 49, as in "data 775".
const ACTIVE_DIRECTORY_STATUS = new Map<string, [typeof AuthenticationException, string]>([
  ['525', [BadCredentialsException, 'There is no such user']],
  ['52e', [BadCredentialsException, 'The name or the password is wrong']],
  ['530', [AccountStatusException, 'The user may not sign in at this time']],
  ['531', [AccountStatusException, 'The user may not sign in from this computer']],
  ['532', [CredentialsExpiredException, 'The password has expired']],
  ['533', [DisabledException, 'The account is disabled']],
  ['701', [AccountExpiredException, 'The account has expired']],
  ['773', [CredentialsExpiredException, 'The password must be reset']],
  ['775', [LockedException, 'The account is locked']],
]);

/** Tries a user's password. Gives the true reason for a refusal, or undefined if it was accepted. */
export async function bindUser(
  connection: Connection,
  name: string,
  password: string,
): Promise<AuthenticationException | undefined> {
  try {
    await connection.bind("The user's bind", name, password);
    return undefined;
  } catch (error) {
    if (!isRejection(error, ...REFUSALS)) throw error;
    const code = /\bdata ([\da-f]+)\b/i.exec(error.message)?.[1]?.toLowerCase() ?? '';
    const status = ACTIVE_DIRECTORY_STATUS.get(code);
    if (!status) return new BadCredentialsException(error.message);
    const [Reason, text] = status;
    return new Reason(`${text} (Active Directory status ${code}).`);
  }
}

/** Prepares the bind as the account that searches. Without such an account it does nothing. */
export function managerBind({
  managerDn,
  managerPassword,
}: LdapAuthenticationOptions): (connection: Connection) => Promise<void> {
  if (managerDn === undefined && managerPassword === undefined) return async () => undefined;
  if (typeof managerDn !== 'string' || !/[=@\\]/.test(managerDn)) {
    throw misconfigured('managerDn must be a full DN, or name@domain for Active Directory.');
  }
  if (typeof managerPassword !== 'string' || managerPassword === '') {
    throw misconfigured('managerDn needs a managerPassword that is not empty.');
  }
  return (connection) => connection.bind('The bind as managerDn', managerDn, managerPassword);
}
