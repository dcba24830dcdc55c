import type { ProviderManager, UserDetailsService } from '../authentication/index.js';
import type { ChainBuilder, SecurityConfigurer } from '../plugin/index.js';
import { AccountRequestException } from './account-exception.js';
import { type Account, type AccountUser, withoutHash } from './account-store.js';
import { Chains } from './chains.js';
import { CheckedStore } from './checked-store.js';
import { Limits } from './limits.js';
import { Links } from './links.js';
import { Outbox } from './mail/outbox.js';
import { AccountManager, loadAccount } from './manager.js';
import * as admin from './operations/administration.js';
import { type ProvedMailbox, proveMailbox } from './operations/mailbox.js';
import * as own from './operations/own-account.js';
import { requestPasswordReset, resetPassword } from './operations/reset.js';
import { register, resendVerification, verifyEmail } from './operations/sign-up.js';
import { type AccountsOptions, settingsOf, type SignUpRequest } from './options.js';
import { addDevices } from './pages/devices.js';
import { addOwnAccountPages } from './pages/own-account.js';
import { addVisitorPages } from './pages/visitor.js';
import type { Parts } from './parts.js';
import { NewPasswords } from './passwords/rules.js';

/**
 * Sign-up, verification, password reset and the account page. Apply it to a chain for the pages and
 * their JSON; each operation is also a method. A refusal is an `AccountRequestException`.
 */
export class Accounts implements UserDetailsService<AccountUser>, SecurityConfigurer {
  /** Signs accounts in by address and password. A chain that has no manager is given this one. */
  readonly manager: ProviderManager;
  readonly #parts: Parts;

  constructor(options: AccountsOptions) {
    const settings = settingsOf(options);
    const store = new CheckedStore(options.store, settings.timeoutMs);
    const chains = new Chains(settings);
    const limits = new Limits(settings, chains);
    const links = new Links(chains, store);
    const outbox = new Outbox(settings, chains, limits, links);
    const passwords = new NewPasswords(settings, options.passwords);
    this.#parts = { settings, store, chains, limits, links, outbox, passwords };
    this.manager = new AccountManager(this.#parts, options);
  }

  init(chain: ChainBuilder): void {
    chain.setDefaultAuthenticationManager(this.manager);
  }

  configure(chain: ChainBuilder): void {
    const parts = this.#parts;
    parts.chains.add(chain);
    addVisitorPages(parts, chain);
    addDevices(parts, chain);
    addOwnAccountPages(parts, chain);
    chain.addLoginListener({
      revokingAll: (username) => parts.links.deleteAll(username),
      countWaysToSignIn: async (username) =>
        (await this.findByUsername(username))?.hasPassword ? 1 : 0,
    });
  }

  /** Finds a user by username or by address. One whose address is not verified is not `enabled`. */
  async loadUserByUsername(name: string): Promise<AccountUser> {
    const account = await loadAccount(this.#parts, name);
    return { ...account, enabled: account.enabled && account.emailVerified };
  }

  /** For a manager of your own: see `UserDetailsService`. */
  samplePasswordHashes(): Promise<readonly string[]> {
    return this.#parts.store.samplePasswordHashes();
  }

  /** The account with this id, if there is one. */
  async findByUsername(username: string): Promise<Account | undefined> {
    const account = await this.#parts.store.findByUsername(username);
    return account && withoutHash(account);
  }

  /** The account with this address, however it is typed, if there is one. */
  async findByEmail(email: string): Promise<Account | undefined> {
    const account = await this.#parts.store.findByEmail(email);
    return account && withoutHash(account);
  }

  // For visitors. The three that take an address resolve before it is looked up.

  /** Signs up, and mails a link. Whoever holds `browserKey` can use that without the password. */
  async register(form: {
    readonly email: string;
    readonly password: string;
    readonly profile?: Readonly<Record<string, string | undefined>>;
  }): Promise<{ readonly browserKey: string }> {
    return { browserKey: await register(this.#parts, form) };
  }

  /** Mails another link, if the address has an account that is not verified. */
  resendVerification(email: string): Promise<void> {
    return resendVerification(this.#parts, email);
  }

  /** Finishes a sign-up, by its link's token and its password or `browserKey`. It signs nobody in. */
  async verifyEmail(proof: {
    readonly token: string;
    readonly password?: string | undefined;
    readonly browserKey?: string | undefined;
  }): Promise<Account> {
    return withoutHash(await verifyEmail(this.#parts, proof));
  }

  /** Mails a link for choosing a new password, if the address has an account. */
  requestPasswordReset(email: string): Promise<void> {
    return requestPasswordReset(this.#parts, email);
  }

  /** Sets the password, ends every login and lifts the throttle. Second factors stay. */
  async resetPassword(form: {
    readonly token: string;
    readonly password: string;
  }): Promise<Account> {
    return withoutHash(await resetPassword(this.#parts, form));
  }

  // For the signed-in caller. One who has no password must have signed in recently.

  /** Changes the caller's password, or sets their first, and ends their other logins. */
  changePassword(form: {
    readonly currentPassword?: string | undefined;
    readonly password: string;
  }): Promise<void> {
    return own.changePassword(this.#parts, form);
  }

  /** Mails a link to the new address, and a notice to the old one. */
  requestEmailChange(form: {
    readonly currentPassword?: string | undefined;
    readonly email: string;
  }): Promise<void> {
    return own.requestEmailChange(this.#parts, form);
  }

  /** Moves the caller's account to the address that the link went to, and ends their other logins. */
  confirmEmailChange(form: { readonly token: string }): Promise<void> {
    return own.confirmEmailChange(this.#parts, form.token);
  }

  /** Deletes the caller's account. */
  deleteOwn(form: { readonly currentPassword?: string | undefined } = {}): Promise<void> {
    return own.deleteOwn(this.#parts, form);
  }

  // For the application. These check no permission.

  /** Makes an account at once, with no mail and whether or not sign-up is open. */
  async create(account: admin.NewAccount): Promise<Account> {
    return withoutHash(await admin.createAccount(this.#parts, account));
  }

  /** Changes an account. A new address or password, or a lost authority, ends its logins. */
  update(username: string, changes: admin.AccountUpdate): Promise<void> {
    return admin.updateAccount(this.#parts, username, changes);
  }

  /** Refuses the account's logins from now on, and ends those that it has, its links and its API keys. */
  disable(username: string): Promise<void> {
    return admin.disableAccount(this.#parts, username);
  }

  /** Lets a disabled account sign in again. */
  enable(username: string): Promise<void> {
    return admin.enableAccount(this.#parts, username);
  }

  /** Asks `beforeDelete`, disables the account, has every feature drop what it keeps for it, and removes it. */
  delete(username: string): Promise<void> {
    return admin.deleteAccount(this.#parts, username);
  }

  /**
   * For a login by which an outside provider has proved this address. Gives its account, which is
   * made if sign-up allows, or reclaimed if it was not verified. Undefined refuses the login.
   */
  proveMailbox(
    email: string,
    details: Partial<Omit<SignUpRequest, 'email'>> = {},
  ): Promise<ProvedMailbox | undefined> {
    return proveMailbox(this.#parts, email, details);
  }

  /** For a single sign-on: mails the account's owner that a provider was linked to it. */
  noticeOfLink(username: string): void {
    const { outbox, store } = this.#parts;
    outbox.laterIfPossible(async () => {
      const account = await store.findByUsername(username);
      if (account) await outbox.sendNotice('provider-linked', account.email);
    });
  }

  /** The `send` of `oneTimeTokenLogin`: mails a sign-in link to the account's address. */
  readonly sendSignInLink = async (link: {
    readonly username: string;
    readonly url: string;
  }): Promise<void> => {
    const account = await this.#parts.store.findByUsername(link.username);
    if (!account) throw new AccountRequestException('account_not_found');
    await this.#parts.outbox.sendSignInLink(account, link.url);
  };

  /** Waits for the sign-ups and mails that follow an answer: before the process ends, and in tests. */
  flush(): Promise<void> {
    return this.#parts.outbox.flush();
  }
}
