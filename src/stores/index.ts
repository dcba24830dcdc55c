export { InMemoryRecordStore, type InMemoryRecordStoreOptions } from './memory/record-store.js';
export { inMemoryStores } from './memory/stores.js';
export type { NewRecord, RecordStore, StoredRecord } from './record-store.js';
export type { Stores } from './stores.js';
