import type { Awaitable } from '../../core/awaitable.js';
import { currentScope, type Scope } from '../../core/scope.js';
import type { FilterChainProxy } from '../../web/filter-chain-proxy.js';
import { toResponse } from '../fetch/fetch-lifecycle.js';
import { runHiddenFromCaches } from './cached-functions.js';
import { handOverCookies } from './cookies.js';
import { NextLifecycle } from './lifecycle.js';
import { NextSource } from './source.js';

/** Runs the whole chain around a route handler, which, unlike a page, is given the request. */
export async function serveRoute(
  chains: FilterChainProxy,
  request: Request,
  handler: () => Awaitable<Response>,
): Promise<Response> {
  // Outside the chain, which would take Next's signal for "this is dynamic" for a fault.
  await (await import('next/headers')).headers();
  const lifecycle = new NextLifecycle();
  try {
    const response = await lifecycle.respond(chains, new NextSource(chains, request), () =>
      runHiddenFromCaches(currentScope() as Scope, handler),
    );
    const answer = lifecycle.takeAnswer();
    return lifecycle.commit(answer ? toResponse(answer) : (response as Response));
  } catch (error) {
    // Next answers a thrown redirect() itself, and a login before it must last.
    await lifecycle.conclude();
    lifecycle.close();
    if (!lifecycle.takeAnswer()) await handOverCookies(lifecycle);
    throw error;
  }
}
