import type { Context, Env, Hono, MiddlewareHandler, Next, Schema } from 'hono';
import type { Authentication } from '../../core/authentication.js';
import { after, type Awaitable } from '../../core/awaitable.js';
import { ConfigurationError, SecurityException } from '../../core/exceptions.js';
import { type Security, toProxy } from '../../web/security.js';
import { addressOption, type FetchOptions } from '../fetch/client-address.js';
import {
  beginLifecycle,
  enclosingLifecycle,
  FetchLifecycle,
  findLifecycle,
  keepLifecycle,
  nodeBindings,
  toResponse,
} from '../fetch/fetch-lifecycle.js';
import { keepName } from '../function-source.js';
import { installOnce, refuseEarlyRoutes } from '../installation.js';
import { describesAnswer, type RequestLifecycle } from '../request-lifecycle.js';
import { earlyRoutes } from './early-routes.js';
import { HonoSource } from './hono-source.js';

declare module 'hono' {
  interface ContextVariableMap {
    /** Who is calling. It follows the security context. */
    authentication: Authentication | undefined;
  }
}

/** Guards every route of `app`. Call it once, before the routes. */
export function secure<E extends Env, S extends Schema, BasePath extends string>(
  app: Pick<Hono<E, S, BasePath>, 'router' | 'routes' | 'onError'>,
  security: Security,
  options: FetchOptions<[c: Context<E>]> = {},
): void {
  if (!Array.isArray(app?.routes) || typeof app.router?.add !== 'function')
    throw new ConfigurationError('secure() takes a Hono application, and then the security.');
  const proxy = toProxy(security);
  const clientAddress = addressOption(options);

  const wardkeep = (c: Context, next: Next): Awaitable<Response | undefined> => {
    const bindings = nodeBindings(c.env);
    const { incoming } = bindings;
    const address = clientAddress ? clientAddress(c as Context<E>) : incoming?.socket.remoteAddress;
    const outer = findLifecycle(c) ?? enclosingLifecycle(c.req.raw);
    const lifecycle = outer ?? beginLifecycle(bindings);
    exposeAuthentication(c, lifecycle);
    const source = new HonoSource(c.req, incoming, address);

    // Every promise costs, so the chain waits for the handler only if a custom filter might.
    let handled: Promise<void> | undefined;
    const served = lifecycle.enter(proxy, source, () => {
      if (lifecycle.hasCustomFilter) return next().then(() => conclude(c, lifecycle));
      handled = next();
      return undefined;
    });
    const finish = (): Awaitable<Response | undefined> =>
      after(conclude(c, lifecycle), () => deliver(c, lifecycle, !outer));
    return after(served, () => after(handled, finish));
  };

  installOnce(app.routes, proxy, () => {
    refuseEarlyRoutes(earlyRoutes(app));
    // Not app.use(), which would leave out what shares this router but not its base path.
    const route = {
      basePath: '/',
      path: '/*',
      method: 'ALL',
      handler: keepName('wardkeep', wardkeep) as MiddlewareHandler,
    };
    app.router.add(route.method, route.path, [route.handler, route]);
    app.routes.push(route);
    answerQuietlyByDefault();
  });
}

/** Hono has given an error to `onError` by now. The chain's answer replaces that handler's. */
function conclude(c: Context, lifecycle: RequestLifecycle): Awaitable<void> {
  lifecycle.noteRefusal(c.error);
  return lifecycle.conclude();
}

function deliver(
  c: Context,
  lifecycle: RequestLifecycle,
  isOutermost: boolean,
): Response | undefined {
  const answer = lifecycle.takeAnswer();
  if (answer) {
    const response = toResponse(answer);
    // What middleware has set stays; what described the replaced answer goes.
    for (const [name, value] of c.res.headers)
      if (!describesAnswer(name)) response.headers.append(name, value);
    replaceResponse(c, response);
  }
  if (isOutermost && lifecycle instanceof FetchLifecycle) {
    if (c.finalized) replaceResponse(c, lifecycle.commit(c.res));
    else lifecycle.close();
  }
  // Where no route matches, Hono looks only at what is returned.
  return c.finalized ? c.res : undefined;
}

function replaceResponse(c: Context, response: Response): void {
  // Otherwise Hono copies the old response's headers over the new one's.
  c.res = undefined;
  c.res = response;
}

/** `c.set` would keep the caller of this moment, and miss a later login or logout. */
function exposeAuthentication(c: Context, lifecycle: RequestLifecycle): void {
  if (findLifecycle(c)) return;
  keepLifecycle(c, lifecycle);
  const get = c.get as (key: unknown) => unknown;
  const live = (key: unknown): unknown =>
    key === 'authentication' ? lifecycle.authentication : get(key);
  // Named first, to keep it out of V8's old space: see NodeLifecycle.
  c.get = live;
  extendVariables(Object.getPrototypeOf(c) as object);
}

const extended = new WeakSet<object>();

/** Adds the caller to `c.var`, once for the class. A request that has met no `secure()` is as before. */
function extendVariables(prototype: object): void {
  if (extended.has(prototype)) return;
  extended.add(prototype);
  const original = Object.create(
    Object.getPrototypeOf(prototype) as object,
    Object.getOwnPropertyDescriptors(prototype),
  ) as object;
  Object.defineProperty(prototype, 'var', {
    configurable: true,
    get(this: Context): unknown {
      const variables = Reflect.get(original, 'var', this) as object;
      const lifecycle = findLifecycle(this);
      return lifecycle ? { ...variables, authentication: lifecycle.authentication } : variables;
    },
  });
}

/** Hono's default error handler logs a stack trace for any error that has no `getResponse`. */
function answerQuietlyByDefault(): void {
  Object.defineProperty(SecurityException.prototype, 'getResponse', {
    configurable: true,
    writable: true,
    value(this: SecurityException): Response {
      return new Response(null, { status: this.status });
    },
  });
}
