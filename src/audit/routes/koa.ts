import {
  ALL_METHODS,
  describeMiddleware,
  extend,
  isWardkeep,
  type Listed,
  markEarly,
  opaqueAt,
  regexAt,
  ROOT,
  routesAt,
  servedBy,
} from './listing.js';
import { combine, express4Syntax, expressSyntax } from './path-syntax.js';
import { BELOW } from './shape.js';

/** An entry of a @koa/router. One without methods is middleware, which runs only with a route. */
interface Layer {
  readonly path: string | RegExp;
  readonly methods: readonly string[];
  readonly stack: readonly unknown[];
  /** With `end: false`, the path is only a prefix. With `pathAsRegExp`, it is an expression. */
  readonly opts?: { readonly end?: boolean; readonly pathAsRegExp?: boolean };
}

interface Koa {
  readonly middleware: readonly {
    readonly name: string;
    readonly router?: { readonly stack: readonly Layer[] };
  }[];
}

/** `router.all()` is spelt out as one entry for each method that the router knows. */
const USUAL_METHODS = ['GET', 'POST', 'PUT', 'PATCH', 'DELETE', 'OPTIONS'];

/** Whether this is a Koa application. */
export function isKoa(app: object): app is Koa {
  return 'middleware' in app && Array.isArray(app.middleware) && 'callback' in app;
}

/** The routes of each @koa/router that a Koa application uses. */
export function listKoa({ middleware }: Koa): Listed[] {
  const guard = middleware.findIndex(isWardkeep);
  return middleware.flatMap((one, index) => {
    if (isWardkeep(one)) return [];
    if (one.router) return one.router.stack.flatMap(listLayer);
    const area = opaqueAt(ROOT, describeMiddleware(one));
    return index < guard ? markEarly(area) : area;
  });
}

function listLayer({ path, methods: named, stack, opts }: Layer): Listed[] {
  if (named.length === 0) return [];
  const methods = USUAL_METHODS.every((method) => named.includes(method)) ? [ALL_METHODS] : named;
  if (typeof path !== 'string' || opts?.pathAsRegExp) return [regexAt(ROOT, path, methods)];
  // From version 14 the router refuses these characters, so they mark the older syntax.
  const syntax = /[(?+]|\*(?![\w"])/.test(path.replace(/\\./g, ''))
    ? express4Syntax
    : expressSyntax;
  const rows = opts?.end === false ? combine(syntax(path), [BELOW]) : syntax(path);
  return servedBy(routesAt(extend(ROOT, path, rows), methods), stack);
}
