import { checkOptions, booleanOption } from '../../core/options.js';
import { noteRevocation } from '../../core/identity/request-revocations.js';
import { attempt } from '../../core/awaitable.js';
import { cutOffTime } from '../../core/identity/sign-in-time.js';
import type { ActiveChain } from '../chain-parts.js';
import { isReservedName, userKeyIn } from '../../stores/realm-keys.js';
import { hashSecret } from '../../core/secrets.js';
import { currentExchange, requireExchange } from '../exchange.js';
import type { SecurityFilterChain } from '../security-filter-chain.js';
import type { StoredSession } from '../../stores/session-store.js';
import type { ChainLogins } from '../login/chain-logins.js';
import { tellListeners } from '../logout/sign-out.js';
import { recordCutOff } from './cut-offs.js';
import {
  type Device,
  dropDevicesUpTo,
  endCredential,
  hashedId,
  lastExpiryOf,
  listDevices,
  toDevice,
} from './devices.js';
import { listImpersonations } from './impersonation.js';
import { loginsOf, SESSION } from './session-support.js';
import { storedLoginOf, viewOf } from './stored-login.js';
import { listSessions, revokeSessions } from './user-sessions.js';

/** One device on which a user is signed in: a browser with a session, a remember-me cookie or both. */
export interface SessionInformation {
  /** Names the device to `revoke`. It is safe to show: no cookie can be made from it. */
  readonly handle: string;
  /** Whether the request being served comes from it. */
  readonly current: boolean;
  /** Whether it stays signed in after its session has ended. */
  readonly remembered: boolean;
  readonly createdAt: Date;
  readonly lastAccessedAt: Date;
  /** As at the login. */
  readonly remoteAddress: string | undefined;
  /** As at the login. The client chose it: escape it. */
  readonly userAgent: string | undefined;
  /** Set on an impersonated session, which both users' lists show. The target is not told the address or browser. */
  readonly impersonation?: { readonly actor: string; readonly target: string };
}

/** Lists and ends users' devices, with their sessions and remember-me cookies. It checks no permission. */
export interface SessionRegistry {
  /** A user's devices, the most recently used first. */
  list(username: string): Promise<SessionInformation[]>;
  /** Signs one of them out for good. False if this user has none with that handle. */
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

  return {
    async list(username) {
      return (await allDevices(logins, checkedName(username))).map(describe);
    },
    async revoke(username, handle) {
      const devices = await allDevices(logins, checkedName(username));
      const device = devices.find((one) => handleOf(one) === handle);
      if (!device) return false;
      // Sessions last: if anything fails, the device is still listed and the call can be repeated.
      await tellListeners(active, (listener) => listener.revoking?.(device.sessions.map(viewOf)));
      if (device.credential === undefined) await revokeSessions(logins, device.sessions);
      else await endCredential(logins, username, device.credential);
      return true;
    },
    async revokeAll(username, options = {}) {
      checkOptions('revokeAll', options, ['keepCurrent']);
      const keepCurrent = booleanOption('keepCurrent', options.keepCurrent, false);
      // Only for the count, so a failure here must not keep anybody signed in.
      const devices = await allDevices(logins, checkedName(username)).catch(() => []);
      await revokeEverything(active, username, keepCurrent);
      return devices.filter(({ sessions }) => !(keepCurrent && sessions.some(isCurrent))).length;
    },
  };
}

/** Every step is tried, so that one store's outage leaves nothing else alive. The first error is thrown. */
export async function revokeEverything(
  chain: ActiveChain | undefined,
  username: string,
  keepCurrent: boolean,
): Promise<void> {
  const logins = loginsOf(chain);
  const {
    realm,
    stores,
    sessions: { calls },
  } = logins;
  const at = cutOffTime();
  const failures: unknown[] = [];
  let lastExpiry = 0;
  // Sessions come after the cut-off and the tokens, so that nothing can add one once they are read.
  const steps = [
    // Another chain on the store may give cookies that last longer than any of this one's.
    async () => (lastExpiry = await lastExpiryOf(logins, username)),
    () => recordCutOff(logins, username, at, lastExpiry),
    () => tellListeners(chain, (listener) => listener.revokingAll?.(username)),
    // Other chains on the same stores may have issued these.
    () => calls.ask(() => stores?.rememberMe.deleteByUser(userKeyIn(realm, username))),
    () => calls.ask(() => stores?.revocations.revokeUser(username, at)),
    async () => {
      const all = await listSessions(logins, username, { withPartial: true });
      await revokeSessions(
        logins,
        all.filter((one) => !(keepCurrent && isCurrent(one))),
      );
    },
    async () => revokeSessions(logins, await listImpersonations(logins, username)),
    // After a failure the entries stay, as a second call needs them.
    () => failures.length === 0 && dropDevicesUpTo(logins, username, at),
  ];
  for (const step of steps) await attempt<unknown>(step, (error) => failures.push(error));
  if (failures.length > 0) throw failures[0];
  noteRevocation(username);
}

/** Refuses what cannot be a user's name. */
export function checkedName(username: string): string {
  if (typeof username === 'string' && !isReservedName(username)) return username;
  throw new TypeError('Give the name of a user.');
}

/** A user's own devices, and the sessions in which others impersonate them. */
async function allDevices(logins: ChainLogins, username: string): Promise<Device[]> {
  const borrowed = (await listImpersonations(logins, username)).map((session) => ({
    ...toDevice([session]),
    remoteAddress: undefined,
    userAgent: undefined,
  }));
  const all = [...(await listDevices(logins, username)), ...borrowed];
  return all.sort((a, b) => b.lastAccessedAt - a.lastAccessedAt);
}

function describe(device: Device): SessionInformation {
  const login = device.sessions.map(storedLoginOf).find((one) => one?.facts.actor);
  const actor = login?.facts.actor?.name;
  return {
    handle: handleOf(device),
    current: device.sessions.some(isCurrent),
    remembered: device.remembered,
    createdAt: new Date(device.createdAt),
    lastAccessedAt: new Date(device.lastAccessedAt),
    remoteAddress: device.remoteAddress,
    userAgent: device.userAgent,
    ...(login && actor !== undefined && { impersonation: { actor, target: login.name } }),
  };
}

function handleOf({ credential, sessions }: Device): string {
  const id = credential === undefined ? sessions[0]?.id : hashedId(credential);
  return hashSecret(`handle:${id}`).slice(0, 32);
}

function isCurrent({ id }: StoredSession): boolean {
  return currentExchange()?.get(SESSION)?.id === id;
}
