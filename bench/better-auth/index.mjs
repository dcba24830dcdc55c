// What the benchmark needs of Better Auth, which is installed here so that `npm start` stays light.
export { betterAuth } from 'better-auth';
export { memoryAdapter } from 'better-auth/adapters/memory';
export { getMigrations } from 'better-auth/db/migration';
export { fromNodeHeaders } from 'better-auth/node';
