import { defineConfig } from 'vitest/config';

// These tests install, build and start real applications, which use the packed library.
export default defineConfig({
  test: {
    include: ['test/hosts/*/*.test.ts'],
    globalSetup: ['test/hosts/support/pack.ts'],
    testTimeout: 300_000,
    hookTimeout: 900_000,
    maxWorkers: 1,
  },
});
