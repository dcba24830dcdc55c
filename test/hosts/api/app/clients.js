// The hosts' own clients, for the tests, which cannot resolve this application's packages.
export * as trpc from '@trpc/client';
export { createClient } from 'graphql-ws';
export { default as superjson } from 'superjson';
export { WebSocket } from 'ws';
