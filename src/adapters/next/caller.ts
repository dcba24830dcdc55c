import type { Awaitable } from '../../core/awaitable.js';
import { ConfigurationError, SecurityException } from '../../core/exceptions.js';
import { log } from '../../core/logger.js';
import { runInScope } from '../../core/scope.js';
import { BuiltInFilter } from '../../web/built-in-filter.js';
import type { Exchange } from '../../web/exchange.js';
import type { FilterChainProxy } from '../../web/filter-chain-proxy.js';
import { SecurityFilterChain } from '../../web/security-filter-chain.js';
import { opensSessions } from '../../web/session/settings.js';
import { FetchLifecycle } from '../fetch/fetch-lifecycle.js';
import { isBuilding } from './config.js';
import { withCookies } from './cookies.js';
import { NextSource } from './source.js';

/** The verified caller of a page or an action. */
export interface Caller {
  readonly lifecycle: FetchLifecycle;
  readonly exchange: Exchange;
  /** Set if the chain refused the credentials, such as a bad bearer token. */
  readonly refusedWith: number | undefined;
}

const identifyingParts = new WeakMap<SecurityFilterChain, SecurityFilterChain>();

/** Next's `headers()`, with the reason in the log where Next would only answer 500. */
async function dynamicHeaders(): Promise<Headers> {
  try {
    return await (await import('next/headers')).headers();
  } catch (error) {
    const isStatic = (error as { digest?: unknown } | null)?.digest === 'DYNAMIC_SERVER_USAGE';
    if (isStatic && !isBuilding()) {
      log(
        'error',
        'A page read the user, but was built to be cached for everyone, as it is with an empty ' +
          "generateStaticParams. Add to it: export const dynamic = 'force-dynamic'.",
      );
    }
    throw error;
  }
}

/** The request's headers, with any cookies that an action has set. Asking makes a render dynamic. */
export async function requestHeaders(): Promise<{ request: object; headers: Headers }> {
  const next = await import('next/headers');
  const request = await dynamicHeaders();
  const sent = new Headers([...request]);
  return { request, headers: withCookies(sent, (await next.cookies()).getAll()) };
}

/**
 * Verifies the credentials in `headers` by the chain that takes `path`. Next does not tell a page
 * its URL, and nothing that the proxy could pass on is trusted.
 */
export async function verifyCaller(
  chains: FilterChainProxy,
  path: string,
  headers: Headers,
): Promise<Caller> {
  const lifecycle = new CallerLifecycle();
  const source = new NextSource(chains, new Request('http://localhost', { headers }), path);
  const exchange = (lifecycle.own = chains.open(source, lifecycle));
  (await import('next/server')).after(() => exchange.close());
  try {
    await runInScope(exchange, identify, chains, exchange);
    await lifecycle.conclude();
  } catch (error) {
    if (!(error instanceof SecurityException)) throw error;
    lifecycle.send(error.status, undefined, undefined);
  }
  const status = lifecycle.takeAnswer()?.status;
  if (exchange.admitted && status === undefined)
    return { lifecycle, exchange, refusedWith: undefined };
  exchange.close();
  if (status === undefined || status >= 500) throw new Error('The caller could not be verified.');
  return { lifecycle, exchange, refusedWith: status === 401 || status < 400 ? 401 : 403 };
}

async function identify(chains: FilterChainProxy, exchange: Exchange): Promise<void> {
  const chain = await chains.chainFor(exchange.request);
  if (!chain) {
    throw new ConfigurationError(
      `No chain takes ${exchange.request.rawPath}. Give forPath() a path that one does take.`,
    );
  }
  exchange.chain = chain;
  exchange.application = (): Awaitable<void> => undefined;
  await identifyingPart(chain).run(exchange);
}

/**
 * The chain without what needs the real URL and method. Remember-me is left out where the proxy
 * has made a session of it: a page could not send the rotated cookie, which would then look stolen.
 */
function identifyingPart(chain: SecurityFilterChain): SecurityFilterChain {
  let part = identifyingParts.get(chain);
  if (part) return part;
  const skipped = ['csrf', 'authorization'];
  if (opensSessions(chain.parts.logins.sessions)) skipped.push('remember-me');
  const filters = chain.filters.filter(
    (filter) => !(filter instanceof BuiltInFilter && skipped.includes(filter.name)),
  );
  identifyingParts.set(chain, (part = new SecurityFilterChain({ ...chain.parts, filters })));
  return part;
}

/** Collects the answer and the cookies of an exchange that no proxy serves. */
class CallerLifecycle extends FetchLifecycle {
  own: Exchange | undefined;

  override get exchange(): Exchange | undefined {
    return this.own;
  }

  override mergeHeadersInto(outgoing: Headers): void {
    this.own?.response.mergeHeadersInto(outgoing);
  }
}
