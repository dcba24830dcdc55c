import type { Awaitable, GrantedAuthority } from '../core/index.js';

/** An account as a store holds it. */
export interface StoredAccount {
  /** An id that never changes and is never reused. It has no `@`. */
  readonly username: string;
  /** As `normalizeEmail` gives it. No two accounts share one. */
  readonly email: string;
  /** Until this is true, nobody can sign in to the account. */
  readonly emailVerified: boolean;
  /** The hash, or null for an account that signs in some other way. */
  readonly password: string | null;
  readonly enabled: boolean;
  readonly authorities: readonly GrantedAuthority[];
  /** The application's own fields, as JSON values. */
  readonly profile: Readonly<Record<string, unknown>>;
}

/** The fields that one `update` writes. Those that it leaves alone are absent. */
export type AccountChanges = Partial<Omit<StoredAccount, 'username'>>;

/** What an account must still hold for a conditional `update` to happen. */
export type ExpectedAccount = Pick<StoredAccount, 'email' | 'emailVerified' | 'password'>;

/** Where accounts are kept. A store that cannot answer throws. */
export interface AccountStore {
  /**
   * Adds an account, unless its address is taken. Of any calls that overlap, one gives true. A table
   * that makes its own ids may ignore `username`.
   */
  create(account: StoredAccount): Awaitable<boolean>;
  findByUsername(username: string): Awaitable<StoredAccount | null | undefined>;
  findByEmail(email: string): Awaitable<StoredAccount | null | undefined>;
  /**
   * Writes `changes` in one step. Gives false, and writes nothing, if there is no such account, if
   * it does not hold what is `expected`, or if another account has the new address.
   */
  update(username: string, changes: AccountChanges, expected?: ExpectedAccount): Awaitable<boolean>;
  delete(username: string): Awaitable<unknown>;
  /** One stored hash of each algorithm and cost, so that failed logins take equal time from the start. */
  samplePasswordHashes?(): Awaitable<readonly string[]>;
}

/** An account, without its password's hash. */
export interface Account extends Omit<StoredAccount, 'password'> {
  readonly hasPassword: boolean;
}

/** An account as a login sees it. Without `password`, this is what `currentUser()` gives. */
export interface AccountUser extends StoredAccount {
  /** False for a disabled account, and until its address is verified. */
  readonly enabled: boolean;
}

/** What the application is shown of a stored account. */
export function withoutHash({ password, ...rest }: StoredAccount): Account {
  return { ...rest, hasPassword: password !== null };
}
