export { type NextGuards } from './guards.js';
export { type NextOptions, type NextSecurity, secure } from './secure.js';
export { sharedMemoryStores } from './stores.js';
