export { InMemoryRecordStore, type InMemoryRecordStoreOptions } from './memory/record-store.js';
export { inMemoryStores } from './memory/stores.js';
export type { NewRecord, RecordStore, StoredRecord } from './record-store.js';
export type { Stores } from './stores.js';
export {
  InMemoryRememberMeStore,
  type InMemoryRememberMeStoreOptions,
} from './memory/remember-me-store.js';
export type { RememberedLogin, RememberMeStore } from './remember-me-store.js';
export { InMemorySessionStore, type InMemorySessionStoreOptions } from './memory/session-store.js';
export type {
  CreateSessionOptions,
  NewSession,
  SessionLimit,
  SessionStore,
  StoredSession,
} from './session-store.js';
