export { type SvelteKitHooks, type SvelteKitOptions, secure, svelteKitReadings } from './hooks.js';
