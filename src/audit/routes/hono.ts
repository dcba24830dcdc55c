import {
  ALL_METHODS,
  describeMiddleware,
  extend,
  isWardkeep,
  type Listed,
  markEarly,
  opaqueAt,
  ROOT,
  routesAt,
  servedBy,
} from './listing.js';
import { honoSyntax } from './path-syntax.js';

interface Handler {
  readonly name: string;
  readonly length: number;
  readonly __COMPOSED_HANDLER?: Handler;
}

interface Hono {
  readonly routes: readonly {
    readonly method: string;
    readonly path: string;
    readonly handler: Handler;
  }[];
}

/** Whether this is a Hono application. */
export function isHono(app: object): app is Hono {
  return 'routes' in app && Array.isArray(app.routes) && 'fetch' in app;
}

/** The routes of a Hono application, with those that `route()` has brought in. */
export function listHono({ routes }: Hono): Listed[] {
  const guard = routes.findIndex(({ handler }) => isWardkeep(handler));
  return routes.flatMap(({ method, path, handler }, index) => {
    if (isWardkeep(handler)) return [];
    const place = extend(ROOT, path, honoSyntax(path));
    // Hono too tells middleware by its second parameter. A `mount()` looks the same.
    const isMiddleware = method === ALL_METHODS && handler.length > 1 && path.endsWith('*');
    if (!isMiddleware) return servedBy(routesAt(place, [method]), handlersAround(routes, index));
    const area = opaqueAt(place, describeMiddleware(handler));
    return index < guard ? markEarly(area) : area;
  });
}

/** Hono lists each of a route's handlers by itself. One that takes `next` belongs with the one after it. */
function handlersAround(routes: Hono['routes'], index: number): object[] {
  const passesOn = (at: number): boolean => {
    const [one, next] = [routes[at], routes[at + 1]];
    if (!one || one.method !== next?.method || one.path !== next.path) return false;
    return unwrap(one.handler).length > 1;
  };
  let [first, last] = [index, index];
  while (passesOn(first - 1)) first--;
  while (passesOn(last)) last++;
  return routes.slice(first, last + 1).map(({ handler }) => unwrap(handler));
}

/** `route()` wraps the handlers of an application that has an error handler of its own. */
function unwrap(handler: Handler): Handler {
  return handler.__COMPOSED_HANDLER ? unwrap(handler.__COMPOSED_HANDLER) : handler;
}
