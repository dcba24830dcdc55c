import { ConfigurationError } from '../core/exceptions.js';
import { log } from '../core/logger.js';
import type { FilterChainProxy } from '../web/filter-chain-proxy.js';
import { warnIfNextIsLoaded } from './next/custom-server.js';

interface RequestLine {
  readonly method?: string | undefined;
  readonly url?: string | undefined;
}

const MAX_NAMED = 20;
const installed = new WeakMap<object, readonly FilterChainProxy[]>();
const reportedEscapes = new Set<string>();

/** Whether `proxy` guards `app`. */
export function isInstalled(app: object, proxy: FilterChainProxy): boolean {
  return installed.get(app)?.includes(proxy) ?? false;
}

/** Calls `install`, unless `proxy` already guards `app`. */
export function installOnce(app: object, proxy: FilterChainProxy, install: () => void): void {
  if (isInstalled(app, proxy)) return;
  install();
  markInstalled(app, proxy);
}

/** Notes that `proxy` guards `app`, and gives `app` back. */
export function markInstalled<App extends object>(app: App, proxy: FilterChainProxy): App {
  warnIfNextIsLoaded();
  installed.set(app, [...(installed.get(app) ?? []), proxy]);
  return app;
}

/** Throws, and names them, if anything that can answer a request stands in front of the chain. */
export function refuseEarlyRoutes(routes: readonly string[]): void {
  if (routes.length === 0) return;
  const names = [...new Set(routes)];
  const more = names.length > MAX_NAMED ? ` and ${names.length - MAX_NAMED} more` : '';
  throw new ConfigurationError(
    `These were registered before secure() and would escape it: ` +
      `${names.slice(0, MAX_NAMED).join(', ')}${more}. Call secure() first; ` +
      'to leave something open, give it a permitAll() rule.',
  );
}

/** Warns of a success that the chain never saw: at start-up, no one can tell which middleware answers. */
export function reportEscape({ method, url = '' }: RequestLine, status: number): void {
  if (status >= 300 || method === 'OPTIONS' || reportedEscapes.size >= MAX_NAMED) return;
  const name = `${method} ${url.split('?', 1)[0]?.slice(0, 200)}`;
  if (reportedEscapes.has(name)) return;
  reportedEscapes.add(name);
  log(
    'warn',
    `${name} was answered by middleware in front of secure(), so no rule was asked. ` +
      'Call secure() first; to leave something open, give it a permitAll() rule.',
  );
}

/** A route's methods, as `refuseEarlyRoutes` should name them. */
export function methodLabel(methods: readonly string[]): string {
  const names = methods.map((method) => method.replace('_', '').toUpperCase());
  if (names.length === 0 || names.length > 9) return 'ALL';
  return names.filter((name) => name !== 'HEAD' || !names.includes('GET')).join('|');
}
