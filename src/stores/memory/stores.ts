import type { Stores } from '../stores.js';
import { InMemoryAttemptStore } from './attempt-store.js';
import { InMemoryRecordStore } from './record-store.js';
import { InMemoryRefreshTokenStore } from './refresh-token-store.js';
import { InMemoryRememberMeStore } from './remember-me-store.js';
import { InMemoryRevocationStore } from './revocation-store.js';
import { InMemorySessionStore } from './session-store.js';

/** Every store, in this process's memory: for development and tests. A restart empties them. */
export function inMemoryStores(): Stores {
  return Object.freeze({
    sessions: new InMemorySessionStore(),
    rememberMe: new InMemoryRememberMeStore(),
    attempts: new InMemoryAttemptStore(100_000, 'share'),
    revocations: new InMemoryRevocationStore(),
    refreshTokens: new InMemoryRefreshTokenStore(),
    records: new InMemoryRecordStore(),
  });
}
