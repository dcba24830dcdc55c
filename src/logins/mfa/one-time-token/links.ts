import { hashSecret, randomSecret } from '../../../plugin/index.js';
import type { RecordStore, StoredRecord } from '../../../stores/index.js';

/** The kind of factor, and of record. */
export const ONE_TIME_TOKEN = 'one-time-token';

/** The path of a link, without `routePrefix`. */
export const LINK_PATH = '/login/ott';

/** What is known about a link. Of its token, only the hash is stored. */
export interface Link {
  readonly username: string;
  /** The name that was typed, such as an e-mail address. The user may know no other. */
  readonly shownAs: string;
  readonly requestedAt: number;
}

const FORMAT = 1;

/** Stores a new link, and gives its token. */
export async function createLink(
  records: RecordStore,
  { username, ...link }: Link,
  lifetimeSeconds: number,
): Promise<string> {
  const token = randomSecret();
  await records.create({
    kind: ONE_TIME_TOKEN,
    id: hashSecret(token),
    owner: username,
    data: { format: FORMAT, ...link },
    expiresAt: link.requestedAt + lifetimeSeconds * 1000,
  });
  return token;
}

/** The live link that has this token, if any. It spends nothing. */
export async function findLink(records: RecordStore, token: string): Promise<Link | undefined> {
  return linkIn(await records.load(ONE_TIME_TOKEN, hashSecret(token)));
}

/** Spends a link, and the user's others. Of any calls for one link, one gets it. */
export async function spendLink(records: RecordStore, token: string): Promise<Link | undefined> {
  const link = linkIn(await records.take(ONE_TIME_TOKEN, hashSecret(token)));
  if (link) await records.deleteByOwner(ONE_TIME_TOKEN, link.username);
  return link;
}

function linkIn(record: StoredRecord | null): Link | undefined {
  const data = record?.data as (Link & { format: number }) | null | undefined;
  if (!record || data?.format !== FORMAT) return undefined;
  return { username: record.owner, shownAs: data.shownAs, requestedAt: data.requestedAt };
}
