// What the application does to any account. None of it checks a permission.
import type { GrantedAuthority } from '../../core/index.js';
import { checkOptions } from '../../plugin/index.js';
import { AccountRequestException } from '../account-exception.js';
import { type AccountChanges, type StoredAccount, withoutHash } from '../account-store.js';
import { requireEmail } from '../addresses.js';
import { checkOwnFields } from '../checked-store.js';
import { type Parts, publishChange } from '../parts.js';
import { requireConsent } from './admission.js';
import { changeCredentials, resetCredentials } from './credentials.js';
import { finishReset } from './reset.js';

/** An account that the application makes, or brings from another system. */
export interface NewAccount {
  readonly email: string;
  /** It must meet the rules. Give this, `passwordHash` or neither. */
  readonly password?: string | undefined;
  /** A hash that the password encoder can read. */
  readonly passwordHash?: string | null | undefined;
  /** Default: true, as the application vouches for it. Required with `passwordHash`. */
  readonly emailVerified?: boolean;
  /** The id that the account had elsewhere. Default: a random UUID. */
  readonly username?: string;
  /** Default: true. */
  readonly enabled?: boolean;
  readonly authorities?: readonly GrantedAuthority[];
  readonly profile?: Readonly<Record<string, unknown>>;
}

/** What `Accounts.update` can change. Each field that is given replaces the old one whole. */
export type AccountUpdate = Partial<
  Pick<NewAccount, 'email' | 'password' | 'authorities' | 'profile'>
>;

/** See `Accounts.create`. */
export async function createAccount(
  { settings, store, passwords }: Parts,
  given: NewAccount,
): Promise<StoredAccount> {
  checkNewAccount(given);
  const {
    emailVerified = true,
    enabled = true,
    authorities = settings.authorities,
    profile = {},
  } = given;
  const email = requireEmail(given.email);
  const password =
    given.password === undefined
      ? (given.passwordHash ?? null)
      : await passwords.hash(given.password, email);
  const account = await store.create(
    { email, emailVerified, enabled, password, authorities, profile },
    given.username,
  );
  if (!account) throw new AccountRequestException('email_taken');
  publishChange(account.username, 'created');
  return account;
}

function checkNewAccount(given: NewAccount): void {
  checkOptions('create', given, [
    ...['email', 'password', 'passwordHash', 'emailVerified'],
    ...['username', 'enabled', 'authorities', 'profile'],
  ]);
  const { password, passwordHash = null } = given;
  if (
    passwordHash !== null &&
    (typeof passwordHash !== 'string' || passwordHash === '' || password !== undefined)
  ) {
    throw new TypeError('Give a password, or a passwordHash that is text, and not both.');
  }
  // A misspelt column is undefined, which must not pass for the default.
  const flags = [
    ...('emailVerified' in given || 'passwordHash' in given ? [given.emailVerified] : []),
    ...('enabled' in given ? [given.enabled] : []),
  ];
  if (flags.some((flag) => typeof flag !== 'boolean')) {
    throw new TypeError(
      'enabled and emailVerified are true or false. With passwordHash, give emailVerified.',
    );
  }
}

/** See `Accounts.update`. */
export async function updateAccount(
  parts: Parts,
  username: string,
  given: AccountUpdate,
): Promise<void> {
  checkOptions('update', given, ['email', 'password', 'authorities', 'profile']);
  const { authorities, profile } = given;
  checkOwnFields({ authorities, profile });
  const account = await requireAccount(parts, username);
  const email = given.email === undefined ? account.email : requireEmail(given.email);
  const hasNewEmail = email !== account.email;
  if (hasNewEmail && (await parts.store.findByEmail(email)))
    throw new AccountRequestException('email_taken');
  const changes: AccountChanges = {
    ...(authorities && { authorities }),
    ...(profile && { profile }),
    ...(hasNewEmail && { email }),
    ...(given.password !== undefined && {
      password: await parts.passwords.hash(given.password, email),
    }),
  };
  if (Object.keys(changes).length === 0) return;
  // Sessions and tokens hold a copy of the authorities.
  const losesAuthority =
    authorities && account.authorities.some((one) => !authorities.includes(one));
  const isDone =
    losesAuthority || hasNewEmail || changes.password
      ? await (changes.password ? resetCredentials : changeCredentials)(parts, account, changes)
      : await parts.store.update(username, changes);
  if (!isDone) throw new AccountRequestException('account_changed');
  if (authorities ?? profile) publishChange(username, 'updated');
  if (hasNewEmail) publishChange(username, 'email-changed');
  if (hasNewEmail && account.emailVerified)
    parts.outbox.notify('email-changed', account.email, email);
  if (changes.password) await finishReset(parts, { ...account, email });
}

/** See `Accounts.disable`. */
export async function disableAccount(parts: Parts, username: string): Promise<void> {
  await close(parts, username, 'disabled');
  publishChange(username, 'disabled');
}

/** See `Accounts.enable`. */
export async function enableAccount(parts: Parts, username: string): Promise<void> {
  await setEnabled(parts, username, true);
  publishChange(username, 'enabled');
}

/** See `Accounts.delete`. The row goes last, so that a call which fails half way can be repeated. */
export async function deleteAccount(
  parts: Parts,
  username: string,
  byOwner = false,
): Promise<void> {
  parts.chains.checkApplied();
  const account = withoutHash(await requireAccount(parts, username));
  await requireConsent(parts, 'beforeDelete', 'deletion_refused', () =>
    parts.settings.beforeDelete(account, { byOwner }),
  );
  await close(parts, username, 'deleted');
  await parts.store.delete(username);
  publishChange(username, 'deleted');
}

/** Disables first: a deletion removes second factors, and the password alone must not get in meanwhile. */
async function close(
  parts: Parts,
  username: string,
  reason: 'disabled' | 'deleted',
): Promise<void> {
  parts.chains.checkApplied();
  await setEnabled(parts, username, false);
  await parts.chains.closeAccount(username, reason);
}

async function setEnabled(parts: Parts, username: string, enabled: boolean): Promise<void> {
  if ((await requireAccount(parts, username)).enabled === enabled) return;
  if (!(await parts.store.update(username, { enabled })))
    throw new AccountRequestException('account_changed');
}

async function requireAccount({ store }: Parts, username: string): Promise<StoredAccount> {
  const account = await store.findByUsername(username);
  if (!account) throw new AccountRequestException('account_not_found');
  return account;
}
