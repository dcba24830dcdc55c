import type { Awaitable } from '../../core/awaitable.js';
import { ConfigurationError } from '../../core/exceptions.js';
import { checkOptions, functionOption } from '../../core/options.js';
import type { SecuredOptions } from '../../method/secured.js';
import type { Security } from '../../web/security.js';
import { configuredRewrites } from './config.js';
import { guardsFor, type NextGuards, withRules } from './guards.js';
import { serveProxy } from './proxy.js';
import { NEXT_READINGS } from './readings.js';
import { loadRewriter, type Rewriter } from './rewrites.js';
import { serveRoute } from './route.js';
import { chainsOf, warnOfUnknownAddresses } from './settings.js';
import { requireSharedStores } from './stores.js';

/** Options of `secure` for Next. */
export interface NextOptions<Incoming extends Request = Request, Event = unknown> {
  /** The application's own proxy function, for requests that are let in. Its rewrites meet the rules. */
  readonly proxy?: (request: Incoming, event: Event) => Awaitable<Response | undefined | void>;
}

/** What `secure` gives. */
export interface NextSecurity<
  Incoming extends Request = Request,
  Event = unknown,
> extends NextGuards {
  /** For `proxy.js` to export. It runs the URL rules and answers the login endpoints. */
  readonly proxy: (request: Incoming, event: Event) => Promise<Response>;
  /** Runs a route handler behind the whole chain. `rules` are those of `secured`. */
  readonly route: <
    Handler extends (request: never, context: never) => Awaitable<Response>,
    Text extends string = string,
  >(
    handler: Handler,
    rules?: SecuredOptions<Handler, Text>,
  ) => (...args: Parameters<Handler>) => Promise<Response>;
  /** The guards of the chain that takes `path`, where that is not the chain of `/`. */
  readonly forPath: (path: string) => NextGuards;
}

/** Gives the proxy function, and the guards for pages, route handlers and server actions. */
export function secure<Incoming extends Request = Request, Event = unknown>(
  security: Security,
  options: NextOptions<Incoming, Event> = {},
): NextSecurity<Incoming, Event> {
  checkOptions('secure()', options, ['proxy']);
  const own = functionOption('proxy', options.proxy);
  const chains = chainsOf(security);
  chains.chains.forEach(requireSharedStores);
  // Outside Next, a unit test or the command may load the module. The proxy then still refuses.
  if (process.env.NEXT_RUNTIME) configuredRewrites();
  for (const reading of NEXT_READINGS) chains.hosts.add(reading);
  let loading: Promise<Rewriter> | undefined;

  return {
    ...guardsFor(chains),
    async proxy(request, event) {
      // Here, as only one of Next's bundles runs the proxy.
      if (!loading) warnOfUnknownAddresses(chains);
      const rewriter = await (loading ??= loadRewriter());
      return serveProxy({ chains, rewriter, request, ownProxy: () => own?.(request, event) });
    },
    route(handler, rules) {
      const handle = withRules('route', handler, rules);
      return (...args) => {
        // Next's types for both differ from one route to the next.
        const [request, context] = args as unknown as [never, never];
        return serveRoute(chains, request, () => handle(request, context));
      };
    },
    forPath(path) {
      if (typeof path !== 'string' || !/^\/[^?#*]*$/.test(path))
        throw new ConfigurationError("forPath() takes the path of a page, such as '/admin'.");
      return guardsFor(chains, path);
    },
  };
}
