// `revokeAll` must also end logins that are being checked at that moment, in any process. So it
// leaves the time in the session store, as an empty session that no cookie leads to. That works with
// every store, an application's own too, and needs no table.
import { BadCredentialsException } from '../../core/exceptions.js';
import { cutOffTime } from '../../core/identity/sign-in-time.js';
import { StateKey } from '../../core/scope.js';
import { hashSecret, randomSecret } from '../../core/secrets.js';
import { sideKeyOf, userKeyIn } from '../../stores/realm-keys.js';
import type { StoredSession } from '../../stores/session-store.js';
import { currentExchange, type Exchange } from '../exchange.js';
import type { ChainLogins } from '../login/chain-logins.js';

/** By user key, the cut-offs that this very request has made. */
const OWN_CUT_OFFS = new StateKey<ReadonlyMap<string, number>>('own-cut-offs');
/** Longer than any login takes, a partial one included. */
const MIN_LIFETIME_SECONDS = 3600;

/** Refuses, from now on, each of the user's logins that began before now. Gives that time. */
export async function recordCutOff(logins: ChainLogins, username: string): Promise<number> {
  const { store, calls } = logins.sessions;
  const userKey = userKeyIn(logins.realm, username);
  const lifetimes = logins.listeners.map((listener) => listener.credentialLifetimeSeconds ?? 0);
  const seconds = Math.max(MIN_LIFETIME_SECONDS, ...lifetimes);
  const createdAt = cutOffTime();
  const marker = {
    id: hashSecret(randomSecret()),
    username: sideKeyOf('cut-off', userKey),
    attributes: new Map<string, string>(),
    createdAt,
    idleTimeoutSeconds: seconds,
    expiresAt: createdAt + seconds * 1000,
  };
  await calls.ask(async () => {
    if ((await store.create(marker)) !== true) throw new TypeError('The cut-off was not stored.');
  });
  const others = (await cutOffsOf(logins, username)).filter(({ id }) => id !== marker.id);
  noteOwn(userKey, createdAt, others);
  for (const other of others) {
    // Of two that are made at once, only one may delete the other.
    const isOlder = (other.createdAt - createdAt || other.id.localeCompare(marker.id)) < 0;
    if (isOlder && other.expiresAt <= marker.expiresAt)
      await calls.ask(() => store.delete(other.id));
  }
  return createdAt;
}

/** Rejects if the user's logins were revoked at or after `since`. */
export async function checkNotCutOff(
  logins: ChainLogins,
  username: string,
  since: number,
): Promise<void> {
  if ((await cutOffsOf(logins, username)).every(({ createdAt }) => createdAt < since)) return;
  throw new BadCredentialsException("The user's logins were revoked after this one began");
}

/** A request that changes a password may revoke all logins and then sign in: when it did, if so. */
export function ownCutOff(exchange: Exchange, username: string): number | undefined {
  return exchange.get(OWN_CUT_OFFS)?.get(userKeyIn(exchange.realm, username));
}

/** A request that somebody else's revocation has overtaken gains nothing by making one itself. */
function noteOwn(userKey: string, time: number, others: readonly StoredSession[]): void {
  const exchange = currentExchange();
  if (!exchange) return;
  const own = exchange.get(OWN_CUT_OFFS);
  const since = (own?.get(userKey) ?? exchange.startedAt - 1) + 1;
  if (others.some(({ createdAt }) => createdAt >= since)) return;
  exchange.set(OWN_CUT_OFFS, new Map(own).set(userKey, time));
}

async function cutOffsOf(
  { realm, sessions: { store, calls } }: ChainLogins,
  username: string,
): Promise<readonly StoredSession[]> {
  return calls.ask(() => store.listByUser(sideKeyOf('cut-off', userKeyIn(realm, username))));
}
