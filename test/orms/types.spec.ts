import { expect, test } from 'vitest';
import { tsc } from '../method/tsc.js';
import { generatePrisma } from './support/prisma.js';

test("each translator fits its library's types", { timeout: 180_000 }, async () => {
  await generatePrisma('postgres', 'types');
  const flags = ['--noEmit', '--skipLibCheck', '--allowImportingTsExtensions'];
  expect(await tsc(...flags, 'test/orms/support/typed-use.ts')).toBe('');
});
