import { fileURLToPath } from 'node:url';
import base from '../../vitest.config.js';

const path = (name) => fileURLToPath(new URL(name, import.meta.url));

// The tests that need this folder's package, and the tests of the gate with Kerberos as the way in.
export default {
  root: path('../..'),
  resolve: {
    alias: [
      ...base.resolve.alias,
      { find: /^kerberos$/, replacement: path('node_modules/kerberos/lib/index.js') },
      { find: /^\.\/ways-in\.js$/, replacement: path('ways-in.ts') },
    ],
  },
  test: { ...base.test, include: ['test/kerberos/*.spec.ts', 'test/gate/every-way-in.test.ts'] },
};
