import type { Awaitable } from '../core/awaitable.js';
import type { SecurityRequest } from '../core/security-request.js';
import { type Exchange, requireExchange } from './exchange.js';
import type { Endpoint, Filter, FilterChain } from './filter.js';
import type { SecurityResponse } from './http/response.js';

/** The filters after this one, and then the application. */
export type RestOfChain = (exchange: Exchange) => Awaitable<void>;

/** What a built-in filter does. It must return the result of `next(exchange)`, or answer, or throw. */
export type FilterStep = (exchange: Exchange, next: RestOfChain) => Awaitable<void>;

/** One of our own filters: it works on the whole exchange, and needs no supervision. */
export class BuiltInFilter implements Filter {
  constructor(
    readonly name: string,
    readonly step: FilterStep,
    /** Listed so that `explain` can tell who answers them. */
    readonly endpoints: readonly Endpoint[] = [],
  ) {}

  doFilter(
    request: SecurityRequest,
    response: SecurityResponse,
    chain: FilterChain,
  ): Awaitable<void> {
    return this.step(requireExchange(this.name), () => chain.doFilter(request, response));
  }
}
