import type { Awaitable } from '../core/awaitable.js';
import type { SecurityRequest } from '../core/security-request.js';
import type { UrlRules } from './authorization/url-rules.js';
import { BuiltInFilter, type RestOfChain } from './built-in-filter.js';
import { superviseFilter } from './custom-filter.js';
import type { ExceptionTranslator } from './exception-translation/translator.js';
import type { Exchange } from './exchange.js';
import type { Filter } from './filter.js';
import type { RequestMatcher } from './matching/request-matcher.js';

/** @internal What a chain is made of. */
export interface ChainParts {
  /** The requests that it takes. */
  readonly matchers: readonly RequestMatcher[];
  readonly filters: readonly Filter[];
  readonly rules: UrlRules;
  readonly translator: ExceptionTranslator;
  readonly cookieExemptions: readonly ((request: SecurityRequest) => boolean)[];
  readonly declaredAt: () => string;
}

/** What `HttpSecurity.build()` gives: filters for some or all requests. Pass it to `secure()`. */
export class SecurityFilterChain {
  /** The filters, in the order they run. */
  readonly filters: readonly Filter[];
  /** @internal */
  readonly parts: ChainParts;
  readonly #runFilters: RestOfChain;

  /** @internal */
  constructor(parts: ChainParts) {
    this.parts = parts;
    this.filters = Object.freeze([...parts.filters]);
    this.#runFilters = parts.filters.reduceRight(link, admitUnlessAnswered);
  }

  /** @internal Runs the filters, and admits the request if all of them go on. */
  run(exchange: Exchange): Awaitable<void> {
    const { request } = exchange;
    for (const applies of this.parts.cookieExemptions) {
      if (applies(request) === true) request.ignoresCookies = true;
    }
    return this.#runFilters(exchange);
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
