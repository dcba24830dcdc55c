// Small entries about a user, kept in the session store as sessions that no cookie leads to. That
// works with every store, an application's own too, and needs no table.
import { log } from '../../core/logger.js';
import { hashSecret, randomSecret } from '../../core/secrets.js';
import { type SidePurpose, sideKeyOf, userKeyIn } from '../../stores/realm-keys.js';
import type {
  CreateSessionOptions,
  NewSession,
  SessionStore,
  StoredSession,
} from '../../stores/session-store.js';
import type { ChainLogins } from '../login/chain-logins.js';
import { encodeAttribute } from './attributes.js';

/** Whose entries, and which kind. */
export interface SideKey {
  readonly purpose: SidePurpose;
  readonly username: string;
}

/** An entry that is ready for `SessionStore.create`. */
export function newSideEntry(
  { realm }: ChainLogins,
  { purpose, username }: SideKey,
  { createdAt, expiresAt }: Pick<NewSession, 'createdAt' | 'expiresAt'>,
  values: Readonly<Record<string, unknown>> = {},
): NewSession {
  return {
    id: hashSecret(randomSecret()),
    username: sideKeyOf(purpose, userKeyIn(realm, username)),
    attributes: new Map(
      Object.entries(values).map(([name, value]) => [name, encodeAttribute(value)]),
    ),
    createdAt,
    // SQL keeps this in 32 bits.
    idleTimeoutSeconds: Math.min(Math.ceil((expiresAt - createdAt) / 1000), 2 ** 31 - 1),
    expiresAt,
  };
}

/** Stores an entry, in place of another if that is named. */
export async function saveSideEntry(
  { sessions: { store, calls } }: ChainLogins,
  entry: NewSession,
  replaces?: string,
): Promise<void> {
  await calls.ask(async () => {
    if ((await createSideEntry(store, entry, { replaces })) === true) return;
    throw new TypeError('SessionStore.create must give true, or false at a limit.');
  });
}

/**
 * `store.create`, but an application's own store may take no owner that is not one of its users: by a
 * foreign key, say. Logins must go on working there, so the entry is then passed over with a warning.
 */
export async function createSideEntry(
  store: SessionStore,
  entry: NewSession,
  options: CreateSessionOptions,
): Promise<boolean> {
  try {
    return await store.create(entry, options);
  } catch (refusal) {
    if (store.location) throw refusal;
  }
  // An outage fails here too, and one that has just ended lets the second try through.
  const probe = { ...entry, id: hashSecret(randomSecret()), username: null };
  await store.create(probe);
  await store.delete(probe.id);
  try {
    return await store.create(entry, options);
  } catch {
    log(
      'warn',
      'The session store refuses a username that begins with U+001E. Until it takes them, revokeAll ' +
        'misses logins that are under way and signed remember-me cookies, and idle devices are not listed.',
    );
    return true;
  }
}

/** A user's entries of one kind. */
export async function listSideEntries(
  { realm, sessions: { store, calls } }: ChainLogins,
  { purpose, username }: SideKey,
): Promise<readonly StoredSession[]> {
  return calls.ask(() => store.listByUser(sideKeyOf(purpose, userKeyIn(realm, username))));
}
