import type { SecurityRequest } from '../core/security-request.js';
import type { UrlRules } from './authorization/url-rules.js';
import type { ExceptionTranslator } from './exception-translation/handlers.js';
import type { Filter } from './filter.js';
import type { ChainLogins } from './login/chain-logins.js';
import type { PageOptions } from './pages/options.js';
import type { RequestMatcher } from './matching/request-matcher.js';
import type { RequestCheck } from './request-checks.js';

/** What a chain is made of. */
export interface ChainParts {
  /** The requests that it takes. */
  readonly matchers: readonly RequestMatcher[];
  readonly filters: readonly Filter[];
  readonly rules: UrlRules;
  readonly checks: readonly RequestCheck[];
  readonly logins: ChainLogins;
  readonly pages: PageOptions;
  readonly translator: ExceptionTranslator;
  readonly cookieExemptions: readonly ((request: SecurityRequest) => boolean)[];
  readonly declaredAt: () => string;
}

/** A chain, as the request that it has taken sees it. */
export interface ActiveChain {
  readonly filters: readonly Filter[];
  readonly parts: ChainParts;
  /** Whether any filter is the application's own. */
  readonly hasCustomFilter: boolean;
}
