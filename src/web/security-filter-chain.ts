import { type Awaitable, isPromiseLike } from '../core/awaitable.js';
import { BuiltInFilter, type RestOfChain } from './built-in-filter.js';
import type { ChainParts } from './chain-parts.js';
import { superviseFilter } from './custom-filter.js';
import { withDeadline } from './deadline.js';
import type { Exchange } from './exchange.js';
import type { Filter } from './filter.js';

/** What `HttpSecurity.build()` gives: filters for some or all requests. Pass it to `secure()`. */
export class SecurityFilterChain {
  /** The filters, in the order they run. */
  readonly filters: readonly Filter[];
  /** @internal */
  readonly parts: ChainParts;
  /** @internal */
  readonly hasCustomFilter: boolean;
  readonly #runFilters: RestOfChain;

  /** @internal */
  constructor(parts: ChainParts) {
    this.parts = parts;
    this.filters = Object.freeze([...parts.filters]);
    this.hasCustomFilter = parts.filters.some((filter) => !(filter instanceof BuiltInFilter));
    this.#runFilters = parts.filters.reduceRight(link, admitUnlessAnswered);
  }

  /** @internal Runs the filters, and admits the request if all of them go on. */
  run(exchange: Exchange): Awaitable<void> {
    const { request } = exchange;
    for (const applies of this.parts.cookieExemptions) {
      if (applies(request) === true) request.ignoresCookies = true;
    }
    const served = this.#runFilters(exchange);
    if (exchange.admitted || !isPromiseLike(served)) return served;
    return withDeadline(exchange, this.parts.logins.timeoutMs, served);
  }
}

/** Puts `filter` in front of `rest`. This is done once, and not for each request. */
function link(rest: RestOfChain, filter: Filter): RestOfChain {
  const step = filter instanceof BuiltInFilter ? filter.step : superviseFilter(filter);
  // A filter that has answered has refused, even if it then goes on.
  return (exchange) => (exchange.response.sent ? undefined : step(exchange, rest));
}

function admitUnlessAnswered(exchange: Exchange): Awaitable<void> {
  return exchange.response.sent ? undefined : exchange.admit();
}
