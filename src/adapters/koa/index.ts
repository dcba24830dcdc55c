import type Koa from 'koa';
import type { Authentication } from '../../core/authentication.js';
import { ConfigurationError, SecurityException } from '../../core/exceptions.js';
import { runInScope } from '../../core/scope.js';
import type { FilterChainProxy } from '../../web/filter-chain-proxy.js';
import { type Security, toProxy } from '../../web/security.js';
import { keepName, sourceHas, takesOnly } from '../function-source.js';
import { installOnce, methodLabel, refuseEarlyRoutes } from '../installation.js';
import { NodeLifecycle } from '../node/node-lifecycle.js';
import { joinTarget, NodeSource, wholeTarget } from '../node/node-source.js';
import { type Answer, describesAnswer } from '../request-lifecycle.js';

declare module 'koa' {
  interface ExtendableContext {
    /** Who is calling. It follows the security context. */
    readonly authentication: Authentication | undefined;
  }
}

/** The part of `router.routes()` that tells its routes. */
interface RouterMiddleware {
  readonly router?: { readonly stack: readonly { path: unknown; methods: readonly string[] }[] };
}

const AUTHENTICATION: PropertyDescriptor = {
  configurable: true,
  get(this: Koa.Context) {
    return NodeLifecycle.find(this.req)?.authentication;
  },
};

/** Guards every route of `app`. Call it once, before the routes. */
export function secure<State, Context>(app: Koa<State, Context>, security: Security): void {
  if (!Array.isArray(app?.middleware) || typeof app.callback !== 'function') {
    throw new ConfigurationError(
      'secure() takes the Koa application, and then the security. Some spellings of a path skip ' +
        "a router's middleware: to give a part its own chain, use securityMatcher().",
    );
  }
  const proxy = toProxy(security);
  installOnce(app, proxy, () => install(app as unknown as Koa, proxy));
}

function install(app: Koa, proxy: FilterChainProxy): void {
  refuseEarlyRoutes(app.middleware.flatMap(earlyRoutes));
  Object.defineProperty(app.context, 'authentication', AUTHENTICATION);
  respondInScope(app);
  /** Where `app` is mounted, for the requests that another application has passed to it. */
  const prefixes = new WeakMap<object, string>();

  const routed = (ctx: Koa.Context): NodeSource => {
    const prefix = prefixes.get(ctx);
    // @koa/router goes by this, where it is set, and not by the URL.
    const routerPath: unknown = ctx.newRouterPath;
    const url =
      routerPath && typeof routerPath === 'string' ? routerPath + ctx.search : wholeTarget(ctx.req);
    const target = prefix ? joinTarget(prefix, url, ctx.originalUrl) : url;
    return new NodeSource(ctx.req, target, ctx.request);
  };

  const guard: Koa.Middleware = async (ctx, next) => {
    const lifecycle = NodeLifecycle.of(ctx.req, ctx.res);
    lifecycle.writesAnswers = false;
    const isMounted = ctx.app !== app;
    if (isMounted) {
      prefixes.set(ctx, mountPrefix(ctx));
      Object.defineProperty(ctx, 'authentication', AUTHENTICATION);
    }
    // Mounts may be nested, so only the URL as it was sent is sure to be whole.
    const source = isMounted ? new NodeSource(ctx.req, ctx.originalUrl, ctx.request) : routed(ctx);
    await lifecycle.enter(proxy, source, () => runApplication(ctx, lifecycle, next));
    await lifecycle.conclude();
    const answer = lifecycle.takeAnswer();
    if (answer) prepare(ctx, answer);
  };
  app.use(keepName('wardkeep', guard));

  // In front of each later middleware: judges a rewrite, and sees an error before a catch-all does.
  const checkpoint: Koa.Middleware = async (ctx, next) => {
    const lifecycle = NodeLifecycle.of(ctx.req, ctx.res);
    lifecycle.returnTo(lifecycle.runOf(proxy));
    try {
      await lifecycle.enter(proxy, routed(ctx), next);
    } catch (error) {
      lifecycle.noteRefusal(error);
      throw error;
    }
  };
  keepName('wardkeepCheckpoint', checkpoint);
  const use = app.use.bind(app);
  app.use = ((middleware: Koa.Middleware) => {
    use(middleware);
    app.middleware.splice(-1, 0, checkpoint);
    return app;
  }) as Koa['use'];
}

/** Koa starts to read a streamed body after all middleware has returned, ours included. */
function respondInScope(app: Koa): void {
  const server = app as Koa & { handleRequest(ctx: Koa.Context, middleware: unknown): unknown };
  const handleRequest = server.handleRequest.bind(app);
  server.handleRequest = (ctx, middleware) =>
    runInScope(NodeLifecycle.of(ctx.req, ctx.res), () => handleRequest(ctx, middleware));
}

/** A refusal unwinds through the middleware like other errors, and is answered after that. */
async function runApplication(
  ctx: Koa.Context,
  lifecycle: NodeLifecycle,
  next: Koa.Next,
): Promise<void> {
  try {
    await next();
  } catch (error) {
    if (!lifecycle.noteRefusal(error) && !lifecycle.refused) throw error;
    if (error instanceof Error && !(error instanceof SecurityException))
      ctx.app.emit('error', error, ctx);
  }
  await lifecycle.conclude();
}

/** What koa-mount says that it has cut off, or else what is missing from the front of the path. */
function mountPrefix({ mountPath, originalUrl, path }: Koa.Context): string {
  if (typeof mountPath === 'string') return mountPath.replace(/\/$/, '');
  const [sent = ''] = originalUrl.split('?', 1);
  if (sent.endsWith(path)) return sent.slice(0, sent.length - path.length);
  return path === '/' ? sent : '';
}

function prepare(ctx: Koa.Context, { status, body, contentType }: Answer): void {
  for (const name of ctx.res.getHeaderNames()) if (describesAnswer(name)) ctx.remove(name);
  ctx.respond = true;
  ctx.body = body ?? null;
  ctx.status = status;
  if (contentType !== undefined) ctx.set('Content-Type', contentType);
}

/** What is in the source of koa-static's middleware. */
const KOA_STATIC = ['HEAD', 'GET', '.path,', '.status', '404'];

function earlyRoutes(middleware: Koa.Middleware & RouterMiddleware): string[] {
  const { router, name } = middleware;
  if (router) {
    const routes = router.stack
      .filter(({ methods }) => methods.length > 0)
      .map(({ methods, path }) => `${methodLabel(methods)} ${String(path)}`);
    // Routes can still be added to an empty router.
    return routes.length > 0 ? routes : ['a router'];
  }
  if (sourceHas(middleware, KOA_STATIC) || name === 'serve') return ['the static files'];
  const takesNoNext = takesOnly(middleware, 1);
  return takesNoNext ? [`the handler ${name || '<anonymous>'}`] : [];
}
