import { demandOf, placeOf } from '../../authorization/explain-decision.js';
import { type DryRun, dryRun } from '../../authorization/prediction/dry-run.js';
import { AnonymousAuthenticationToken } from '../../core/tokens.js';
import type { Authentication } from '../../core/authentication.js';
import { after, type Awaitable, firstResult } from '../../core/awaitable.js';
import { covers, matchPattern, NO_VARIABLES } from '../matching/match.js';
import { type Reading, spellingOf } from '../matching/readings.js';
import type { IndexEntry, Match } from '../matching/request-index.js';
import { acceptsMethod, describeMatcher } from '../matching/request-matcher.js';
import type { HttpRequest } from '../http/request.js';
import type { UrlRule, UrlRules } from './url-rules.js';

/** A client chooses the path, and must not choose how long a log line is. */
const MAX_SPELLING_LENGTH = 200;

/** One request before one chain's rules. */
export interface Hearing {
  readonly rules: UrlRules;
  readonly request: HttpRequest;
  readonly authentication: Authentication | undefined;
}

/** What one rule would say to the request, without running the application's code. */
export function dryRunRule(
  { rules, request, authentication }: Hearing,
  entry: IndexEntry<UrlRule>,
): Awaitable<DryRun> {
  const caller = authentication ?? new AnonymousAuthenticationToken('anonymousUser', []);
  // Whatever reads a path variable is replaced by a stand-in.
  const [variables, reading] = [NO_VARIABLES, request.readings.exact];
  return dryRun(entry.target, caller, { kind: 'request', request, variables }, (guard) => {
    const target = { ...entry.target, ...guard };
    return rules.decide({ entry: { ...entry, target }, variables, reading }, request, caller);
  });
}

/** How a reading differs from the exact one, such as `with letter case ignored`. */
export function describeReading(reading: Reading, request: HttpRequest): string | undefined {
  const { exact } = request.readings;
  const spelling = spellingOf({ ...reading, letterCase: 'counts', trailingSlash: 'counts' });
  const isRespelled = reading.trailingSlash !== 'empty-segment' && spelling !== spellingOf(exact);
  const differences = [
    isRespelled && `as ${spelling.slice(0, MAX_SPELLING_LENGTH)}`,
    reading.letterCase !== 'counts' && 'with letter case ignored',
    reading.trailingSlash === 'dropped' && 'with a trailing slash ignored',
    reading.trailingSlash === 'empty-segment' && 'with an empty last segment',
  ];
  return differences.filter(Boolean).join(' and ') || undefined;
}

/** The usual slips behind a refusal: a rule that would have granted, had it been reached. */
export function ruleHints(hearing: Hearing, refused: Match<UrlRule>): Awaitable<string[]> {
  const hints: string[] = [];
  const checked = firstResult(hearing.rules.index.entries, (entry) => {
    const slip = slipOf(entry, refused, hearing.request);
    if (!slip) return undefined;
    return after(dryRunRule(hearing, entry), ({ verdict }) => {
      if (verdict === 'grants') hints.push(`${describeEntry(entry)} would grant, but ${slip}`);
    });
  });
  return after(checked, () => hints);
}

/** One pattern of a rule, with its demand and its place. */
export function describeEntry({ matcher, target }: IndexEntry<UrlRule>): string {
  return `${describeMatcher(matcher)} → ${demandOf(target)} (${placeOf(target)})`;
}

function slipOf(
  { matcher, target, order }: IndexEntry<UrlRule>,
  { entry: refusing }: Match<UrlRule>,
  { method, readings }: HttpRequest,
): string | undefined {
  if (matcher.predicate || target === refusing?.target) return undefined;
  const matches = (reading: Reading): boolean => matchPattern(matcher.pattern, reading) !== null;
  const { exact } = readings;
  if (!matches({ ...exact, letterCase: 'ignored', trailingSlash: 'dropped' })) return undefined;

  if (refusing && order > refusing.order) {
    // A wider rule further down is the usual fallback, and no slip.
    const isFallback = covers(matcher.pattern, refusing.matcher.pattern);
    return !isFallback && acceptsMethod(matcher, method) && matches(exact)
      ? `${describeMatcher(refusing.matcher)} comes first. If it is meant to win, move it up.`
      : undefined;
  }
  if (!acceptsMethod(matcher, method)) {
    return matches(exact) && !matcher.pattern.isDeep ? `it is not for ${method}.` : undefined;
  }
  if (matches(exact)) return 'a router may read the path in another way, and all ways must grant.';
  if (matches({ ...exact, letterCase: 'ignored' })) return 'the letter case differs.';
  return matches({ ...exact, trailingSlash: 'dropped' })
    ? 'a trailing slash differs.'
    : 'the letter case and a trailing slash differ.';
}
