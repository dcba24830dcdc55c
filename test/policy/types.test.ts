import { expect, test } from 'vitest';
import { tsc } from '../method/tsc.js';

// The file imports `wardkeep` by name, which leads to the built declarations.
test('a misspelt field, value or action does not compile', { timeout: 180_000 }, async () => {
  expect(await tsc('--noEmit', '--skipLibCheck', 'test/policy/support/typed-use.ts')).toBe('');
});
