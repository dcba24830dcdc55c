// A revocation must also end logins that are being checked at that moment, in any process, and
// cookies that cannot be deleted. So it leaves a cut-off in the session store, which each login
// looks for. A cut-off covers all of a user's earlier logins, or one device's credential.
import { BadCredentialsException } from '../../core/exceptions.js';
import { cutOffTime } from '../../core/identity/sign-in-time.js';
import { StateKey } from '../../core/scope.js';
import { userKeyIn } from '../../stores/realm-keys.js';
import type { NewSession, StoredSession } from '../../stores/session-store.js';
import { currentExchange, type Exchange } from '../exchange.js';
import type { ChainLogins } from '../login/chain-logins.js';
import { decodeAttribute } from './attributes.js';
import { listSideEntries, newSideEntry, saveSideEntry } from './side-entries.js';
import { deleteSessions } from './user-sessions.js';

/** By user key, the cut-offs that this very request has made. */
const OWN_CUT_OFFS = new StateKey<ReadonlyMap<string, number>>('own-cut-offs');
/** Thirty days: another chain on the store may have remember-me cookies that this one knows nothing of. */
const MIN_LIFETIME_SECONDS = 2_592_000;
/** The built-in stores never drop a cut-off, so this is what bounds one user's. */
const MAX_CUT_OFFS = 200;

/** Refuses each of the user's logins that began up to `createdAt`, at least until `expiresAt`. */
export async function recordCutOff(
  logins: ChainLogins,
  username: string,
  createdAt: number,
  expiresAt: number,
): Promise<void> {
  const end = Math.max(expiresAt, createdAt + lifetimeMs(logins));
  const marker = newCutOff(logins, username, createdAt, end);
  await saveSideEntry(logins, marker);
  const others = (await cutOffsOf(logins, username)).filter(({ id }) => id !== marker.id);
  noteOwn(userKeyIn(logins.realm, username), createdAt, others.filter(coversAll));
  // Of two that are made at once, only one may delete the other.
  const isOlder = (other: StoredSession): boolean =>
    (other.createdAt - createdAt || other.id.localeCompare(marker.id)) < 0;
  await deleteSessions(
    logins,
    others.filter((other) => isOlder(other) && other.expiresAt <= marker.expiresAt),
  );
}

/** Refuses one credential from now on, at least until `expiresAt`. */
export async function cutOffCredential(
  logins: ChainLogins,
  username: string,
  credential: string,
  expiresAt = 0,
): Promise<void> {
  const others = await cutOffsOf(logins, username);
  if (others.some((other) => credentialIn(other) === credential)) return;
  const now = cutOffTime();
  const end = Math.max(expiresAt, now + lifetimeMs(logins));
  await saveSideEntry(logins, newCutOff(logins, username, now, end, { credential }));
  if (others.length < MAX_CUT_OFFS) return;

  // All but the newest become one that covers every login up to their time.
  const oldest = others.toSorted((a, b) => a.createdAt - b.createdAt).slice(0, -MAX_CUT_OFFS / 2);
  const latest = (field: 'createdAt' | 'expiresAt'): number =>
    Math.max(...oldest.map((one) => one[field]));
  await saveSideEntry(
    logins,
    newCutOff(logins, username, latest('createdAt'), latest('expiresAt')),
  );
  await deleteSessions(logins, oldest);
}

/** Rejects if the user's logins were revoked at or after `since`, or this credential was. */
export async function checkNotCutOff(
  logins: ChainLogins,
  username: string,
  since: number,
  credential?: string,
): Promise<void> {
  if (!isCutOff(await cutOffsOf(logins, username), since, credential)) return;
  throw new BadCredentialsException("The user's logins were revoked after this one began");
}

/** Whether any of a user's cut-offs covers a login. */
export function isCutOff(
  cutOffs: readonly StoredSession[],
  since: number,
  credential: string | undefined,
): boolean {
  return cutOffs.some((one) =>
    coversAll(one) ? !(one.createdAt < since) : credentialIn(one) === credential,
  );
}

/** A user's cut-offs, of both kinds. */
export function cutOffsOf(
  logins: ChainLogins,
  username: string,
): Promise<readonly StoredSession[]> {
  return listSideEntries(logins, { purpose: 'cut-off', username });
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

function newCutOff(
  logins: ChainLogins,
  username: string,
  createdAt: number,
  expiresAt: number,
  values?: { credential: string },
): NewSession {
  return newSideEntry(logins, { purpose: 'cut-off', username }, { createdAt, expiresAt }, values);
}

function lifetimeMs({ listeners }: ChainLogins): number {
  const lifetimes = listeners.map((listener) => listener.credentialLifetimeSeconds ?? 0);
  return Math.max(MIN_LIFETIME_SECONDS, ...lifetimes) * 1000;
}

function credentialIn(cutOff: StoredSession): unknown {
  return decodeAttribute(cutOff.attributes.get('credential'));
}

/** One that cannot be read covers all too. */
function coversAll(cutOff: StoredSession): boolean {
  return typeof credentialIn(cutOff) !== 'string';
}
