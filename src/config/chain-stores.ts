import type { AuthenticationManager } from '../authentication/authentication-manager.js';
import { ProviderManager } from '../authentication/provider-manager.js';
import { ConfigurationError } from '../core/exceptions.js';
import { log } from '../core/logger.js';
import { checkStore } from '../core/store-calls.js';
import type { SessionStore } from '../stores/session-store.js';
import type { Stores } from '../stores/stores.js';
import type { ChainLogins } from '../web/login/chain-logins.js';

const STORE_METHODS: Record<keyof Stores, [contract: string, ...methods: string[]]> = {
  sessions: ['SessionStore', 'create', 'load', 'update', 'delete', 'revoke', 'listByUser'],
  rememberMe: ['RememberMeStore', 'create', 'load', 'rotate', 'delete', 'deleteByUser'],
  attempts: ['AttemptStore', 'penalty', 'reward', 'delete'],
  revocations: ['RevocationStore', 'revokeToken', 'revokeUser', 'isRevoked'],
  refreshTokens: ['RefreshTokenStore', 'create', 'load', 'rotate', 'delete'],
  records: ['RecordStore', 'create', 'load', 'take', 'replace', 'listByOwner', 'deleteByOwner'],
};

/** For each database, client or store: the manager that was first to keep a realm's sessions there. */
const sessionOwners = new WeakMap<object, Map<string, AuthenticationManager>>();

/** Reads the `stores` option. */
export function storesOption(stores: Stores | undefined): Stores | undefined {
  if (stores === undefined) return undefined;
  if (typeof (stores as { then?: unknown } | null)?.then === 'function') {
    throw new ConfigurationError('stores is a promise. Write: await sqlStores({ database }).');
  }
  for (const [name, [contract, ...methods]] of Object.entries(STORE_METHODS)) {
    checkStore(contract, stores?.[name as keyof Stores] ?? {}, methods);
  }
  return { ...stores };
}

/** Reads a realm's name. It enters keys, some of which a database compares without regard to case. */
export function realmOption(name: string): string {
  if (typeof name === 'string' && /^[a-z0-9][a-z0-9_-]{0,31}$/.test(name)) return name;
  throw new ConfigurationError(
    "A realm's name is up to 32 lower-case letters, digits, - and _, such as 'staff'.",
  );
}

/** Tells a built chain's manager where its attempts are counted, and warns if its users may be mixed up. */
export function registerLogins({ manager, realm, stores, sessions, pages }: ChainLogins): void {
  if (!manager) return;
  if (manager instanceof ProviderManager) {
    manager.addThrottleScope({ realm, attemptStore: stores?.attempts });
  }
  if (sessions.policy === 'stateless' || ownerOf(sessions.store, realm, manager) === manager)
    return;
  log(
    'warn',
    `Two chains with different authentication managers keep sessions in one store (login page ${pages.page}). ` +
      "If they have different users, give each a realm of its own: .realm('staff'). Otherwise " +
      'namesakes share a session limit and revocations, and a cookie of one name signs in to both.',
  );
}

function ownerOf(
  store: SessionStore,
  realm: string | undefined,
  manager: AuthenticationManager,
): AuthenticationManager {
  const { connection, name } = store.location ?? { connection: store, name: '' };
  const owners = sessionOwners.get(connection) ?? new Map<string, AuthenticationManager>();
  const key = JSON.stringify([name, realm]);
  sessionOwners.set(connection, owners.set(key, owners.get(key) ?? manager));
  return owners.get(key) ?? manager;
}
