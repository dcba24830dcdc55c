import { STATUS_CODES } from 'node:http';
import { attempt, type Awaitable } from '../../core/awaitable.js';
import { ConfigurationError } from '../../core/exceptions.js';
import { currentExchange, type Exchange, requireExchange } from '../../web/exchange.js';
import { StateKey } from '../../core/scope.js';
import { type Security, toProxy } from '../../web/security.js';
import { refusalOf } from '../refusal.js';
import { type ReactRouterReadingsOptions, readingWith } from './readings.js';

/** The part of React Router's `ServerBuild` that Wardkeep uses. */
export interface ServerBuildLike {
  readonly entry: { readonly module: object };
  readonly routes: Readonly<Record<string, { readonly module: object } | undefined>>;
  readonly basename?: string;
  readonly future?: object;
}

type Handler = (...args: unknown[]) => unknown;

interface RouteModule {
  readonly loader?: Handler;
  readonly action?: Handler;
  readonly middleware?: readonly Handler[];
}

interface EntryModule {
  readonly default: Handler;
  readonly handleDataRequest?: Handler;
}

/** Set once a loader or action has left the answer to the chain. */
const LEFT_TO_CHAIN = new StateKey<true>();

/**
 * Prepares a server build, or a function that loads one, for `createRequestHandler`. A `.data` URL
 * then meets the rule of its page, and a denial in a loader, action or middleware is a 403 for the
 * error boundary, or a way to the login. The server itself still needs `secure()`.
 */
export function secureBuild<Build extends ServerBuildLike | (() => Awaitable<ServerBuildLike>)>(
  build: Build,
  security: Security,
): Build {
  const { hosts } = toProxy(security);
  let latest: ServerBuildLike | undefined;
  const prepare = (loaded: ServerBuildLike): ServerBuildLike => (latest = translateBuild(loaded));
  const prepared =
    typeof build === 'function' ? async () => prepare(await build()) : prepare(build);
  if (!hosts.has('react-router')) {
    const settings = (): ReactRouterReadingsOptions => ({
      basename: latest?.basename,
      trailingSlashAware:
        Reflect.get(latest?.future ?? {}, 'v8_trailingSlashAwareDataRequests') === true,
    });
    hosts.add(readingWith(settings));
  }
  return prepared as Build;
}

/** A copy: the modules of a build cannot be changed. */
function translateBuild(build: ServerBuildLike): ServerBuildLike {
  if (!build?.routes || !build.entry?.module) {
    throw new ConfigurationError(
      "secureBuild() takes the server build, as in: await import('./build/server/index.js').",
    );
  }
  const routes = Object.entries(build.routes).map(([id, route]) => [
    id,
    route && { ...route, module: translateRoute(route.module) },
  ]);
  return {
    ...build,
    entry: { ...build.entry, module: translateEntry(build.entry.module as EntryModule) },
    routes: Object.fromEntries(routes) as ServerBuildLike['routes'],
  };
}

function translateRoute(module: RouteModule): RouteModule {
  const { loader, action, middleware } = module;
  return {
    ...module,
    ...(loader && { loader: translating(loader) }),
    ...(action && { action: translating(action) }),
    ...(middleware && { middleware: middleware.map(translating) }),
  };
}

/** The chain can answer only while no body has begun, so none is rendered. */
function translateEntry(module: EntryModule): EntryModule {
  const unlessLeftToChain =
    (handle: Handler): Handler =>
    (...args) =>
      currentExchange()?.get(LEFT_TO_CHAIN) ? new Response(null, { status: 401 }) : handle(...args);
  return {
    ...module,
    default: unlessLeftToChain(module.default),
    handleDataRequest: unlessLeftToChain(module.handleDataRequest ?? ((response) => response)),
  };
}

function translating(handler: Handler): Handler {
  return (...args) => {
    // Without a chain in front no rule has been asked, though secureBuild() looks like protection.
    const exchange = requireExchange('A build from secureBuild()');
    return attempt(
      () => handler(...args),
      (error) => {
        throw translate(exchange, error);
      },
    );
  };
}

/** React Router takes a thrown `Response` for an expected failure, and keeps its status. */
function translate(exchange: Exchange, error: unknown): unknown {
  const refusal = refusalOf(error);
  if (!refusal) return error;
  const { status, message } = refusal;
  if (status !== 401) return new Response(message, { status, statusText: STATUS_CODES[status] });
  // Only the chain knows how to ask for a login. A failed hold makes it answer for `error`.
  if (!exchange.get(LEFT_TO_CHAIN)) exchange.response.holdUntil(Promise.reject(error as Error));
  exchange.set(LEFT_TO_CHAIN, true);
  return new Response(null, { status });
}
