import { ConfigurationError } from '../../core/exceptions.js';

/** One entry of a rewrite's `has` or `missing`. */
export interface Condition {
  readonly type: string;
  readonly key?: string;
}

/** One rewrite of `next.config.js`. Both of its paths include the `basePath`. */
export interface Rewrite {
  readonly source: string;
  readonly destination: string;
  readonly has?: readonly Condition[];
  readonly missing?: readonly Condition[];
}

/** Whether this is `next build`, which loads and renders pages too. */
export function isBuilding(): boolean {
  return process.env.NEXT_PHASE === 'phase-production-build';
}

// Next's bundler replaces each of these expressions with a value from next.config.js, which need
// not be text. They must stay written out in full.

/** Next's `basePath`, or `''`. */
export function basePath(): string {
  return process.env.__NEXT_BASE_PATH ?? '';
}

/** A path, and any query, without the `basePath`: rules name pages as the application does. */
export function withoutBasePath(target: string): string {
  const rest = target.slice(basePath().length);
  if (!target.startsWith(basePath()) || !/^(?:[/?]|$)/.test(rest)) return target;
  return rest.startsWith('/') ? rest : `/${rest}`;
}

/** Whether `forbidden()` and `unauthorized()` are turned on. */
export function hasAuthInterrupts(): boolean {
  return Boolean(process.env.__NEXT_EXPERIMENTAL_AUTH_INTERRUPTS);
}

/** Whether rewrites tell upper case from lower. */
export function isCaseSensitive(): boolean {
  return Boolean(process.env.__NEXT_CASE_SENSITIVE_ROUTES);
}

/** The application's rewrites, in the order that Next tries them. Throws if they cannot be known. */
export function configuredRewrites(): Rewrite[] {
  const phases = process.env.__NEXT_REWRITES as unknown as Record<string, unknown> | undefined;
  const lists = [phases?.beforeFiles, phases?.afterFiles, phases?.fallback];
  if (lists.every(Array.isArray)) return lists.flat() as Rewrite[];
  throw new ConfigurationError(
    "wardkeep/next cannot see the application's rewrites, which could then skip a rule. It must " +
      "be bundled by Next 16: take 'wardkeep' out of serverExternalPackages.",
  );
}
