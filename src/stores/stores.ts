import type { AttemptStore } from './attempt-store.js';
import type { RecordStore } from './record-store.js';
import type { RefreshTokenStore } from './refresh-token-store.js';
import type { RememberMeStore } from './remember-me-store.js';
import type { RevocationStore } from './revocation-store.js';
import type { SessionStore } from './session-store.js';

/** One store of each kind, from `inMemoryStores`, `sqlStores` or `redisStores`. */
export interface Stores {
  readonly sessions: SessionStore;
  readonly rememberMe: RememberMeStore;
  readonly attempts: AttemptStore;
  readonly revocations: RevocationStore;
  readonly refreshTokens: RefreshTokenStore;
  readonly records: RecordStore;
}
