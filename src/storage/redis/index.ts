export { RedisAttemptStore } from './attempt-store.js';
export type { RedisClient } from './client.js';
export type { RedisStoreOptions } from './connection.js';
export { RedisRecordStore } from './record-store.js';
export { RedisRefreshTokenStore } from './refresh-token-store.js';
export { RedisRememberMeStore } from './remember-me-store.js';
export { RedisRevocationStore, type RedisRevocationStoreOptions } from './revocation-store.js';
export { RedisSessionStore } from './session-store.js';
export { redisStores } from './stores.js';
