import type { KnownHost } from '../../web/matching/host-paths.js';
import { combine } from './path-syntax.js';
import { BELOW, type Shape, shapeOf, type Token } from './shape.js';

/** Stands for every HTTP method. */
export const ALL_METHODS = 'ALL';

/** A route, or a part of the application whose routes cannot be listed. */
export interface Listed {
  readonly method: string;
  /** As the application wrote it, with its mount prefix. */
  readonly path: string;
  readonly shapes: readonly Shape[];
  /** Set if the routes cannot be listed: what stands there instead. */
  readonly opaque?: string;
  /** For each way in which it may be served, the functions that run in turn. */
  readonly stacks?: readonly (readonly unknown[])[];
  /** Set if a filter answers it: that filter's name. */
  readonly answeredBy?: string;
  /** Set if its handler is that of a host which needs a reading. */
  readonly host?: KnownHost | undefined;
}

/** The path that a router or sub-application is mounted under. */
export interface Prefix {
  readonly path: string;
  readonly rows: Token[][];
}

/** The prefix of the application itself. */
export const ROOT: Prefix = { path: '', rows: [[]] };

/** `path`, which reads as `rows`, under `prefix`. */
export function extend(prefix: Prefix, path: string, rows: Token[][]): Prefix {
  if (path === '/' && prefix.path !== '') return prefix;
  return { path: prefix.path.replace(/\/$/, '') + path, rows: combine(prefix.rows, rows) };
}

/** One route for each method. */
export function routesAt(
  { path, rows }: Prefix,
  methods: readonly string[],
  allowsEmptyParameter = false,
): Listed[] {
  const shapes = rows.map((row) => shapeOf(row, allowsEmptyParameter));
  return methods.map((method) => ({ method: method.toUpperCase(), path, shapes }));
}

/** The same routes, as served by `handlers`. */
export function servedBy(routes: readonly Listed[], handlers: readonly unknown[]): Listed[] {
  return routes.map((route) => ({ ...route, stacks: [handlers] }));
}

/** Something that may answer any request under `prefix`. */
export function opaqueAt({ path, rows }: Prefix, what: string): Listed {
  return {
    method: ALL_METHODS,
    path: `${path.replace(/\/?\*?$/, '')}/**`,
    shapes: combine(rows, [BELOW]).map((row) => shapeOf(row, false)),
    opaque: what,
  };
}

/** Middleware as reports name it. */
export function describeMiddleware({ name }: { readonly name: string }): string {
  return name ? `the middleware ${name}` : 'unnamed middleware';
}

/** Marks middleware that stands before `secure()`: it runs whatever the rules say. */
export function markEarly(entry: Listed): Listed {
  return entry.opaque ? { ...entry, opaque: `${entry.opaque} (before secure())` } : entry;
}

/** Whether this is the middleware or hook that `secure()` installs. */
export function isWardkeep({ name }: { readonly name: string }): boolean {
  return name === 'wardkeep' || name === 'wardkeepCheckpoint';
}

/** A route whose path is a regular expression: no one can list what that matches. */
export function regexAt(
  prefix: Prefix,
  regex: RegExp | string,
  methods: readonly string[],
): Listed {
  const names = methods.map((method) => method.toUpperCase());
  const shown = names.filter((name) => name !== 'HEAD' || !names.includes('GET'));
  const label = shown.length > 0 ? `the route ${shown.join('|')}` : 'what is mounted at';
  return opaqueAt(prefix, `${label} ${String(regex)}`);
}
