// Each folder's index.ts names what it makes public.
export * from './core/index.js';
export * from './password/index.js';
export * from './stores/index.js';
export * from './authentication/index.js';
export * from './authorization/index.js';
export * from './authorization/expression/index.js';
export * from './method/index.js';
export * from './web/index.js';
export * from './config/index.js';
