import type { GrantedAuthority } from '../core/index.js';
import { hashSecret, randomSecret } from '../plugin/index.js';
import type { StoredRecord } from '../stores/index.js';
import { AccountRequestException } from './account-exception.js';
import type { StoredAccount } from './account-store.js';
import type { Chains } from './chains.js';
import type { CheckedStore } from './checked-store.js';

/** By purpose, the page that a link opens. */
export const LINK_PATHS = {
  'verify-email': '/register/verify',
  'reset-password': '/password/reset',
  'confirm-email': '/account/email/confirm',
} as const;

/** What a link is for. It is also the kind of its mail. */
export type Purpose = keyof typeof LINK_PATHS;

/** One submission of the sign-up form. Anyone can make one for an address that is not yet verified. */
export interface SignUp {
  /** The hash of the password that was chosen. */
  readonly password: string;
  readonly authorities: readonly GrantedAuthority[];
  readonly profile: StoredAccount['profile'];
  /** The hash of the key that its browser was given. */
  readonly browser: string;
}

/** What a link carries. Of its token, only the hash is stored. */
export interface LinkData {
  /** The address that it was mailed to. */
  readonly email: string;
  readonly signUp?: SignUp | undefined;
}

/** A link that still works, and its account. */
export interface OpenLink extends LinkData {
  readonly purpose: Purpose;
  readonly id: string;
  readonly account: StoredAccount;
}

const FORMAT = 1;
const kindOf = (purpose: Purpose): string => `account-${purpose}`;

/** Mailed links. Each is for one purpose and address, and dies when its account's address or password changes. */
export class Links {
  readonly #chains: Chains;
  readonly #store: CheckedStore;

  constructor(chains: Chains, store: CheckedStore) {
    this.#chains = chains;
    this.#store = store;
  }

  /** Stores a new link, and gives its URL. */
  async create(
    purpose: Purpose,
    account: StoredAccount,
    data: LinkData,
    lifetimeSeconds: number,
  ): Promise<string> {
    const token = randomSecret();
    await this.#chains.main.records.create({
      kind: kindOf(purpose),
      id: hashSecret(token),
      owner: account.username,
      data: { format: FORMAT, state: stateOf(account), ...data },
      expiresAt: Date.now() + lifetimeSeconds * 1000,
    });
    return `${this.#chains.urlOf(LINK_PATHS[purpose])}?token=${token}`;
  }

  /** Gives the link that has this token, or rejects. It spends nothing. */
  async open(purpose: Purpose, token: unknown): Promise<OpenLink> {
    const id = hashSecret(typeof token === 'string' ? token : '');
    const record = await this.#chains.main.records.load(kindOf(purpose), id);
    const account = record && (await this.#store.findByUsername(record.owner));
    const data = account?.enabled && record && dataIn(record, account);
    if (!data) throw new AccountRequestException('link_invalid');
    return { ...data, purpose, id, account };
  }

  /** Of any calls for one link, in any process, all but one reject. */
  async spend({ purpose, id }: OpenLink): Promise<void> {
    if (await this.#chains.main.records.take(kindOf(purpose), id)) return;
    throw new AccountRequestException('link_invalid');
  }

  /** The sign-ups that an account's links carry, the latest first. */
  async signUpsOf(account: StoredAccount): Promise<SignUp[]> {
    const records = await this.#chains.main.records.listByOwner(
      kindOf('verify-email'),
      account.username,
    );
    return records
      .toSorted((a, b) => (b.expiresAt ?? 0) - (a.expiresAt ?? 0))
      .flatMap((record) => dataIn(record, account)?.signUp ?? []);
  }

  async deleteAll(username: string): Promise<void> {
    for (const purpose of Object.keys(LINK_PATHS) as Purpose[]) {
      await this.#chains.main.records.deleteByOwner(kindOf(purpose), username);
    }
  }
}

function stateOf({ email, emailVerified, password }: StoredAccount): string {
  return hashSecret(JSON.stringify([email, emailVerified, password]));
}

function dataIn(record: StoredRecord, account: StoredAccount): LinkData | undefined {
  const data = record.data as (LinkData & { format: number; state: string }) | null;
  if (data?.format !== FORMAT || data.state !== stateOf(account)) return undefined;
  return { email: data.email, signUp: data.signUp };
}
