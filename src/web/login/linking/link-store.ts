import { InternalAuthenticationServiceException } from '../../../core/exceptions.js';
import { hashSecret, randomSecret } from '../../../core/secrets.js';
import type { RecordStore, StoredRecord } from '../../../stores/record-store.js';

/** Who a provider says has signed in. Only `issuer` and `subject` together name a person. */
export interface LinkableIdentity {
  /** The key under which the provider is offered. */
  readonly provider: string;
  readonly issuer: string;
  readonly subject: string;
  readonly verifiedEmail: string | undefined;
  /** Its `name` and `preferred_username` are only ever shown. */
  readonly claims?: Readonly<Record<string, unknown>>;
}

/** One identity at a provider, and the local user whose it is. */
export interface Link {
  readonly id: string;
  readonly username: string;
  /** The provider's key when the link was made. */
  readonly provider: string;
  readonly issuer: string;
  readonly subject: string;
  /** What tells the user which of their accounts there it is. */
  readonly label: string;
  readonly linkedAt: number;
  /** Set, to a random value, while a request finds out whether it may be removed. */
  readonly removal?: string | undefined;
  /** The record's, for compare and swap. */
  readonly version: string;
}

const LINK = 'provider-link';
/** A provider that a user has unlinked, and that no login may link to them again. */
const UNLINKED = 'provider-unlinked';
/** When all of a user's links were last dropped. */
const CLOSED = 'provider-links-closed';
/** Longer than a browser has to come back from a provider. */
const CLOSED_MS = 900_000;
const MAX_LABEL_LENGTH = 100;
const TEXT_FIELDS = ['provider', 'issuer', 'subject', 'label'] as const;

/** The id of an identity's link. There is one record for it, so it can belong to one user only. */
export function linkId({ issuer, subject }: Pick<Link, 'issuer' | 'subject'>): string {
  return hashSecret(JSON.stringify([issuer, subject]));
}

/** Links, in a chain's records. Their data is `{ v: 1, … }`. */
export class LinkStore {
  readonly #records: RecordStore;

  constructor(records: RecordStore) {
    this.#records = records;
  }

  async load(id: string): Promise<Link | undefined> {
    const record = await this.#records.load(LINK, id);
    return record ? linkIn(record) : undefined;
  }

  /** A user's links, the oldest first. */
  async list(username: string): Promise<Link[]> {
    const records = await this.#records.listByOwner(LINK, username);
    return records.map(linkIn).sort((one, other) => one.linkedAt - other.linkedAt);
  }

  /** False if the identity is linked already, to anyone. */
  async create(username: string, identity: LinkableIdentity): Promise<boolean> {
    const { provider, issuer, subject, verifiedEmail, claims = {} } = identity;
    const names = [verifiedEmail, claims.preferred_username, claims.name];
    const label = names.find((name) => typeof name === 'string') ?? '';
    const data = { provider, issuer, subject, label: label.slice(0, MAX_LABEL_LENGTH) };
    return this.#records.create({
      kind: LINK,
      id: linkId(identity),
      owner: username,
      data: { v: 1, ...data, linkedAt: Date.now() },
    });
  }

  /** Marks a link as on its way out. Undefined if another request has changed it meanwhile. */
  async mark(link: Link): Promise<Link | undefined> {
    const removal = randomSecret();
    if (!(await this.#records.replace(recordOf({ ...link, removal })))) return undefined;
    const marked = await this.load(link.id);
    return marked?.removal === removal ? marked : undefined;
  }

  async unmark(link: Link): Promise<void> {
    await this.#records.replace(recordOf({ ...link, removal: undefined }));
  }

  /** Removes this very version, by having it expire: `take` could hit another user's newer link. */
  async remove(link: Link): Promise<boolean> {
    return this.#records.replace({ ...recordOf(link), data: null, expiresAt: 1 });
  }

  async noteUnlinked({ username, provider, issuer }: Link): Promise<void> {
    const id = unlinkedId(username, provider);
    await this.#records.create({ kind: UNLINKED, id, owner: username, data: { v: 1, issuer } });
  }

  /** By the issuer too: one provider can have two keys, or get a new one. */
  async hasUnlinked(username: string, { provider, issuer }: LinkableIdentity): Promise<boolean> {
    const wanted = unlinkedId(username, provider);
    return (await this.#records.listByOwner(UNLINKED, username)).some(
      ({ id, data }) => id === wanted || (data as { issuer?: unknown } | null)?.issuer === issuer,
    );
  }

  async forgetUnlinked(username: string): Promise<void> {
    await this.#records.deleteByOwner(UNLINKED, username);
  }

  /** The time is noted first, so that a link which is being made either is removed or sees it. */
  async removeAll(username: string): Promise<void> {
    const id = hashSecret(username);
    const at = Date.now();
    const closed = { kind: CLOSED, id, owner: username, data: at, expiresAt: at + CLOSED_MS };
    const earlier = await this.#records.load(CLOSED, id);
    if (!earlier || !(await this.#records.replace({ ...closed, version: earlier.version }))) {
      await this.#records.create(closed);
    }
    await this.#records.deleteByOwner(LINK, username);
  }

  async wereRemovedSince(username: string, time: number): Promise<boolean> {
    const record = await this.#records.load(CLOSED, hashSecret(username));
    return record !== null && !((record.data as number) < time);
  }
}

function unlinkedId(username: string, provider: string): string {
  return hashSecret(JSON.stringify([username, provider]));
}

function recordOf({ id, username, version, ...data }: Link): StoredRecord {
  return { kind: LINK, id, owner: username, version, data: { v: 1, ...data } };
}

/** A record that cannot be read is a 503. Taken for none, it would let the identity be linked anew. */
function linkIn({ id, owner, version, data }: StoredRecord): Link {
  const { v, ...link } = (data ?? {}) as Link & { v?: unknown };
  if (v === 1 && TEXT_FIELDS.every((field) => typeof link[field] === 'string')) {
    return { ...link, id, username: owner, version };
  }
  throw new InternalAuthenticationServiceException(`A ${LINK} record is unreadable.`);
}
