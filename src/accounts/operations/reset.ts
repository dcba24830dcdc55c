import { AccountRequestException } from '../account-exception.js';
import type { StoredAccount } from '../account-store.js';
import { requireEmail } from '../addresses.js';
import { type Parts, publishChange } from '../parts.js';
import { resetCredentials } from './credentials.js';
import { reclaim } from './mailbox.js';

/** See `Accounts.requestPasswordReset`. */
export async function requestPasswordReset(
  { limits, outbox, store }: Parts,
  typed: unknown,
): Promise<void> {
  const email = requireEmail(typed);
  await limits.countRequest('reset');
  outbox.later(async () => {
    const account = await store.findByEmail(email);
    if (account?.enabled) await outbox.sendLink('reset-password', account);
  });
}

/** See `Accounts.resetPassword`. */
export async function resetPassword(
  parts: Parts,
  form: { token: unknown; password: unknown },
): Promise<StoredAccount> {
  const { links, limits, passwords } = parts;
  const link = await links.open('reset-password', form.token);
  const { account } = link;
  await limits.countRequest('new password');
  // Before the link is spent, so that a refused password does not cost the user their link.
  const password = await passwords.hash(form.password, account.email);
  await links.spend(link);
  const change = account.emailVerified ? resetCredentials : reclaim;
  if (!(await change(parts, account, { password })))
    throw new AccountRequestException('link_invalid');
  await finishReset(parts, account);
  return { ...account, password, emailVerified: true };
}

/** What follows a password that was set without the old one. */
export async function finishReset(
  { chains, limits, outbox }: Parts,
  account: StoredAccount,
): Promise<void> {
  publishChange(account.username, 'password-reset');
  if (account.emailVerified) outbox.notify('password-changed', account.email);
  await chains.liftThrottle(account.email);
  await limits.passwordChecks.reset(account.username);
}
