import { test } from 'vitest';
import { isInstalled, requirements } from './programs.js';

// Test files run in separate processes, so this is the one place that can say it once.
for (const [name, { apt, brew }] of Object.entries(requirements)) {
  if (isInstalled(name as keyof typeof requirements)) continue;
  process.stderr.write(
    `\nThe tests that need ${name} are skipped. To run them: ` +
      `"sudo apt-get install ${apt}"${brew ? ` or "brew install ${brew}"` : ''}.\n`,
  );
}

test('every program that the tests need is installed', ({ expect, skip }) => {
  const missing = Object.keys(requirements).filter((name) => !isInstalled(name as never));
  // A skip in CI would pass for success.
  if (!process.env.CI) skip(missing.length > 0, `not installed: ${missing.join(', ')}`);
  expect(missing).toEqual([]);
});
