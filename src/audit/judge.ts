import { RequestRejectedException } from '../core/exceptions.js';
import { authorityHints, explainDemand, placeOf } from '../authorization/explain-decision.js';
import {
  describeEntry,
  describeReading,
  type Hearing,
  dryRunRule,
  ruleHints,
} from '../web/authorization/explain-match.js';
import type { UrlRule } from '../web/authorization/url-rules.js';
import { BuiltInFilter } from '../web/built-in-filter.js';
import type { FilterChainProxy } from '../web/filter-chain-proxy.js';
import { matchPattern } from '../web/matching/match.js';
import type { IndexEntry } from '../web/matching/request-index.js';
import { acceptsMethod, describeMatcher } from '../web/matching/request-matcher.js';
import { type HttpRequest, SAFE_METHODS } from '../web/http/request.js';
import { isOpenRule } from '../web/request-checks.js';
import type { SecurityFilterChain } from '../web/security-filter-chain.js';
import { authenticationOf, type Caller, callerName, refusalOf } from './caller.js';
import type { ExplainedChain, ExplainedRule, Explanation } from './explanation.js';
import type { Destination, Meeting, Placement } from './placement.js';

type Judgement = Pick<Explanation, 'outcome' | 'reason'> &
  Partial<Pick<Explanation, 'rules' | 'laterRules' | 'hints' | 'notes'>>;

const STEP_UP_NOTE = 'A caller who lacks only a factor is asked for it: a challenge page, or 401.';

/** Says what one caller gets for a placed request, and why. */
export async function judge(
  proxy: FilterChainProxy,
  { request, destinations, assumesHost }: Placement,
  caller: Caller,
): Promise<Explanation> {
  const judgements = await Promise.all(destinations.map((one) => judgeAt(one, request, caller)));
  const chains = destinations.flatMap((one) => ('chain' in one ? one.chain : []));
  const only = judgements.length === 1 ? judgements[0] : undefined;
  const [outcome = 'depends', other] = new Set(judgements.map((one) => one.outcome));
  const alternatives = destinations.map((destination, index) => {
    const where =
      'chain' in destination ? `In the chain at ${placeOf(destination.chain.parts)}` : 'Or';
    return `${where}: ${judgements[index]?.outcome}. ${judgements[index]?.reason}`;
  });
  const notes = [
    ...(only ? [] : alternatives),
    ...judgements.flatMap((one) => one.notes ?? []),
    ...chains.flatMap((chain) => filterNotes(chain, request)),
    ...(assumesHost ? ["This assumes a host that the firewall's allowedHosts lists."] : []),
  ];
  return {
    method: request.method,
    path: request.rawPath,
    caller: callerName(caller),
    outcome: other ? 'depends' : outcome,
    reason: only?.reason ?? 'A securityMatcher predicate picks the chain, and was not asked.',
    chain: only && chains[0] && explainChain(proxy, chains[0]),
    rules: judgements
      .flatMap((one) => one.rules ?? [])
      .map((rule) => (only ? rule : { ...rule, certain: false })),
    laterRules: only?.laterRules ?? [],
    hints: [...new Set(judgements.flatMap((one) => one.hints ?? []))],
    notes: [...new Set(notes)],
  };
}

/** A chain as explanations show it. */
export function explainChain(proxy: FilterChainProxy, chain: SecurityFilterChain): ExplainedChain {
  return {
    position: proxy.chains.indexOf(chain) + 1,
    matches: chain.parts.matchers.map(describeMatcher).join(', '),
    declaredAt: placeOf(chain.parts),
    filters: chain.filters.map((one) => ({
      name: one.name,
      builtIn: one instanceof BuiltInFilter,
    })),
  };
}

async function judgeAt(at: Destination, request: HttpRequest, caller: Caller): Promise<Judgement> {
  switch (at.kind) {
    case 'rejected':
      return { outcome: 'rejected', reason: `${at.reason}.` };
    case 'unknown':
      return { outcome: 'depends', reason: `${at.reason}.` };
    case 'no-chain':
      return { outcome: 'granted', reason: 'No chain takes this request, so nothing checks it.' };
    case 'ignored':
      return { outcome: 'granted', reason: 'It matches "ignoring", so nothing checks it.' };
    case 'endpoint':
      return {
        outcome: 'granted',
        reason: `The ${at.filter} filter answers it; no rule is asked.`,
      };
    case 'rules': {
      const authentication = authenticationOf(caller, at.chain);
      const hearing = { rules: at.chain.parts.rules, request, authentication };
      return withChecks(await judgeByRules(hearing, at.meetings, caller), at, request);
    }
  }
}

/** A feature's check, such as that of membership, can refuse what the rules would grant. */
function withChecks(
  judgement: Judgement,
  { chain, meetings }: Extract<Destination, { kind: 'rules' }>,
  request: HttpRequest,
): Judgement {
  let demands: string;
  try {
    demands = chain.parts.checks.flatMap((check) => check.demandOn(request) ?? []).join('; ');
  } catch (error) {
    if (!(error instanceof RequestRejectedException)) throw error;
    return { outcome: 'rejected', reason: `${error.message}.` };
  }
  const isOpen = meetings.every(({ entry }) => isOpenRule(entry?.target));
  if (!demands || isOpen) return judgement;
  if (judgement.outcome !== 'granted')
    return { ...judgement, notes: [...(judgement.notes ?? []), `It also needs ${demands}.`] };
  return {
    ...judgement,
    outcome: 'depends',
    reason: `Only a real request can answer: ${demands}.`,
  };
}

async function judgeByRules(
  hearing: Hearing,
  meetings: readonly Meeting<UrlRule>[],
  caller: Caller,
): Promise<Judgement> {
  const explained = new Map<UrlRule, ExplainedRule>();
  const unasked = new Set<string>();
  const hints: string[] = [];
  let refusal: string | undefined;
  let isOpen = false;

  for (const meeting of meetings) {
    const { entry, predicates } = meeting;
    const reading = describeReading(meeting.reading, hearing.request);
    const verdicts = new Set<ExplainedRule['verdict']>(entry ? [] : ['denies']);
    for (const candidate of entry ? [...predicates, entry] : predicates) {
      const { verdict, votes, ...outcome } = await dryRunRule(hearing, candidate);
      const { target } = candidate;
      verdicts.add(verdict);
      outcome.unasked.forEach((part) => unasked.add(part));
      if (candidate !== entry) unasked.add(describeMatcher(candidate.matcher));
      if (explained.has(target)) continue;
      const demand = explainDemand(target, hearing.authentication);
      explained.set(target, {
        ...demand,
        reading,
        certain: predicates.length === 0,
        votes,
        verdict,
      });
      if (verdict !== 'grants') hints.push(...authorityHints(target, hearing.authentication));
    }
    // As for a real request, the first reading that refuses is the one reported.
    if (verdicts.size === 1 && verdicts.has('denies') && refusal === undefined) {
      refusal = describeRefusal(meeting, reading);
      hints.push(...(await ruleHints(hearing, meeting)));
    }
    isOpen ||= verdicts.size > 1 || verdicts.has('depends');
  }

  const rules = [...explained.values()];
  const details = { rules, hints, laterRules: laterRules(hearing, meetings, explained) };
  const parts = [...unasked].join('; ');
  if (refusal === undefined && isOpen) {
    const reason = `Only a real request can answer: ${parts}.`;
    const notes = rules.some(({ factors }) => factors) ? [STEP_UP_NOTE] : [];
    return { ...details, notes, outcome: 'depends', reason };
  }
  const notes = parts ? [`Not asked, as no answer would change the outcome: ${parts}.`] : [];
  if (refusal === undefined) {
    const demands = [...new Set(rules.map(({ demand }) => demand))].join(' and ');
    return {
      ...details,
      notes,
      outcome: 'granted',
      reason: `The request is let in by ${demands}.`,
    };
  }
  return {
    ...details,
    notes,
    outcome: refusalOf(caller),
    reason: refusal,
  };
}

function describeRefusal(
  { entry, predicates }: Meeting<UrlRule>,
  reading: string | undefined,
): string {
  const subject = reading ? `Read ${reading}, the request` : 'The request';
  if (predicates.length > 0) return `${subject} is refused by every rule that it may meet.`;
  if (!entry) return `${subject} matches no rule, and what matches none is refused.`;
  return `${subject} is refused by ${describeEntry(entry)}.`;
}

function laterRules(
  { rules, request }: Hearing,
  meetings: readonly Meeting<UrlRule>[],
  deciding: ReadonlyMap<UrlRule, unknown>,
): string[] {
  const first = meetings[0]?.entry;
  const matches = ({ matcher, target }: IndexEntry<UrlRule>): boolean =>
    !deciding.has(target) &&
    !matcher.predicate &&
    acceptsMethod(matcher, request.method) &&
    matchPattern(matcher.pattern, request.readings.exact) !== null;
  return first ? rules.index.entries.slice(first.order).filter(matches).map(describeEntry) : [];
}

function filterNotes({ filters }: SecurityFilterChain, { method }: HttpRequest): string[] {
  return filters.flatMap((filter) => {
    if (!(filter instanceof BuiltInFilter)) {
      return `Your filter "${filter.name}" was not run. It may answer first, or change who the caller is.`;
    }
    return filter.name === 'csrf' && !SAFE_METHODS.has(method)
      ? `The csrf filter comes first: unless it exempts this request, a ${method} without a CSRF token gets 403.`
      : [];
  });
}
