// What happens when somebody proves a mailbox, other than by confirming their own sign-up.
import { normalizeEmail } from '../../plugin/index.js';
import { AccountRequestException } from '../account-exception.js';
import {
  type Account,
  type AccountChanges,
  type StoredAccount,
  withoutHash,
} from '../account-store.js';
import { withUnicodeDomain } from '../addresses.js';
import type { SignUpRequest } from '../options.js';
import { type Parts, publishChange } from '../parts.js';
import { admit } from './admission.js';

/** What `proveMailbox` gives. */
export interface ProvedMailbox {
  readonly account: Account;
  /** `reclaimed`: the account was unverified, and has lost its password and other credentials. */
  readonly outcome: 'created' | 'reclaimed' | 'existing';
}

/**
 * Hands an unverified account to the owner of its mailbox. Anyone may have signed up with that
 * address, so nothing that could sign in is kept. False if the account has changed meanwhile.
 */
export async function reclaim(
  { chains, store }: Parts,
  account: StoredAccount,
  changes: AccountChanges & Pick<StoredAccount, 'password'>,
): Promise<boolean> {
  // First, while nobody can sign in: after a failure the account is still unverified.
  await chains.closeAccount(account.username, 'reclaimed');
  const isDone = await store.update(account.username, { ...changes, emailVerified: true }, account);
  if (isDone) publishChange(account.username, 'reclaimed');
  return isDone;
}

/** See `Accounts.proveMailbox`. */
export async function proveMailbox(
  parts: Parts,
  address: string,
  { provider = 'unknown', profile = {} }: Partial<Omit<SignUpRequest, 'email'>>,
): Promise<ProvedMailbox | undefined> {
  const email = normalizeEmail(address);
  if (email === undefined || !isSameMailbox(address, email)) return undefined;
  // A second round meets whatever a parallel request has stored.
  for (let round = 0; round < 2; round++) {
    const found = await parts.store.findByEmail(email);
    if (found?.enabled === false) return undefined;
    if (found?.emailVerified) return { account: withoutHash(found), outcome: 'existing' };
    const changes = { password: null, emailVerified: true };
    if (found) {
      if (!(await reclaim(parts, found, changes))) continue;
      return { account: withoutHash({ ...found, ...changes }), outcome: 'reclaimed' };
    }
    const admitted = await admit(parts, { email, profile, provider }).catch(asRefusal);
    if (!admitted) return undefined;
    const created = await parts.store.create({ ...admitted, ...changes, email, enabled: true });
    if (!created) continue;
    publishChange(created.username, 'created');
    return { account: withoutHash(created), outcome: 'created' };
  }
  return undefined;
}

/** A provider has proved the address as it wrote it. With a Kelvin sign for the K, that is another mailbox. */
function isSameMailbox(address: string, email: string): boolean {
  const written = address.replace(/[A-Z]/g, (letter) => letter.toLowerCase());
  return written === email || written === withUnicodeDomain(email);
}

function asRefusal(error: unknown): undefined {
  if (error instanceof AccountRequestException) return undefined;
  throw error;
}
