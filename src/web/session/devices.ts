// A device is a browser with a session, a credential that opens sessions, or both. A credential
// has an entry in the session store, and each session that belongs to it holds its id.
import type { Awaitable } from '../../core/awaitable.js';
import { hashSecret } from '../../core/secrets.js';
import type { SecurityRequest } from '../../core/security-request.js';
import { askService } from '../../core/timeout.js';
import type { NewSession, StoredSession } from '../../stores/session-store.js';
import type { ChainLogins } from '../login/chain-logins.js';
import {
  DEVICE_CREDENTIAL,
  type DeviceCredential,
  type KeptCredential,
} from '../login/device-credentials.js';
import type { LoginListener } from '../login/hooks.js';
import { decodeAttribute } from './attributes.js';
import { cutOffCredential, cutOffsOf, isCutOff } from './cut-offs.js';
import { listSideEntries, newSideEntry, saveSideEntry } from './side-entries.js';
import { type ClientDetails, clientOf, storedLoginOf } from './stored-login.js';
import { deleteSessions, listSessions, revokeSessions } from './user-sessions.js';

/** One place where a user is signed in. Times are milliseconds since 1970. */
export interface Device extends ClientDetails {
  /** The id of its credential, if it was given one. */
  readonly credential: string | undefined;
  /** Whether that credential still works. */
  readonly remembered: boolean;
  /** Whether this store has an entry for it. Without one, it may be another chain's. */
  readonly hasEntry: boolean;
  readonly sessions: readonly StoredSession[];
  readonly createdAt: number;
  readonly lastAccessedAt: number;
}

interface DeviceEntry extends ClientDetails {
  readonly id: string;
  readonly credential: DeviceCredential;
  readonly lastUsedAt: number;
}

/** The id of the credential that a session belongs to. */
export function credentialOf(session: NewSession): string | undefined {
  const id = decodeAttribute(session.attributes.get(DEVICE_CREDENTIAL));
  return typeof id === 'string' ? id : undefined;
}

/** A listener may know only this form of an id, until the credential is next used. */
export function hashedId(id: string): string {
  return id.startsWith('sha256:') ? id : `sha256:${hashSecret(id)}`;
}

/** Notes that a credential was given to this request's browser, or has just been used by it. */
export async function rememberDevice(
  logins: ChainLogins,
  username: string,
  { id, signedInAt, expiresAt }: DeviceCredential,
  request: SecurityRequest,
): Promise<void> {
  const [earlier, ...duplicates] = await entriesOf(logins, username, id);
  const createdAt = Date.now();
  if (expiresAt <= createdAt) return;
  const device = { credential: { id, signedInAt, expiresAt }, ...clientOf(request) };
  const key = { purpose: 'device', username } as const;
  const entry = newSideEntry(logins, key, { createdAt, expiresAt }, { device });
  await saveSideEntry(logins, entry, earlier?.id);
  // Tabs that reopen at once each leave an entry.
  await deleteSessions(logins, duplicates);
}

/** When the last of a user's known credentials ends; 0 if there is none. */
export async function lastExpiryOf(logins: ChainLogins, username: string): Promise<number> {
  return lastExpiryIn(await entriesOf(logins, username));
}

/** A user's devices, the most recently used first. */
export async function listDevices(logins: ChainLogins, username: string): Promise<Device[]> {
  // Entries first: a login makes its session before its entry, so it is never taken for idle.
  const all = await entriesOf(logins, username);
  const sessions = await listSessions(logins, username);
  const cutOffs = all.length > 0 ? await cutOffsOf(logins, username) : [];
  const entries = all.filter(({ credential: c }) => !isCutOff(cutOffs, c.signedInAt, c.id));
  const named = [...all.map(({ credential }) => credential.id), ...sessions.map(credentialOf)];
  const kept = await keptCredentials(logins, username, named);

  const working = new Map<string, number>(
    kept?.map(({ id, lastUsedAt }) => [id, lastUsedAt]) ??
      entries.map(({ credential, lastUsedAt }) => [credential.id, lastUsedAt]),
  );
  for (const { credential } of all) {
    if (isCutOff(cutOffs, credential.signedInAt, credential.id)) working.delete(credential.id);
  }
  const groups = new Map<string, StoredSession[]>([...working.keys()].map((id) => [id, []]));
  const devices: Device[] = [];
  for (const session of sessions) {
    const id = credentialOf(session);
    if (id === undefined) devices.push(toDevice([session]));
    else groups.set(id, [...(groups.get(id) ?? []), session]);
  }
  const entryOf = new Map(entries.map((entry) => [entry.credential.id, entry]));
  for (const [id, group] of groups)
    devices.push(toDevice(group, id, entryOf.get(id), working.get(id)));
  return devices.sort((a, b) => b.lastAccessedAt - a.lastAccessedAt);
}

/** Ends a credential for good, and its sessions but the one that is spared. */
export async function endCredential(
  logins: ChainLogins,
  username: string,
  id: string,
  { isDeleted = false, spare }: { isDeleted?: boolean; spare?: string | undefined } = {},
): Promise<void> {
  const entries = await entriesOf(logins, username, id);
  if (!isDeleted) {
    await cutOffCredential(logins, username, id, lastExpiryIn(entries));
    await askListeners(logins, (listener) => listener.revokingCredential?.(id));
  }
  // Only now, so that a session which the credential is opening is either found or refused.
  const sessions = await listSessions(logins, username, { withPartial: true });
  const own = sessions.filter(
    (one) => one.id !== spare && hashedId(credentialOf(one) ?? '') === hashedId(id),
  );
  await revokeSessions(logins, own);
  await deleteSessions(logins, entries);
}

/** Drops a credential that its browser never got, or has another in place of. */
export async function dropCredential(
  logins: ChainLogins,
  username: string,
  id: string,
): Promise<void> {
  await askListeners(logins, (listener) => listener.revokingCredential?.(id));
  await deleteSessions(logins, await entriesOf(logins, username, id));
}

/** Removes the entries that a cut-off at this time has made useless. */
export async function dropDevicesUpTo(
  logins: ChainLogins,
  username: string,
  time: number,
): Promise<void> {
  const entries = await entriesOf(logins, username);
  await deleteSessions(
    logins,
    entries.filter(({ credential }) => credential.signedInAt <= time),
  );
}

/**
 * The store limits sessions. Devices that have none count too, but give way even where the limit
 * prevents logins: a browser whose cookies were deleted would lock its user out for weeks.
 */
export async function endDevicesOverLimit(logins: ChainLogins, username: string): Promise<void> {
  const { limit } = logins.sessions;
  if (!limit || (await entriesOf(logins, username)).length === 0) return;
  const devices = await listDevices(logins, username);
  const active = devices.filter(({ sessions }) => sessions.length > 0);
  const idle = devices.filter(({ sessions, hasEntry }) => sessions.length === 0 && hasEntry);
  for (const { credential } of idle.slice(Math.max(limit.maximumSessions - active.length, 0))) {
    if (credential !== undefined) await endCredential(logins, username, credential);
  }
}

/** Undefined if no listener can tell which credentials still exist. */
async function keptCredentials(
  logins: ChainLogins,
  username: string,
  named: readonly (string | undefined)[],
): Promise<KeptCredential[] | undefined> {
  const known = [...new Set(named)].filter((id) => id !== undefined);
  const answers: (readonly KeptCredential[])[] = [];
  await askListeners(logins, async (listener) => {
    const answer = await listener.listCredentials?.(username, known);
    if (answer) answers.push(answer);
  });
  return answers.length > 0 ? answers.flat() : undefined;
}

async function entriesOf(
  logins: ChainLogins,
  username: string,
  credential?: string,
): Promise<DeviceEntry[]> {
  const stored = await listSideEntries(logins, { purpose: 'device', username });
  return stored.flatMap(({ id, attributes, createdAt }) => {
    const device = decodeAttribute(attributes.get('device')) as Partial<DeviceEntry> | undefined;
    const held = device?.credential;
    if (typeof held?.id !== 'string' || (credential ?? held.id) !== held.id) return [];
    return [{ ...device, id, credential: held, lastUsedAt: createdAt }];
  });
}

function lastExpiryIn(entries: readonly DeviceEntry[]): number {
  return Math.max(0, ...entries.map(({ credential }) => credential.expiresAt));
}

/** One device, from its sessions and what is known of its credential. */
export function toDevice(
  sessions: readonly StoredSession[],
  credential?: string,
  entry?: DeviceEntry,
  lastUsedAt?: number,
): Device {
  const [newest] = sessions.toSorted((a, b) => b.createdAt - a.createdAt);
  const client = (newest && storedLoginOf(newest)) ?? entry;
  // A credential that Spring made has no time of login.
  const starts = [entry?.credential.signedInAt || lastUsedAt || Infinity];
  return {
    credential,
    remembered: lastUsedAt !== undefined,
    hasEntry: entry !== undefined,
    sessions,
    createdAt: Math.min(...starts, ...sessions.map((one) => one.createdAt)),
    lastAccessedAt: Math.max(lastUsedAt ?? 0, ...sessions.map((one) => one.lastAccessedAt)),
    remoteAddress: client?.remoteAddress,
    userAgent: client?.userAgent,
  };
}

/** The first failure stops it, so that the device is still listed and the call can be repeated. */
async function askListeners(
  { listeners, timeoutMs }: ChainLogins,
  ask: (listener: LoginListener) => Awaitable<void>,
): Promise<void> {
  for (const one of listeners) await askService('A login listener', timeoutMs, () => ask(one));
}
