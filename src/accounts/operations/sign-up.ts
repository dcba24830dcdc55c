// Anyone can sign up with anyone's address. So a link alone confirms nothing: its user must also
// show which sign-up was theirs, by the browser's key or by the password.
import { hashSecret, randomSecret, secretsEqual } from '../../plugin/index.js';
import { AccountRequestException } from '../account-exception.js';
import type { StoredAccount } from '../account-store.js';
import { requireEmail } from '../addresses.js';
import type { OpenLink, SignUp } from '../links.js';
import { type Parts, publishChange } from '../parts.js';
import { admit, profileFrom } from './admission.js';
import { reclaim } from './mailbox.js';

/** Each costs a hash. */
const MAX_SIGN_UPS_TO_TRY = 6;

type Chosen = Omit<SignUp, 'browser'>;

/** See `Accounts.register`. */
export async function register(
  parts: Parts,
  form: {
    email: unknown;
    password: unknown;
    profile?: Readonly<Record<string, unknown>> | undefined;
  },
): Promise<string> {
  const { settings, limits, passwords, outbox } = parts;
  if (!settings.signUp) throw new AccountRequestException('sign_up_refused');
  const email = requireEmail(form.email);
  const profile = profileFrom(settings.signUp.fields, form.profile ?? {});
  await limits.countRequest('sign-up');
  // Before the hook, which may use up an invitation.
  const password = await passwords.hash(form.password, email);
  const admitted = await admit(parts, { email, profile, provider: undefined });
  const browserKey = randomSecret();
  outbox.later(() =>
    storeSignUp(parts, email, { ...admitted, password, browser: hashSecret(browserKey) }),
  );
  return browserKey;
}

async function storeSignUp({ store, outbox }: Parts, email: string, signUp: SignUp): Promise<void> {
  const { password, authorities, profile } = signUp;
  const created = await store.create({
    email,
    emailVerified: false,
    enabled: true,
    password,
    authorities,
    profile,
  });
  if (created) publishChange(created.username, 'created');
  const account = created ?? (await store.findByEmail(email));
  if (!account?.enabled) return;
  if (account.emailVerified) await outbox.sendNotice('already-registered', email);
  else await outbox.sendLink('verify-email', account, { email, signUp });
}

/** See `Accounts.resendVerification`. */
export async function resendVerification(parts: Parts, typed: unknown): Promise<void> {
  const email = requireEmail(typed);
  await parts.limits.countRequest('resend');
  parts.outbox.later(async () => {
    const account = await parts.store.findByEmail(email);
    if (account?.enabled && !account.emailVerified) await sendVerification(parts, account);
  });
}

/** An account without a password has none to confirm with, so its owner is asked to choose one. */
export function sendVerification({ outbox }: Parts, account: StoredAccount): Promise<void> {
  return outbox.sendLink(account.password === null ? 'reset-password' : 'verify-email', account);
}

/** The sign-up that came from the browser with this key, if one did. */
export async function signUpOfBrowser(
  { links }: Parts,
  link: OpenLink,
  browserKey: unknown,
): Promise<SignUp | undefined> {
  if (typeof browserKey !== 'string') return undefined;
  const signUps = await links.signUpsOf(link.account);
  return signUps.find(({ browser }) => secretsEqual(browser, hashSecret(browserKey)));
}

/** See `Accounts.verifyEmail`. */
export async function verifyEmail(
  parts: Parts,
  proof: { token: unknown; password?: unknown; browserKey?: unknown },
): Promise<StoredAccount> {
  const { links, store, chains } = parts;
  const link = await links.open('verify-email', proof.token);
  const { account } = link;
  const signUp =
    (await signUpOfBrowser(parts, link, proof.browserKey)) ??
    (await signUpWithPassword(parts, link, proof.password));
  await links.spend(link);
  const { password, authorities } = signUp;
  const isFirst = password === account.password;
  const changes = isFirst
    ? { password }
    : { password, authorities, profile: { ...account.profile, ...signUp.profile } };
  const isDone = isFirst
    ? await store.update(account.username, { emailVerified: true }, account)
    : await reclaim(parts, account, changes);
  if (!isDone) throw new AccountRequestException('link_invalid');
  publishChange(account.username, 'verified');
  await links.deleteAll(account.username);
  // Each try at signing in before now has counted as a failure.
  await chains.liftThrottle(account.email);
  return { ...account, ...changes, emailVerified: true };
}

async function signUpWithPassword(parts: Parts, link: OpenLink, typed: unknown): Promise<Chosen> {
  if (typeof typed !== 'string' || typed === '')
    throw new AccountRequestException('password_required');
  const { account } = link;
  const { password } = account;
  // The account's own comes first: a person who signed up twice has nothing to reclaim.
  const all: Chosen[] = [
    ...(password === null ? [] : [{ ...account, password }]),
    ...(link.signUp ? [link.signUp] : []),
    ...(await parts.links.signUpsOf(account)),
  ];
  const distinct = all.filter(
    (one, index) => all.findIndex((other) => other.password === one.password) === index,
  );
  let found: Chosen | undefined;
  await parts.limits.passwordChecks.attempt(account.username, async () => {
    for (const one of distinct.slice(0, MAX_SIGN_UPS_TO_TRY)) {
      if ((await parts.settings.passwordEncoder.matches(typed, one.password)) !== true) continue;
      found = one;
      return true;
    }
    return false;
  });
  if (!found) throw new AccountRequestException('password_wrong');
  return found;
}
