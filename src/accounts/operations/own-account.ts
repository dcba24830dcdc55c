// What the signed-in caller does to their own account.
import {
  AccessDeniedException,
  type Authentication,
  InsufficientAuthenticationException,
  SecurityContextHolder,
  UsernamePasswordAuthenticationToken,
  withFacts,
} from '../../core/index.js';
import { factsOf, requireRecentLogin, trustLevel } from '../../plugin/index.js';
import { login, logout, sessionRegistry } from '../../web/index.js';
import { AccountRequestException } from '../account-exception.js';
import { type AccountChanges, type StoredAccount, withoutHash } from '../account-store.js';
import { requireEmail } from '../addresses.js';
import { isInRequest } from '../chains.js';
import type { OpenLink } from '../links.js';
import { type Parts, publishChange } from '../parts.js';
import { deleteAccount } from './administration.js';
import { requireConsent } from './admission.js';
import { changeCredentials } from './credentials.js';

/** The caller, and their account. */
export interface Owner {
  readonly user: Authentication;
  readonly account: StoredAccount;
}

/**
 * Whether the caller has a bearer token that no login here led to. Its holder may be any client
 * that the user has given some scope, and its name may be another issuer's id for somebody else.
 */
export function isOutsideToken(user: Authentication): boolean {
  return 'claims' in user && factsOf(user).signedInAt === undefined;
}

/** Rejects unless the caller is signed in to one of these accounts, in person. */
export async function currentOwner({ chains, store }: Parts): Promise<Owner> {
  const { authentication: user } = SecurityContextHolder.getContext();
  if (!user || !['full', 'remember-me'].includes(trustLevel(user)))
    throw new InsufficientAuthenticationException();
  const { actor, delegated, realm } = factsOf(user);
  const isInPerson =
    actor === undefined &&
    delegated !== true &&
    realm === chains.main.realm &&
    !isOutsideToken(user);
  const account = isInPerson ? await store.findByUsername(user.name) : undefined;
  if (account?.enabled && account.emailVerified) return { user, account };
  throw new AccessDeniedException('This login may not manage an account');
}

/** A user who has no password proves themselves by a fresh login. */
export function requireRecentLoginIfNoPassword(
  { chains, settings }: Parts,
  { user, account }: Owner,
): void {
  if (account.password !== null) return;
  // A tenant's provider could otherwise set a password, which is good beyond that tenant.
  if (factsOf(user).tenant !== undefined) {
    throw new AccessDeniedException(
      'A login that is good for one tenant may not change the account',
    );
  }
  requireRecentLogin(chains.main, user, settings.recentProofSeconds);
}

async function provedOwner(parts: Parts, typed: unknown): Promise<Owner> {
  const owner = await currentOwner(parts);
  const { username, password } = owner.account;
  requireRecentLoginIfNoPassword(parts, owner);
  if (password === null) return owner;
  if (typeof typed !== 'string' || typed === '')
    throw new AccountRequestException('password_required');
  const { limits, settings } = parts;
  const isRight = await limits.passwordChecks.attempt(username, () =>
    settings.passwordEncoder.matches(typed, password),
  );
  if (isRight) return owner;
  throw new AccountRequestException('password_wrong');
}

/** See `Accounts.changePassword`. */
export async function changePassword(
  parts: Parts,
  form: { currentPassword?: unknown; password: unknown },
): Promise<void> {
  await parts.limits.countRequest('new password');
  const owner = await provedOwner(parts, form.currentPassword);
  const { username, email } = owner.account;
  const password = await parts.passwords.hash(form.password, email);
  await changeOwn(parts, owner, { password }, () => {
    publishChange(username, 'password-changed');
    parts.outbox.notify('password-changed', email);
  });
}

/** See `Accounts.requestEmailChange`. */
export async function requestEmailChange(
  parts: Parts,
  form: { currentPassword?: unknown; email: unknown },
): Promise<void> {
  const { limits, outbox, store } = parts;
  await limits.countRequest('new address');
  const { account } = await provedOwner(parts, form.currentPassword);
  const email = requireEmail(form.email);
  if (email === account.email) throw new AccountRequestException('email_taken');
  await requireConsent(parts, 'allowEmailChange', 'email_change_refused', () =>
    parts.settings.allowEmailChange(withoutHash(account), email),
  );
  await limits.countAddressChange(account.username);
  outbox.later(async () => {
    const holder = await store.findByEmail(email);
    if (!holder) await outbox.sendLink('confirm-email', account, { email });
    else if (holder.enabled)
      await outbox.sendNotice('already-registered', email, undefined, holder.emailVerified);
  });
  outbox.notify('email-change-requested', account.email, email);
}

/**
 * Only the account's own user can confirm. Otherwise a stranger's click, on a link that they never
 * asked for, would give this account their address.
 */
export async function openEmailChange(parts: Parts, token: unknown): Promise<[Owner, OpenLink]> {
  const { user } = await currentOwner(parts);
  const link = await parts.links.open('confirm-email', token);
  if (link.account.username !== user.name) throw new AccountRequestException('link_invalid');
  return [{ user, account: link.account }, link];
}

/** See `Accounts.confirmEmailChange`. */
export async function confirmEmailChange(parts: Parts, token: unknown): Promise<void> {
  const [owner, link] = await openEmailChange(parts, token);
  const { account, email } = link;
  if (await parts.store.findByEmail(email)) throw new AccountRequestException('email_taken');
  await parts.links.spend(link);
  await changeOwn(parts, owner, { email }, () => {
    publishChange(account.username, 'email-changed');
    parts.outbox.notify('email-changed', account.email, email);
  });
}

/** See `Accounts.deleteOwn`. */
export async function deleteOwn(parts: Parts, form: { currentPassword?: unknown }): Promise<void> {
  const { account } = await provedOwner(parts, form.currentPassword);
  const objections = await parts.chains.objectionsToDeletion(account.username);
  if (objections.length > 0)
    throw new AccountRequestException('deletion_blocked', objections.join(' '));
  const hadSession = await hasSession(account.username);
  await deleteAccount(parts, account.username, true);
  parts.outbox.notify('account-deleted', account.email);
  if (hadSession) await logout();
}

/** Ends the user's other logins. This browser stays signed in, under a new session id. */
async function changeOwn(
  parts: Parts,
  { user, account }: Owner,
  changes: AccountChanges,
  announce: () => void,
): Promise<void> {
  const hadSession = await hasSession(user.name);
  // A remembered login rests on a cookie, which is about to be revoked.
  const stays = hadSession && trustLevel(user) === 'full';
  if (!(await changeCredentials(parts, account, changes, stays)))
    throw new AccountRequestException('account_changed');
  announce();
  if (stays) await login(changes.email === undefined ? user : withEmail(user, changes.email));
  else if (hadSession) await logout();
}

async function hasSession(username: string): Promise<boolean> {
  return isInRequest() && (await sessionRegistry().list(username)).some(({ current }) => current);
}

function withEmail(user: Authentication, email: string): Authentication {
  const { principal, authorities } = user;
  if (typeof principal !== 'object') return user;
  return withFacts(
    UsernamePasswordAuthenticationToken.authenticated({ ...principal, email }, null, authorities),
    factsOf(user),
  );
}
