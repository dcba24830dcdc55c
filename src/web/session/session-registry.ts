import { checkOptions, booleanOption } from '../../core/options.js';
import { noteRevocation } from '../../core/identity/request-revocations.js';
import { isReservedName } from '../../stores/realm-keys.js';
import { hashSecret } from '../../core/secrets.js';
import { currentExchange, requireExchange } from '../exchange.js';
import type { SecurityFilterChain } from '../security-filter-chain.js';
import type { StoredSession } from '../../stores/session-store.js';
import { tellListeners } from '../logout/sign-out.js';
import { recordCutOff } from './cut-offs.js';
import { loginsOf, SESSION } from './session-support.js';
import { storedLoginOf, viewOf } from './stored-login.js';
import { listSessions, revokeSessions } from './user-sessions.js';

/** One place where a user is signed in. */
export interface SessionInformation {
  /** Names the session to `revoke`. It is safe to show: no cookie can be made from it. */
  readonly handle: string;
  /** Whether it is the session of the request being served. */
  readonly current: boolean;
  readonly createdAt: Date;
  readonly lastAccessedAt: Date;
  /** As at the login. */
  readonly remoteAddress: string | undefined;
  /** As at the login. The client chose it: escape it. */
  readonly userAgent: string | undefined;
}

/** Lists and ends users' sessions, with their stored remember-me tokens. It checks no permission. */
export interface SessionRegistry {
  /** A user's live sessions, the most recently used first. */
  list(username: string): Promise<SessionInformation[]>;
  /** Ends one of them. False if this user has no session with that handle. */
  revoke(username: string, handle: string): Promise<boolean>;
  /**
   * Ends them all, or all but the present request's, and gives their number. It also ends logins
   * that are being checked, remember-me cookies, and bearer tokens that can be revoked.
   */
  revokeAll(username: string, options?: { readonly keepCurrent?: boolean }): Promise<number>;
}

/** The registry of a chain. Inside a request, the default is the chain that took it. */
export function sessionRegistry(chain?: SecurityFilterChain): SessionRegistry {
  const active = chain ?? requireExchange('sessionRegistry()').chain;
  const logins = loginsOf(active);

  async function sessionsOf(username: string, withPartial = false): Promise<StoredSession[]> {
    return listSessions(logins, checkedName(username), { withPartial });
  }

  async function revoke(sessions: readonly StoredSession[]): Promise<void> {
    // Tokens first: if that fails, the sessions are still listed and the call can be repeated.
    await tellListeners(active, (listener) => listener.revoking?.(sessions.map(viewOf)));
    await revokeSessions(logins, sessions);
  }

  return {
    async list(username) {
      const sessions = await sessionsOf(username);
      return sessions.toSorted((a, b) => b.lastAccessedAt - a.lastAccessedAt).map(describe);
    },
    async revoke(username, handle) {
      const chosen = (await sessionsOf(username)).filter((one) => handleOf(one) === handle);
      await revoke(chosen);
      return chosen.length > 0;
    },
    async revokeAll(username, options = {}) {
      checkOptions('revokeAll', options, ['keepCurrent']);
      const keepCurrent = booleanOption('keepCurrent', options.keepCurrent, false);
      // These come before the list is read, so that no login or token can add to it afterwards.
      const at = await recordCutOff(logins, checkedName(username));
      await tellListeners(active, (listener) => listener.revokingAll?.(username));
      const revocations = logins.stores?.revocations;
      if (revocations) await logins.sessions.calls.ask(() => revocations.revokeUser(username, at));
      noteRevocation(username);
      const all = await sessionsOf(username, true);
      const chosen = all.filter((one) => !(keepCurrent && isCurrent(one)));
      await revokeSessions(logins, chosen);
      return chosen.filter((one) => !storedLoginOf(one)?.pending).length;
    },
  };
}

function checkedName(username: string): string {
  if (typeof username === 'string' && !isReservedName(username)) return username;
  throw new TypeError('Give the name of a user.');
}

function describe(session: StoredSession): SessionInformation {
  const login = storedLoginOf(session);
  return {
    handle: handleOf(session),
    current: isCurrent(session),
    createdAt: new Date(session.createdAt),
    lastAccessedAt: new Date(session.lastAccessedAt),
    remoteAddress: login?.remoteAddress,
    userAgent: login?.userAgent,
  };
}

function handleOf({ id }: StoredSession): string {
  return hashSecret(`handle:${id}`).slice(0, 32);
}

function isCurrent({ id }: StoredSession): boolean {
  return currentExchange()?.get(SESSION)?.id === id;
}
