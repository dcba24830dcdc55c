import type { Stores } from '../../stores/stores.js';
import { RedisAttemptStore } from './attempt-store.js';
import { Connection } from './connection.js';
import { RedisRecordStore } from './record-store.js';
import { RedisRefreshTokenStore } from './refresh-token-store.js';
import { RedisRememberMeStore } from './remember-me-store.js';
import { RedisRevocationStore, type RedisRevocationStoreOptions } from './revocation-store.js';
import { RedisSessionStore } from './session-store.js';

/** Every store, on one Redis client: for `new HttpSecurity({ stores })`. */
export function redisStores(options: RedisRevocationStoreOptions): Stores {
  // So that a wrong option is reported under this function's name.
  new Connection('redisStores', options, ['afterDataLoss']);
  const { afterDataLoss, ...shared } = options;
  return Object.freeze({
    sessions: new RedisSessionStore(shared),
    rememberMe: new RedisRememberMeStore(shared),
    attempts: new RedisAttemptStore(shared),
    revocations: new RedisRevocationStore({ ...shared, afterDataLoss }),
    refreshTokens: new RedisRefreshTokenStore(shared),
    records: new RedisRecordStore({ ...shared, afterDataLoss }),
  });
}
