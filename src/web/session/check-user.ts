import type { UserLookup } from '../../authentication/user-lookup.js';
import type { Authentication } from '../../core/authentication.js';
import type { Awaitable } from '../../core/awaitable.js';
import { ConfigurationError, SecurityException } from '../../core/exceptions.js';
import { StoreCalls } from '../../core/store-calls.js';
import type { SessionManagementOptions } from './settings.js';

/** Whether a session's user may go on. If that cannot be told, it fails with a 503. */
export type UserCheck = (authentication: Authentication) => Awaitable<boolean>;

/** Turns the `checkUser` option into the check, if it asks for one. */
export function userCheck(
  { checkUser = false, timeoutMs }: SessionManagementOptions,
  requireUsers: () => UserLookup,
): UserCheck | undefined {
  if (checkUser === false) return undefined;
  const check = checkUser === true ? reloadingCheck(requireUsers()) : checkUser;
  if (typeof check !== 'function') {
    throw new ConfigurationError('checkUser must be true, false or a function.');
  }
  const calls = new StoreCalls("The check of a session's user", timeoutMs);
  return (authentication) =>
    calls.ask(async () => {
      try {
        const signedInAt = authentication.facts?.signedInAt ?? 0;
        return (await check(authentication, { signedInAt })) === true;
      } catch (error) {
        if (error instanceof SecurityException && error.status < 500) return false;
        throw error;
      }
    });
}

function reloadingCheck(users: UserLookup): UserCheck {
  return async ({ name, authorities }) => {
    const held = new Set((await users.authenticate(name)).authorities);
    return authorities.every((authority) => held.has(authority));
  };
}
