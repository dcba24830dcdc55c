import { booleanOption, checkOptions } from '../../../core/options.js';
import type { Stores } from '../../../stores/stores.js';
import { databaseOption } from '../database.js';
import { migrate } from '../migrations/migrate.js';
import { SqlAttemptStore } from './attempt-store.js';
import { SqlRecordStore } from './record-store.js';
import { SqlRefreshTokenStore } from './refresh-token-store.js';
import { SqlRememberMeStore } from './remember-me-store.js';
import { SqlRevocationStore } from './revocation-store.js';
import { SqlSessionStore } from './session-store.js';
import type { SqlStoreOptions } from './store-tables.js';

/** The options of `sqlStores`. */
export interface SqlStoresOptions extends SqlStoreOptions {
  /** Whether to create the stores' tables, or bring them up to date. Default: true. */
  readonly migrate?: boolean;
}

/** Every store, in one database. Several processes may call it at once. */
export async function sqlStores(options: SqlStoresOptions): Promise<Stores> {
  const database = databaseOption('sqlStores', options?.database);
  checkOptions('sqlStores', options, ['database', 'timeoutMs', 'migrate']);
  const { migrate: shouldMigrate, ...storeOptions } = options;
  const stores = Object.freeze({
    sessions: new SqlSessionStore(storeOptions),
    rememberMe: new SqlRememberMeStore(storeOptions),
    attempts: new SqlAttemptStore(storeOptions),
    revocations: new SqlRevocationStore(storeOptions),
    refreshTokens: new SqlRefreshTokenStore(storeOptions),
    records: new SqlRecordStore(storeOptions),
  });
  if (booleanOption('migrate', shouldMigrate, true)) {
    await migrate(database, [
      'sessions',
      'remember-me',
      'attempts',
      'revocations',
      'refresh-tokens',
      'records',
    ]);
  }
  return stores;
}
