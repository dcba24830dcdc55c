import type { Hono } from 'hono';
import { sourceOf, unwrapped } from '../function-source.js';

type Route = Hono['routes'][number];

/** Names what in `app` answers requests: anything but middleware for all paths. */
export function earlyRoutes(app: Pick<Hono, 'routes'>): string[] {
  const base = String(Reflect.get(app, '_basePath'));
  function canAnswer({ method, path, handler }: Route): boolean {
    if (method !== 'ALL' || (path !== '/*' && path !== `${base}/*`)) return true;
    const inner = innermost(handler);
    // Hono too tells middleware by its second parameter, which what mount() adds has as well.
    return inner.length < 2 || sourceOf(inner) === sourceOfMount(app);
  }
  return app.routes.filter(canAnswer).map(({ method, path }) => `${method} ${path}`);
}

/** `route()` wraps the handlers of an application that has an `onError` of its own. */
function innermost(handler: Route['handler']): Route['handler'] {
  const inner = Reflect.get(handler, '__COMPOSED_HANDLER') as Route['handler'] | undefined;
  return inner ? innermost(inner) : unwrapped(handler);
}

/** The source of the handler that this copy of Hono adds for `mount()`, however it was built. */
function sourceOfMount(app: object): string | undefined {
  if (!('mount' in app)) return undefined;
  // Hono's base class, since the constructor of an application's subclass may do anything.
  let base = app;
  while ('mount' in Object.getPrototypeOf(base)) base = Object.getPrototypeOf(base) as typeof app;
  const probe = new (base.constructor as new () => Hono)();
  Reflect.set(probe, 'router', { add: () => undefined });
  const [route] = probe.mount('/', () => new Response()).routes;
  return route && sourceOf(route.handler);
}
