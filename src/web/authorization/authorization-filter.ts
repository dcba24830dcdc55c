import { CHECKS_FACTORS } from '../../authorization/factors/factor-authorities.js';
import { reportDenial } from '../../authorization/report-denial.js';
import { after, type Awaitable } from '../../core/awaitable.js';
import { BuiltInFilter, type FilterStep } from '../built-in-filter.js';
import { translateError } from '../exception-translation/translator.js';
import type { Exchange } from '../exchange.js';
import { passChecks, type RequestCheck } from '../request-checks.js';
import { isForOneTenant, NO_TENANTS } from '../tenancy.js';
import { describeReading, ruleHints } from './explain-match.js';
import type { UrlRefusal, UrlRules } from './url-rules.js';

/** The last filter: lets a request reach the application only if the rules grant it. */
export function authorizationFilter(
  rules: UrlRules,
  checks: readonly RequestCheck[],
): BuiltInFilter {
  let checksFactors: boolean | undefined;
  const judge: FilterStep = (exchange, next) => {
    if ((checksFactors ??= hasFactorChecks(exchange))) exchange.set(CHECKS_FACTORS, true);
    const verdict = rules.judge(exchange.request, exchange.authentication);
    if (verdict === undefined) return next(exchange);
    return after(verdict, (refused) =>
      refused ? refuse(exchange, rules, refused) : next(exchange),
    );
  };
  const checkAndJudge: FilterStep = (exchange, next) =>
    after(passChecks(checks, rules, exchange, exchange.request), () => judge(exchange, next));
  // Most chains have only this check, and most callers need not pay for it.
  const checkIfDue: FilterStep = (exchange, next) =>
    isForOneTenant(exchange.authentication) ? checkAndJudge(exchange, next) : judge(exchange, next);
  const isPlain = checks.every((check) => check === NO_TENANTS);
  return new BuiltInFilter('authorization', isPlain ? checkIfDue : checkAndJudge);
}

/** Whether the chain has a login policy, as `multiFactor` adds, or passkeys or mailed links. */
function hasFactorChecks({ chain }: Exchange): boolean {
  if (!chain) return false;
  const { policies, pages } = chain.parts.logins;
  const offers = (kind: string): boolean => pages.challengePages.has(kind);
  return policies.length > 0 || offers('passkey') || offers('one-time-token');
}

/** Answers, and does not throw: unwinding costs more than the rest of a refusal. */
function refuse(exchange: Exchange, rules: UrlRules, refused: UrlRefusal): Awaitable<void> {
  const { request, authentication } = exchange;
  const { match, decision, refusal } = refused;
  reportDenial(decision, () =>
    after(ruleHints({ rules, request, authentication }, match), (hints) => ({
      reading: describeReading(match.reading, request),
      hints,
    })),
  );
  return translateError(exchange, refusal);
}
