import { fileURLToPath } from 'node:url';
import base from '../../vitest.config.js';

export default {
  ...base,
  root: fileURLToPath(new URL('../..', import.meta.url)),
  test: { ...base.test, include: ['test/orms/*.spec.ts'] },
};
