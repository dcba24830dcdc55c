import { closedOverValues } from './closure.js';
import { hostBehind } from './hosts.js';
import {
  ALL_METHODS,
  describeMiddleware,
  extend,
  isWardkeep,
  type Listed,
  markEarly,
  opaqueAt,
  type Prefix,
  regexAt,
  ROOT,
  routesAt,
} from './listing.js';
import { express4Syntax, expressSyntax } from './path-syntax.js';
import { shapeOf, type Token } from './shape.js';

/** An entry in a router's stack, as Express 4 and 5 have it. */
export interface Layer {
  readonly name: string;
  /** Inside a route: the method that it serves, unless it serves all. */
  readonly method?: string;
  readonly handle: { readonly length: number; readonly stack?: readonly Layer[] };
  readonly route?: {
    readonly path: unknown;
    readonly methods: Record<string, boolean>;
    readonly stack?: readonly Layer[];
  };
  /** Express 5: whether it is middleware with no path. */
  readonly slash?: boolean;
  /** Express 5, from `router` 2.3: the path as it was given. */
  readonly rawPath?: unknown;
  /** Express 4: all that is left of a mount path. */
  readonly regexp?: RegExp & { readonly fast_slash?: boolean };
  readonly keys?: readonly { readonly name: string | number }[];
}

/** Express's own middleware, which answers no request by itself. */
const PASSES_ON = /^(?:expressInit|(?:json|urlencoded|text|raw)Parser)$/;
const MIDDLEWARE_ARITY = 3;
const ERROR_HANDLER_ARITY = 4;
/** Express 5 spells out `app.all()` as one entry for each method that Node knows. */
const MANY_METHODS = 20;
const leftOut = new WeakSet<Layer>();

/** Whether this is what `express()` gives. */
export function isExpress(app: unknown): boolean {
  return typeof app === 'function' && 'handle' in app && 'set' in app;
}

/** The routes of an Express application, its routers and its sub-applications. */
export async function listExpress(app: object): Promise<Listed[]> {
  const stack = stackOf(app);
  const guard = Math.max(stack.findIndex(isWardkeep), 0);
  const early = await listStack(stack.slice(0, guard), ROOT, [stack]);
  return [...early.map(markEarly), ...(await listStack(stack.slice(guard), ROOT, [stack]))];
}

/** An Express application's own layers. Anything else has none. */
export function layersOf(app: object): readonly Layer[] {
  return isExpress(app) ? stackOf(app) : [];
}

/** Keeps layers that are known to serve nothing out of every listing. */
export function leaveOut(layers: readonly Layer[]): void {
  for (const layer of layers) leftOut.add(layer);
}

function stackOf(app: object): readonly Layer[] {
  // Express 4 throws if `router` is read, and has none before its first route.
  const router = Reflect.get(app, 'lazyrouter' in app ? '_router' : 'router') as
    Layer['handle'] | undefined;
  return router?.stack ?? [];
}

async function listStack(
  stack: readonly Layer[],
  prefix: Prefix,
  enclosing: readonly unknown[],
): Promise<Listed[]> {
  if (enclosing.includes(stack)) return [opaqueAt(prefix, 'a router mounted inside itself')];
  const listed: Listed[][] = [];
  for (const [index, layer] of stack.entries()) {
    // Express 4 starts with `query`, a name that a handler of the application's may have too.
    if (leftOut.has(layer) || stack[index + 1]?.name === 'expressInit') continue;
    const entries = layer.route
      ? listRoute(layer, layer.route, prefix)
      : await listMounted(layer, prefix, [...enclosing, stack]);
    const host = hostBehind((layer.route?.stack ?? [layer]).map(({ handle }) => handle));
    listed.push(host ? entries.map((entry) => ({ ...entry, host })) : entries);
  }
  return listed.flat();
}

function listRoute(layer: Layer, route: NonNullable<Layer['route']>, prefix: Prefix): Listed[] {
  const named = Object.keys(route.methods);
  const methods = named.includes('_all') || named.length > MANY_METHODS ? [ALL_METHODS] : named;
  const handlersOf = (method: string): unknown[] =>
    (route.stack ?? [])
      .filter((one) => (one.method ?? method) === method)
      .map(({ handle }) => handle)
      // One with four parameters handles errors, so a request that succeeds never meets its rules.
      .filter((handle: unknown) => typeof handle !== 'function' || handle.length < 4);
  const withStacks = (listed: Listed): Listed => ({
    ...listed,
    stacks: (listed.method === ALL_METHODS ? named : [listed.method.toLowerCase()]).map(handlersOf),
  });
  return pathsIn(route.path).flatMap((path) =>
    typeof path === 'string'
      ? routesAt(routeUnder(prefix, path, layer), methods, path.endsWith('*')).map(withStacks)
      : regexAt(prefix, path, methods),
  );
}

async function listMounted(
  layer: Layer,
  prefix: Prefix,
  enclosing: readonly unknown[],
): Promise<Listed[]> {
  const { handle, name } = layer;
  const app = name === 'mounted_app' ? await mountedApp(handle) : isExpress(handle) && handle;
  // Connect has a `stack` too, with entries of another kind.
  const stack = app ? stackOf(app) : 'param' in handle ? handle.stack : undefined;
  if (!stack && servesNothing(layer)) return [];
  const listed: Listed[][] = [];
  const mountPath = mountPathOf(layer);
  if (mountPath === undefined) {
    return [opaqueAt(prefix, 'a mount whose path is hidden (update the package "router" to 2.3)')];
  }
  for (const path of pathsIn(mountPath)) {
    if (typeof path !== 'string') listed.push([regexAt(prefix, path, [])]);
    else if (stack) listed.push(await listStack(stack, under(prefix, path, layer), enclosing));
    else listed.push([opaqueAt(under(prefix, path, layer), describeLayer(name))]);
  }
  return listed.flat();
}

function servesNothing(layer: Layer): boolean {
  const { handle, name } = layer;
  if (handle.length === ERROR_HANDLER_ARITY) return true;
  return handle.length === MIDDLEWARE_ARITY && (PASSES_ON.test(name) || isWardkeep(layer));
}

async function mountedApp(wrapper: object): Promise<object | undefined> {
  return (await closedOverValues(wrapper)).find(isExpress) as object | undefined;
}

function describeLayer(name: string): string {
  if (name === 'serveStatic') return 'static files';
  if (name === 'mounted_app') return 'a sub-application';
  return describeMiddleware({ name: name === '<anonymous>' ? '' : name });
}

function under(prefix: Prefix, path: string, layer: Layer): Prefix {
  return extend(prefix, path, rowsOf(path, layer));
}

/** A router sees its bare mount path as `/`, so a route such as `/*` serves that too. */
function routeUnder(prefix: Prefix, path: string, layer: Layer): Prefix {
  const rows = rowsOf(path, layer);
  const takesRoot = rows
    .map((row) => shapeOf(row, false))
    .some(({ slots, mayEndEmpty }) => slots.length === 1 && mayEndEmpty);
  return extend(prefix, path, takesRoot && prefix.path !== '' ? [...rows, []] : rows);
}

function rowsOf(path: string, layer: Layer): Token[][] {
  return (layer.regexp ? express4Syntax : expressSyntax)(path);
}

function pathsIn(paths: unknown): (string | RegExp)[] {
  return [paths].flat(Infinity) as (string | RegExp)[];
}

function mountPathOf({ slash, rawPath, regexp, keys = [] }: Layer): unknown {
  if (slash || regexp?.fast_slash) return '/';
  if (!regexp) return rawPath;

  // Express 4 keeps only the expression that it made. Undo that where it is plain enough.
  const names = keys.map(({ name }) => name);
  const paths = regexp.source.split(/\|(?=\^)/).map((source) => {
    const body = /^\^(.*?)(?:\\\/\?)?\(\?=\\\/\|\$\)$/.exec(source)?.[1];
    const path = body?.replace(/\(\?:\\\/\(\[\^\\?\/\]\+\?\)\)/g, () => `/:${names.shift()}`);
    return path !== undefined && /^(?:\\[./]|[^\\^$.*+?()[\]{}|])*$/.test(path)
      ? path.replaceAll('\\', '') || '/'
      : undefined;
  });
  return paths.includes(undefined) ? regexp : paths;
}
