// One browser can sign in twice without knowing the first session: by a double click, or by its
// remember-me cookie after a restart. The second session then takes the place of the first.
import { setTimeout as delay } from 'node:timers/promises';
import { log } from '../../core/logger.js';
import { hashSecret } from '../../core/secrets.js';
import type { StoredSession } from '../../stores/session-store.js';
import type { Exchange } from '../exchange.js';
import { credentialOf, dropCredential } from '../session/devices.js';
import { loginsOf, sessionOf } from '../session/session-support.js';
import { createSideEntry, newSideEntry } from '../session/side-entries.js';
import { storedLoginOf } from '../session/stored-login.js';
import { deleteSessions, listSessions } from '../session/user-sessions.js';
import type { ChainLogins } from './chain-logins.js';

/** What tells that two logins of a user come from one browser. */
export interface LoginSource {
  readonly username: string;
  readonly formId: string | undefined;
  readonly credential: string | undefined;
}

/** A lock that a dead process left ends by itself. */
const LOCK_LIFETIME_MS = 10_000;
const LOCK_RETRY_MS = 50;
const MAX_LOCK_TRIES = 60;

/**
 * Ends the sessions of the same source, and runs `save`, which is given the one that it stands in
 * for. Gives false, and does neither, if a later request has signed the browser in already.
 */
export async function replaceEarlierLogins(
  exchange: Exchange,
  { username, formId, credential }: LoginSource,
  save: (earlier?: StoredSession) => Promise<void>,
): Promise<boolean> {
  const logins = loginsOf(exchange.chain);
  const session = sessionOf(exchange);
  // Without a limit, a credential's sessions do no harm: they are listed and ended as one.
  const source = formId ?? (logins.sessions.limit && credential);
  if (source === undefined || !session.writable) return save().then(() => true);

  const isSameSource = (one: StoredSession): boolean =>
    (formId === undefined ? credentialOf(one) : storedLoginOf(one)?.formId) === source;
  // A browser waits for the answer to its last post, whichever of them the server finishes first.
  const isLater = (one: StoredSession): boolean =>
    (formId === undefined ? one.createdAt : (storedLoginOf(one)?.submittedAt ?? 0)) >
    exchange.startedAt;

  const unlock = await lock(logins, username, source);
  try {
    const sessions = await listSessions(logins, username);
    const others = sessions.filter((one) => one.id !== session.id && isSameSource(one));
    if (others.some(isLater)) return false;
    // Deleted, not revoked: a browser that meets a revoked session is signed out.
    await deleteSessions(logins, others);
    const repeated = formId === undefined ? [] : others;
    for (const id of repeated.map(credentialOf)) {
      if (id !== undefined) await dropCredential(logins, username, id).catch(noteLeftover);
    }
    await save(repeated[0]);
    return true;
  } finally {
    await unlock().catch(noteLeftover);
  }
}

/**
 * A limit of one makes a lock out of any store. It only puts logins in order, and the store still
 * holds the session limit, so a login that has waited too long goes on without it.
 */
async function lock(
  logins: ChainLogins,
  username: string,
  source: string,
): Promise<() => Promise<void>> {
  const { store, calls } = logins.sessions;
  // Sixteen locks for each user, so that an account cannot make up new owners in the store.
  const key = { purpose: `lock-${hashSecret(source).charAt(0)}`, username } as const;
  const limit = { maximumSessions: 1, preventsLogin: true };
  for (let tries = 0; tries < MAX_LOCK_TRIES; tries++) {
    const createdAt = Date.now();
    const entry = newSideEntry(logins, key, { createdAt, expiresAt: createdAt + LOCK_LIFETIME_MS });
    const release = (): Promise<void> => deleteSessions(logins, [entry]);
    const taking = createSideEntry(store, entry, { limit });
    try {
      if (await calls.ask(() => taking)) return release;
    } catch (outage) {
      // If the store takes it after all, the user's next try must not have to wait.
      taking.then(release).catch(() => undefined);
      throw outage;
    }
    await delay(LOCK_RETRY_MS);
  }
  return () => Promise.resolve();
}

function noteLeftover(err: unknown): void {
  log('warn', 'A login left something behind, which will expire.', { err });
}
