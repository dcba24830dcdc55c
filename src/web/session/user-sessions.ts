import { sideKeyOf, userKeyIn } from '../../stores/realm-keys.js';
import type { StoredSession } from '../../stores/session-store.js';
import type { ChainLogins } from '../login/chain-logins.js';

/** One user may have a thousand sessions, and must not fill a connection pool's queue with them. */
const MAX_PARALLEL_CALLS = 4;

type Named = Pick<StoredSession, 'id'>;

/** A user's live sessions in the chain's realm. */
export async function listSessions(
  { realm, sessions: { store, calls } }: ChainLogins,
  username: string,
  { withPartial = false } = {},
): Promise<StoredSession[]> {
  const key = userKeyIn(realm, username);
  // Partial ones first: a login that is completed between the two calls is then in the second.
  const partial = withPartial
    ? await calls.ask(() => store.listByUser(sideKeyOf('partial', key)))
    : [];
  return [...partial, ...(await calls.ask(() => store.listByUser(key)))];
}

/** Marks sessions as revoked. */
export function revokeSessions(logins: ChainLogins, chosen: readonly Named[]): Promise<void> {
  return endEach(logins, chosen, 'revoke');
}

/** Removes sessions, or side entries. */
export function deleteSessions(logins: ChainLogins, chosen: readonly Named[]): Promise<void> {
  return endEach(logins, chosen, 'delete');
}

async function endEach(
  { sessions: { store, calls } }: ChainLogins,
  chosen: readonly Named[],
  method: 'revoke' | 'delete',
): Promise<void> {
  for (let start = 0; start < chosen.length; start += MAX_PARALLEL_CALLS) {
    const batch = chosen.slice(start, start + MAX_PARALLEL_CALLS);
    await Promise.all(batch.map(async ({ id }) => calls.ask(() => store[method](id))));
  }
}
