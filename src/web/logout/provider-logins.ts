// A provider's logout message names its own session, and comes without a cookie. So each login
// through a provider leaves records that lead from those names to the local user and device.
import { log } from '../../core/logger.js';
import { hashSecret } from '../../core/secrets.js';
import { InMemorySessionStore } from '../../stores/memory/session-store.js';
import type { StoredRecord } from '../../stores/record-store.js';
import type { NewSession } from '../../stores/session-store.js';
import type { ActiveChain } from '../chain-parts.js';
import type { ChainLogins } from '../login/chain-logins.js';
import type { ProviderSession } from '../login/provider-session.js';
import { decodeAttribute, pluginAttribute } from '../session/attributes.js';
import { credentialOf, endCredential, hashedId, listDevices } from '../session/devices.js';
import { loginsOf } from '../session/session-support.js';
import { viewOf } from '../session/stored-login.js';
import { listSessions, revokeSessions } from '../session/user-sessions.js';
import { tellListeners } from './sign-out.js';

/** A `ProviderSession`, hashed. */
export interface ProviderKeys {
  readonly issuer: string;
  readonly subject?: string | undefined;
  readonly id?: string | undefined;
  readonly endsAt?: number | undefined;
}

/** One browser's login through a provider. */
export interface ProviderLogin extends ProviderKeys {
  readonly username: string;
  /** The id of the device's remember-me credential, if it has one. */
  readonly credential?: string | undefined;
  readonly at: number;
}

/** The session value that lists its `ProviderKeys`, one for each provider. */
export const PROVIDER_SESSIONS = 'provider-sessions';

const BY_USER = 'provider-login';
const BY_SUBJECT = 'provider-login-subject';
const BY_ID = 'provider-login-id';
/** Well below the record store's limit, at which it would drop a record without ending its login. */
const MAX_LOGINS_PER_USER = 50;
/** A credential's end moves with each use, so its records last as long as a browser keeps any cookie. */
const REMEMBERED_MS = 400 * 86_400_000;

const warned = new WeakSet<ChainLogins>();

/** Checks and hashes a provider's names. */
export function keysOf({ issuer, subject, id, endsAt }: ProviderSession): ProviderKeys {
  const given = [subject, id].filter((name) => name !== undefined);
  if (given.length === 0 || [issuer, ...given].some((one) => typeof one !== 'string' || !one)) {
    throw new TypeError("A provider's session has an issuer, and a subject, an id or both.");
  }
  if (endsAt !== undefined && !Number.isFinite(endsAt)) {
    throw new TypeError("The endsAt of a provider's session is in milliseconds since 1970.");
  }
  const key = (...parts: string[]): string => hashSecret(JSON.stringify([issuer, ...parts]));
  return {
    issuer: key(),
    subject: subject && key('subject', subject),
    id: id && key('id', id),
    endsAt,
  };
}

/** Whether a logout applies to a login. One without an id goes with any session of its subject. */
export function covers(logout: ProviderKeys, login: ProviderKeys): boolean {
  if (logout.subject === undefined || login.subject === undefined) {
    return logout.id !== undefined && logout.id === login.id;
  }
  const isOtherSession = logout.id && login.id && logout.id !== login.id;
  return logout.subject === login.subject && !isOtherSession;
}

/** The providers' sessions that a session stems from. */
export function providerKeysIn(session: NewSession | undefined): readonly ProviderKeys[] {
  const value = decodeAttribute(session?.attributes.get(pluginAttribute(PROVIDER_SESSIONS)));
  return Array.isArray(value) ? (value as ProviderKeys[]) : [];
}

/** The earliest end that any of these providers has set, if one has. */
export function earliestEnd(keys: readonly ProviderKeys[]): number | undefined {
  const ends = keys.flatMap(({ endsAt }) => endsAt ?? []);
  return ends.length > 0 ? Math.min(...ends) : undefined;
}

/** Makes a saved session findable by one provider's names. */
export async function recordLogin(
  chain: ActiveChain | undefined,
  username: string,
  session: NewSession,
  keys: ProviderKeys,
): Promise<void> {
  const logins = loginsOf(chain);
  warnIfNotShared(logins);
  const credential = credentialOf(session);
  const login: ProviderLogin = { ...keys, username, credential, at: Date.now() };
  const expiresAt = Math.max(session.expiresAt, credential ? login.at + REMEMBERED_MS : 0);
  const id = recordIdOf(login);
  for (const [kind, owner] of ownersOf(login)) {
    const record = { kind, id, owner, data: login, expiresAt };
    if (await logins.records.create(record)) continue;
    // The same provider session has signed in again, and the new session lasts longer.
    const earlier = await logins.records.load(kind, id);
    if (earlier) await logins.records.replace({ ...record, version: earlier.version });
    else await logins.records.create(record);
  }
  await enforceLimit(chain, username);
}

/** The recorded logins that a logout applies to. */
export async function findLogins(
  { records }: ChainLogins,
  logout: ProviderKeys,
): Promise<ProviderLogin[]> {
  const found = [
    ...(logout.subject ? await records.listByOwner(BY_SUBJECT, logout.subject) : []),
    ...(logout.id ? await records.listByOwner(BY_ID, logout.id) : []),
  ];
  const distinct = new Map(found.map((record) => [record.id, loginIn(record)]));
  return [...distinct.values()].filter((login) => covers(logout, login));
}

/** Ends a login's credential and sessions. Its records go last, so that a failed call can be repeated. */
export async function endLogin(
  chain: ActiveChain | undefined,
  login: ProviderLogin,
): Promise<void> {
  const logins = loginsOf(chain);
  const all = await listSessions(logins, login.username, { withPartial: true });
  const sessions = all.filter((session) => stemsFrom(session, login));
  await tellListeners(chain, (listener) => listener.revoking?.(sessions.map(viewOf)));
  for (const credential of new Set([login.credential, ...sessions.map(credentialOf)])) {
    if (credential !== undefined) await endCredential(logins, login.username, credential);
  }
  await revokeSessions(logins, sessions);
  await dropRecords(logins, login);
}

/** Drops the records of logins that are over. If that is not enough, the oldest logins end. */
async function enforceLimit(chain: ActiveChain | undefined, username: string): Promise<void> {
  const logins = loginsOf(chain);
  const own = (await logins.records.listByOwner(BY_USER, hashSecret(username))).map(loginIn);
  if (own.length <= MAX_LOGINS_PER_USER) return;
  const sessions = await listSessions(logins, username, { withPartial: true });
  const credentials = (await listDevices(logins, username)).flatMap(({ credential }) =>
    credential === undefined ? [] : hashedId(credential),
  );
  let live = 0;
  for (const login of own.sort((a, b) => b.at - a.at)) {
    const isLive =
      sessions.some((session) => stemsFrom(session, login)) ||
      (login.credential !== undefined && credentials.includes(hashedId(login.credential)));
    if (!isLive) await dropRecords(logins, login);
    else if (++live > MAX_LOGINS_PER_USER) await endLogin(chain, login);
  }
}

function stemsFrom(session: NewSession, { subject, id }: ProviderLogin): boolean {
  return providerKeysIn(session).some((keys) => keys.subject === subject && keys.id === id);
}

async function dropRecords({ records }: ChainLogins, login: ProviderLogin): Promise<void> {
  for (const [kind] of ownersOf(login).reverse()) await records.take(kind, recordIdOf(login));
}

function ownersOf({ username, subject, id }: ProviderLogin): [kind: string, owner: string][] {
  const owners: [string, string][] = [[BY_USER, hashSecret(username)]];
  if (subject) owners.push([BY_SUBJECT, subject]);
  if (id) owners.push([BY_ID, id]);
  return owners;
}

function recordIdOf({ username, subject, id, credential }: ProviderLogin): string {
  return hashSecret(JSON.stringify([username, subject, id, credential]));
}

function loginIn({ data }: StoredRecord): ProviderLogin {
  return data as ProviderLogin;
}

function warnIfNotShared(logins: ChainLogins): void {
  if (logins.stores || logins.sessions.store instanceof InMemorySessionStore) return;
  if (warned.has(logins)) return;
  warned.add(logins);
  log(
    'warn',
    "Sessions are in a store but records are in memory, so a provider's logout finds only the logins " +
      'of the process that it reaches. Use new HttpSecurity({ stores }).',
  );
}
