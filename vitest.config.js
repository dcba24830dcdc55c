import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { defaultExclude, defineConfig } from 'vitest/config';

const { exports } = JSON.parse(readFileSync(new URL('package.json', import.meta.url), 'utf8'));

// Tests import `wardkeep` by name, as a user does; each entry point resolves to its source.
const alias = Object.entries(exports)
  .filter(([, target]) => target.default)
  .map(([subpath, target]) => ({
    find: new RegExp(`^wardkeep${subpath.slice(1)}$`),
    replacement: fileURLToPath(
      new URL(target.default.replace('./dist/', './src/').replace(/\.js$/, '.ts'), import.meta.url),
    ),
  }));

export default defineConfig({
  resolve: { alias },
  test: {
    include: ['test/**/*.test.ts'],
    exclude: [...defaultExclude, 'test/hosts/**'],
    testTimeout: 60_000,
    hookTimeout: 120_000,
    maxWorkers: 3,
    restoreMocks: true,
    ...(process.env.FUZZ_SECONDS && { setupFiles: ['test/fuzz/longer.ts'], testTimeout: 0 }),
  },
});
