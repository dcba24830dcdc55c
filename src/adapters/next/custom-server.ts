import { log } from '../../core/logger.js';

/** What `import next from 'next'` loads, which only a custom server does. */
const NEXT_SERVER = /[\\/]next[\\/]dist[\\/]server[\\/]next\.js$/;

let hasWarned = false;

/** Warns at start-up if another adapter's `secure()` is called in a custom server for Next. */
export function warnIfNextIsLoaded(): void {
  // Inside Next itself, a route handler may well hold a guarded application of another kind.
  if (hasWarned || process.env.NEXT_RUNTIME) return;
  const loader = globalThis.process.getBuiltinModule?.('module') as { _cache?: object } | undefined;
  if (Object.keys(loader?._cache ?? {}).some((file) => NEXT_SERVER.test(file))) warnOfNext();
}

/** Says, once, that a chain in front of Next is not enough. */
export function warnOfNext(): void {
  if (hasWarned) return;
  hasWarned = true;
  log(
    'warn',
    'secure() on a custom server does not protect Next.js: rewrites, /_next/image and server ' +
      "actions get around its rules, and Next may cache one user's page for everyone. Guard " +
      "Next's pages with secure() of wardkeep/next, in proxy.js.",
  );
}
