// An impersonated session is still the actor's: it counts against their limit, and ends with their
// logins. It keeps their own login for the way back. The target has an entry that leads to it.
import type { Authentication } from '../../core/authentication.js';
import { publishChange } from '../../core/events.js';
import { AccessDeniedException } from '../../core/exceptions.js';
import { actingName } from '../../core/identity/facts.js';
import type { NewSession, StoredSession } from '../../stores/session-store.js';
import type { ChainLogins } from '../login/chain-logins.js';
import { DEVICE_CREDENTIAL } from '../login/device-credentials.js';
import { decodeAttribute, isPluginAttribute } from './attributes.js';
import { cutOffsOf, isCutOff } from './cut-offs.js';
import { listSideEntries, newSideEntry, saveSideEntry } from './side-entries.js';
import { type ActorLogin, storedLoginOf } from './stored-login.js';
import { deleteSessions, listSessions } from './user-sessions.js';

/** What a new session takes from the old one, when an impersonation begins, goes on or ends. */
export interface HandOver {
  readonly actorLogin?: ActorLogin | undefined;
  /** No later than the actor's own session, so that switching cannot keep a login alive. */
  readonly expiresAt?: number | undefined;
  /** Whether an attribute stays. Undefined if no impersonation is involved. */
  readonly keeps?: (name: string) => boolean;
}

/** The application's values are the user's. Plug-ins' are the actor's, such as a provider's session. */
export function handOver(old: NewSession | undefined, next: Authentication): HandOver {
  const held = old && storedLoginOf(old);
  const actor = next.facts?.actor;
  if (!held?.facts.actor && !actor) return {};
  if (!old || !held || actingName(held) !== actingName(next)) {
    return { expiresAt: actor?.until, keeps: () => false };
  }
  const keeps = (name: string): boolean =>
    held.name === next.name || (isPluginAttribute(name) && name !== DEVICE_CREDENTIAL);
  const actorLogin = held.facts.actor ? held.actorLogin : { ...held, expiresAt: old.expiresAt };
  if (actor) {
    const expiresAt = Math.min(actor.until ?? Infinity, actorLogin?.expiresAt ?? Infinity);
    return { actorLogin, expiresAt, keeps };
  }
  const isReturn = actorLogin?.facts.signedInAt === next.facts?.signedInAt;
  return { expiresAt: isReturn ? actorLogin?.expiresAt : undefined, keeps };
}

/** An application may sign its user in anew to refresh the principal, which must not drop the actor. */
export function checkKeepsActor(held: Authentication | undefined, next: Authentication): void {
  if (!held?.facts?.actor || held.name !== next.name) return;
  if (next.facts?.actor || next.facts?.factors.length) return;
  throw new AccessDeniedException(
    'An impersonated login cannot become the user without a credential',
  );
}

/** Lets the target's device list and revocations find a session that was just saved. */
export async function noteImpersonation(
  logins: ChainLogins,
  { name: username, facts }: Authentication,
  session: NewSession | undefined,
): Promise<void> {
  const actor = facts?.actor?.name;
  if (actor === undefined || !session) return;
  const key = { purpose: 'impersonated', username } as const;
  const earlier = (await listSideEntries(logins, key)).filter((one) => actorIn(one) === actor);
  if (earlier.some(({ expiresAt }) => expiresAt >= session.expiresAt)) return;
  await saveSideEntry(logins, newSideEntry(logins, key, session, { actor }));
  // One entry for each actor, so that none can crowd out another's.
  await deleteSessions(logins, earlier);
}

/** The sessions in which others are impersonating a user. */
export async function listImpersonations(
  logins: ChainLogins,
  username: string,
): Promise<StoredSession[]> {
  const entries = await listSideEntries(logins, { purpose: 'impersonated', username });
  const found: StoredSession[] = [];
  for (const actor of new Set(entries.map(actorIn))) {
    if (typeof actor !== 'string' || actor === username) continue;
    const sessions = await listSessions(logins, actor);
    found.push(...sessions.filter((one) => storedLoginOf(one)?.name === username));
  }
  return found;
}

/** Whether a session's impersonation may go on. A store may evict the target's entry, but no cut-off. */
export async function isStillAllowed(
  logins: ChainLogins,
  user: Authentication,
  actorLogin: Authentication | undefined,
): Promise<boolean> {
  const { checkUser } = logins;
  if (isCutOff(await cutOffsOf(logins, user.name), user.facts?.signedInAt ?? 0, undefined)) {
    return false;
  }
  return !checkUser || ((await checkUser(user)) && (!actorLogin || checkUser(actorLogin)));
}

/** Publishes what has ended and begun, now that a browser's login has changed. */
export function publishImpersonation(
  before: Authentication | undefined,
  now: Authentication | undefined,
): void {
  const [ended, started] = [before, now].map(
    (user) => user?.facts?.actor && { actor: user.facts.actor.name, target: user.name },
  );
  if (ended?.actor === started?.actor && ended?.target === started?.target) return;
  if (ended) publishChange('impersonation', { ...ended, change: 'ended' });
  if (started) publishChange('impersonation', { ...started, change: 'started' });
}

function actorIn(entry: StoredSession): unknown {
  return decodeAttribute(entry.attributes.get('actor'));
}
