import { reportDenial } from '../authorization/report-denial.js';
import { after, type Awaitable } from '../core/awaitable.js';
import { DEFAULT_DEADLINE_MS, inTime } from '../core/timeout.js';
import type { Exchange } from './exchange.js';
import type { FilterChainProxy } from './filter-chain-proxy.js';
import { reject } from './firewall.js';
import { type HttpRequest, SAFE_METHODS } from './http/request.js';
import { passChecks } from './request-checks.js';

/**
 * Judges what middleware has made of a request that was let in, and throws if that is refused.
 * The firewall and the rules run again; the other filters, and so the caller, stay as they were.
 */
export function judgeRewrite(
  proxy: FilterChainProxy,
  exchange: Exchange,
  rewritten: HttpRequest,
): Awaitable<void> {
  rewritten.ignoresCookies = exchange.request.ignoresCookies;
  const timeoutMs = exchange.chain?.parts.logins.timeoutMs ?? DEFAULT_DEADLINE_MS;
  return inTime('The check of a rewritten request', timeoutMs, judge(proxy, exchange, rewritten));
}

function judge(
  proxy: FilterChainProxy,
  exchange: Exchange,
  rewritten: HttpRequest,
): Awaitable<void> {
  return after(proxy.chainFor(rewritten), (chain) => {
    if (!chain) return;
    if (chain !== exchange.chain) reject('The request was rewritten into another security chain');
    // It has had no CSRF check.
    if (SAFE_METHODS.has(exchange.request.method) && !SAFE_METHODS.has(rewritten.method))
      reject('The request was rewritten from a safe method to an unsafe one');
    const { checks, rules } = chain.parts;
    const verdict = after(passChecks(checks, rules, exchange, rewritten), () =>
      rules.judge(rewritten, exchange.authentication),
    );
    return after(verdict, (refused) => {
      if (!refused) return;
      reportDenial(refused.decision);
      throw refused.refusal;
    });
  });
}
