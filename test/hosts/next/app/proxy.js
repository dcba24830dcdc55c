export { proxy } from './security.js';

// A gap in the matcher, to show that pages and handlers do not lean on the proxy.
export const config = { matcher: '/((?!unproxied/).*)' };
