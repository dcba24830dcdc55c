import { ConfigurationError } from '../../core/exceptions.js';
import { log } from '../../core/logger.js';
import { sharedByCopies } from '../../core/package-copies.js';
import { InMemoryAttemptStore } from '../../stores/memory/attempt-store.js';
import { InMemoryRecordStore } from '../../stores/memory/record-store.js';
import { InMemoryRefreshTokenStore } from '../../stores/memory/refresh-token-store.js';
import { InMemoryRememberMeStore } from '../../stores/memory/remember-me-store.js';
import { InMemoryRevocationStore } from '../../stores/memory/revocation-store.js';
import { InMemorySessionStore } from '../../stores/memory/session-store.js';
import { inMemoryStores } from '../../stores/memory/stores.js';
import type { Stores } from '../../stores/stores.js';
import type { SecurityFilterChain } from '../../web/security-filter-chain.js';
import { isBuilding } from './config.js';

const MEMORY_STORES = [
  InMemoryAttemptStore,
  InMemoryRecordStore,
  InMemoryRefreshTokenStore,
  InMemoryRememberMeStore,
  InMemoryRevocationStore,
  InMemorySessionStore,
];

const shared = sharedByCopies<{ stores?: Stores }>('next.stores', () => ({}));

/** In-memory stores that all of Next's bundles in one process share. They outlast a hot reload. */
export function sharedMemoryStores(): Stores {
  if (shared.stores) return shared.stores;
  if (process.env.NODE_ENV === 'production' && !isBuilding())
    log(
      'warn',
      'sharedMemoryStores() serves one process, and a restart signs everyone out. With several ' +
        'processes, or on a serverless host, use the stores of wardkeep/sql or wardkeep/redis.',
    );
  return (shared.stores = inMemoryStores());
}

/** Throws if a chain keeps in one bundle's memory what the other bundles must see too. */
export function requireSharedStores(chain: SecurityFilterChain): void {
  const { sessions, stores } = chain.parts.logins;
  const used: unknown[] = Object.values({
    ...stores,
    sessions: sessions.policy === 'stateless' ? undefined : sessions.store,
  });
  const allowed: unknown[] = Object.values({ ...shared.stores });
  const isPrivate = (store: unknown): boolean =>
    MEMORY_STORES.some((type) => store instanceof type) && !allowed.includes(store);
  if (!used.some(isPrivate)) return;
  throw new ConfigurationError(
    "The chain's stores must be shared: Next loads the chain once for the " +
      'proxy and again for pages, and each copy would have its own sessions. Use ' +
      'new HttpSecurity({ stores }) with the stores of wardkeep/sql or wardkeep/redis, or, for ' +
      'one process, with sharedMemoryStores() of wardkeep/next.',
  );
}
