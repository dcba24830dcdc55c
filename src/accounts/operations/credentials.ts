import type { AccountChanges, StoredAccount } from '../account-store.js';
import type { Parts } from '../parts.js';

/**
 * Writes a new password or address, and ends the account's logins and links. False if the account
 * has changed since it was read, or if the address is taken.
 */
export async function changeCredentials(
  { chains, store }: Parts,
  account: StoredAccount,
  changes: AccountChanges,
  keepCurrent = false,
): Promise<boolean> {
  // Before, so that an outage cannot leave old logins alive behind a new password.
  await chains.revokeAll(account.username, keepCurrent);
  if (!(await store.update(account.username, changes, account))) return false;
  // After, for logins that came in between.
  await chains.revokeAll(account.username, keepCurrent);
  return true;
}

/** Likewise for a password that is set without the old one, which an intruder may have had. */
export async function resetCredentials(
  { chains, store }: Parts,
  account: StoredAccount,
  changes: AccountChanges,
): Promise<boolean> {
  await chains.recoverAccount(account.username);
  if (!(await store.update(account.username, changes, account))) return false;
  await chains.recoverAccount(account.username);
  return true;
}
