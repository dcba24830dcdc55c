import type { Stores } from '../stores/stores.js';
import { RedisAttemptStore } from './attempt-store.js';
import { Connection, type RedisStoreOptions } from './connection.js';
import { RedisRecordStore } from './record-store.js';
import { RedisRefreshTokenStore } from './refresh-token-store.js';
import { RedisRememberMeStore } from './remember-me-store.js';
import { RedisRevocationStore } from './revocation-store.js';
import { RedisSessionStore } from './session-store.js';

/** Every store, on one Redis client: for `new HttpSecurity({ stores })`. */
export function redisStores(options: RedisStoreOptions): Stores {
  // So that a wrong option is reported under this function's name.
  new Connection('redisStores', options);
  return Object.freeze({
    sessions: new RedisSessionStore(options),
    rememberMe: new RedisRememberMeStore(options),
    attempts: new RedisAttemptStore(options),
    revocations: new RedisRevocationStore(options),
    refreshTokens: new RedisRefreshTokenStore(options),
    records: new RedisRecordStore(options),
  });
}
