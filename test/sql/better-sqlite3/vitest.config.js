import { fileURLToPath } from 'node:url';
import base from '../../../vitest.config.js';

const path = (name) => fileURLToPath(new URL(name, import.meta.url));

// The SQLite tests again on better-sqlite3, and those that need this folder's packages.
export default {
  root: path('../../..'),
  resolve: {
    alias: [...base.resolve.alias, { find: /^libsql$/, replacement: path('as-libsql.js') }],
  },
  test: {
    ...base.test,
    include: ['test/sql/*.test.ts', 'test/sql/better-sqlite3/*.spec.ts'],
    env: { WARDKEEP_TEST_SQL: 'SQLite' },
  },
};
