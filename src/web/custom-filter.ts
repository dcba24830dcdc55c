import type { Authentication } from '../core/authentication.js';
import { isSignedIn } from '../core/identity/trust-level.js';
import { currentScope, runInScope } from '../core/scope.js';
import type { FilterStep, RestOfChain } from './built-in-filter.js';
import type { Exchange } from './exchange.js';
import type { Filter } from './filter.js';
import { identify, install, passGate } from './login/gate.js';
import { RequestContext } from './login/request-context.js';

/** Runs an application's filter so that no slip in it can open a request or mix up two. */
export function superviseFilter(filter: Filter): FilterStep {
  return async (exchange, next) => {
    const { request, response } = exchange;
    const before = exchange.authentication;
    let rest: Promise<void> | undefined;
    let ended = false;
    const doFilter = (): Promise<void> => {
      if (rest || ended) return rest ?? Promise.resolve();
      rest = resume(exchange, before, next);
      // It is awaited below, even if the filter forgets to.
      rest.catch(() => undefined);
      return rest;
    };
    try {
      await filter.doFilter(request, response, { doFilter });
    } finally {
      ended = true;
    }
    if (response.sent) return;
    if (!rest) {
      throw new Error(
        `The filter "${filter.name}" ended without calling chain.doFilter() or answering.`,
      );
    }
    await rest;
  };
}

/** The filter may go on from a pool's callback, in another request's scope: return to this one. */
async function resume(
  exchange: Exchange,
  before: Authentication | undefined,
  next: RestOfChain,
): Promise<void> {
  const scope = currentScope();
  // From inside SecurityContextHolder.run(authentication, …), that is who the request now is.
  if (scope?.exchange === exchange) exchange.authentication = scope.authentication;
  if (exchange.authentication !== before && exchange.chain?.parts.logins.policies.length) {
    await runInScope(exchange, judgeNewCaller, exchange);
  }
  await runInScope(exchange, next, exchange);
}

/** A filter that names a caller is a way of signing in, so the chain's policies apply to it. */
async function judgeNewCaller(exchange: Exchange): Promise<void> {
  const { authentication } = exchange;
  if (!authentication || !isSignedIn(authentication)) return;
  exchange.authentication = undefined;
  const context = new RequestContext(exchange);
  install(exchange, await passGate(exchange, context, identify(exchange, authentication)));
}
