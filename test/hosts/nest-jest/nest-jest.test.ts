import { beforeAll, expect, test } from 'vitest';
import { installHost, run } from '../support/index.js';

let folder;
beforeAll(async () => void (folder = await installHost('nest-jest')));

test("a Nest project's CommonJS Jest runs its tests, with the native hash", async () => {
  const output = await run(folder, ['jest', '--runInBand']);
  expect(output).toMatch(/Tests: +9 passed, 9 total/);
  expect(output).not.toContain('could not be loaded');
});

test('the same project passes the type checker', async () => {
  expect(await run(folder, ['tsc'])).toBe('');
});
