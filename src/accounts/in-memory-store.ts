import { checkOptions, integerOption } from '../plugin/index.js';
import type {
  AccountChanges,
  AccountStore,
  ExpectedAccount,
  StoredAccount,
} from './account-store.js';

/** Options of `InMemoryAccountStore`. */
export interface InMemoryAccountStoreOptions {
  /** When it is full, the oldest unverified account makes room; with none, `create` throws. Default: 100000. */
  readonly maxAccounts?: number;
}

/** Keeps accounts until the process ends: for tests and trials. */
export class InMemoryAccountStore implements AccountStore {
  readonly #accounts = new Map<string, StoredAccount>();
  readonly #usernamesByEmail = new Map<string, string>();
  readonly #maxAccounts: number;

  constructor(options: InMemoryAccountStoreOptions = {}) {
    checkOptions('InMemoryAccountStore', options, ['maxAccounts']);
    this.#maxAccounts = integerOption('maxAccounts', options.maxAccounts, 100_000);
  }

  create(account: StoredAccount): boolean {
    if (this.#accounts.has(account.username) || this.#usernamesByEmail.has(account.email))
      return false;
    if (this.#accounts.size >= this.#maxAccounts) this.#makeRoom();
    this.#put(account);
    return true;
  }

  findByUsername(username: string): StoredAccount | null {
    return structuredClone(this.#accounts.get(username) ?? null);
  }

  findByEmail(email: string): StoredAccount | null {
    const username = this.#usernamesByEmail.get(email);
    return username === undefined ? null : this.findByUsername(username);
  }

  update(username: string, changes: AccountChanges, expected?: ExpectedAccount): boolean {
    const old = this.#accounts.get(username);
    if (!old) return false;
    const fields = ['email', 'emailVerified', 'password'] as const;
    if (expected && fields.some((field) => expected[field] !== old[field])) return false;
    const changed = { ...old, ...changes, username };
    if ((this.#usernamesByEmail.get(changed.email) ?? username) !== username) return false;
    this.#put(changed);
    if (changed.email !== old.email) this.#usernamesByEmail.delete(old.email);
    return true;
  }

  delete(username: string): void {
    const account = this.#accounts.get(username);
    if (account) this.#usernamesByEmail.delete(account.email);
    this.#accounts.delete(username);
  }

  #put(account: StoredAccount): void {
    this.#accounts.set(account.username, structuredClone(account));
    this.#usernamesByEmail.set(account.email, account.username);
  }

  #makeRoom(): void {
    for (const { username, emailVerified } of this.#accounts.values()) {
      if (!emailVerified) return this.delete(username);
    }
    throw new RangeError('The account store is full. Raise maxAccounts, or use SqlAccountStore.');
  }
}
