// These tests need root and a network namespace, so `.ci/samba` runs them and `npm test` does not.
import base from '../../../vitest.config.js';

export default {
  ...base,
  test: {
    ...base.test,
    include: ['test/ldap/samba/*.samba.ts'],
    hookTimeout: 600_000,
    maxWorkers: 1,
  },
};
