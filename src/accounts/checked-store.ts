import { randomUUID } from 'node:crypto';
import { InternalAuthenticationServiceException } from '../core/index.js';
import { checkStore, normalizeEmail, StoreCalls } from '../plugin/index.js';
import type {
  AccountChanges,
  AccountStore,
  ExpectedAccount,
  StoredAccount,
} from './account-store.js';

const METHODS = ['create', 'findByUsername', 'findByEmail', 'update', 'delete'];
/** An unconfirmed sign-up keeps its profile in a record, which is small. */
const MAX_PROFILE_CHARACTERS = 8192;

/**
 * The application's store, with a time-out on each call and a check of each answer. Names and
 * addresses are compared again here, as a database may take `é` for `e`, or `7x` for `7`.
 */
export class CheckedStore {
  readonly #store: AccountStore;
  readonly #calls: StoreCalls;

  constructor(store: AccountStore, timeoutMs: number) {
    checkStore('store of accounts', store, METHODS);
    this.#store = store;
    this.#calls = new StoreCalls('The account store', timeoutMs);
  }

  async findByUsername(username: string): Promise<StoredAccount | undefined> {
    if (!isUsername(username)) return undefined;
    const account = checked(await this.#calls.ask(() => this.#store.findByUsername(username)));
    return account?.username === username ? account : undefined;
  }

  async findByEmail(typed: string): Promise<StoredAccount | undefined> {
    const email = normalizeEmail(typed);
    if (email === undefined) return undefined;
    const account = checked(await this.#calls.ask(() => this.#store.findByEmail(email)));
    return account?.email === email ? account : undefined;
  }

  /** Gives the account as it was stored, or undefined if its address or id is taken. */
  async create(
    fields: Omit<StoredAccount, 'username'>,
    username: string = randomUUID(),
  ): Promise<StoredAccount | undefined> {
    if (!isUsername(username)) {
      throw new TypeError('A username is an id of 1 to 128 ASCII characters, with no space or @.');
    }
    checkOwnFields(fields);
    const isNew = await this.#calls.ask(() => this.#store.create({ ...fields, username }));
    return isTrue(isNew, 'create') ? this.findByEmail(fields.email) : undefined;
  }

  async update(
    username: string,
    changes: AccountChanges,
    current?: ExpectedAccount,
  ): Promise<boolean> {
    checkOwnFields(changes);
    const expected = current && {
      email: current.email,
      emailVerified: current.emailVerified,
      password: current.password,
    };
    return isTrue(
      await this.#calls.ask(() => this.#store.update(username, changes, expected)),
      'update',
    );
  }

  async delete(username: string): Promise<void> {
    await this.#calls.ask(() => this.#store.delete(username));
  }

  async samplePasswordHashes(): Promise<readonly string[]> {
    return (await this.#calls.ask(() => this.#store.samplePasswordHashes?.())) ?? [];
  }
}

/** Throws a `TypeError` for authorities or a profile that could not be stored and read back. */
export function checkOwnFields({ authorities = [], profile = {} }: AccountChanges): void {
  if (!isAuthorityList(authorities)) {
    throw new TypeError("authorities must be a list of names, such as ['ROLE_USER'].");
  }
  if (!isProfile(profile) || JSON.stringify(profile).length > MAX_PROFILE_CHARACTERS) {
    throw new TypeError(
      `A profile is an object of up to ${MAX_PROFILE_CHARACTERS} characters as JSON.`,
    );
  }
}

/** Only the known fields are kept, so that no other column of a table reaches a session. */
function checked(account: StoredAccount | null | undefined): StoredAccount | undefined {
  if (account === null || account === undefined) return undefined;
  const { username, email, emailVerified, password, enabled, authorities, profile } = account;
  const fault = Object.entries({
    'username must be text with no @': isUsername(username),
    'email must be as normalizeEmail gives it':
      normalizeEmail(email) === email && email !== undefined,
    'emailVerified must be true or false': typeof emailVerified === 'boolean',
    'enabled must be true or false': typeof enabled === 'boolean',
    'password must be a hash or null':
      password === null || (typeof password === 'string' && password !== ''),
    'authorities must be a list of names': isAuthorityList(authorities),
    'profile must be an object': isProfile(profile),
  }).find(([, holds]) => !holds);
  if (!fault) return { username, email, emailVerified, password, enabled, authorities, profile };
  throw new InternalAuthenticationServiceException(
    `In the account store, an account's ${fault[0]}.`,
  );
}

function isTrue(answer: unknown, method: string): boolean {
  if (typeof answer === 'boolean') return answer;
  throw new InternalAuthenticationServiceException(
    `The account store's ${method} must give true or false.`,
  );
}

/** Printable ASCII without `@`, so that no id can be taken for an address. */
function isUsername(value: unknown): boolean {
  return typeof value === 'string' && /^[!-?A-~]{1,128}$/.test(value);
}

function isAuthorityList(value: unknown): boolean {
  return Array.isArray(value) && value.every((one) => typeof one === 'string' && one !== '');
}

function isProfile(value: unknown): boolean {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}
