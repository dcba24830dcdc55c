import { reportDenial } from '../../authorization/report-denial.js';
import { after } from '../../core/awaitable.js';
import { BuiltInFilter } from '../built-in-filter.js';
import { translateError } from '../exception-translation/translator.js';
import { describeReading, ruleHints } from './explain-match.js';
import type { UrlRules } from './url-rules.js';

/** The last filter: lets a request reach the application only if the rules grant it. */
export function authorizationFilter(rules: UrlRules): BuiltInFilter {
  return new BuiltInFilter('authorization', (exchange, next) =>
    after(rules.judge(exchange.request, exchange.authentication), (refused) => {
      if (!refused?.decision.refusal) return next(exchange);
      const { request, authentication } = exchange;
      reportDenial(refused.decision, () =>
        after(ruleHints({ rules, request, authentication }, refused.match), (hints) => ({
          reading: describeReading(refused.match.reading, request),
          hints,
        })),
      );
      // Answered here, not thrown: unwinding costs more than the rest of a refusal.
      return translateError(exchange, refused.decision.refusal);
    }),
  );
}
