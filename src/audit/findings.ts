import { placeOf } from '../authorization/explain-decision.js';
import { describeEntry } from '../web/authorization/explain-match.js';
import type { FilterChainProxy } from '../web/filter-chain-proxy.js';
import { MISSING_READING } from '../web/matching/host-paths.js';
import type { IndexEntry } from '../web/matching/request-index.js';
import {
  acceptsMethod,
  ANY_REQUEST,
  describeMatcher,
  type RequestMatcher,
} from '../web/matching/request-matcher.js';
import type { SecurityFilterChain } from '../web/security-filter-chain.js';
import { ANONYMOUS } from './caller.js';
import { type Case, methodsOf } from './coverage/cases.js';
import { type Obstacle, obstaclesToChain, obstacleToRule } from './coverage/reachability.js';
import { overlaps, regionsOf } from './coverage/regions.js';
import { explainChain } from './judge.js';
import { type Finding, type RouteCase, routeName, type UnlistedArea } from './report.js';
import type { Listed } from './routes/listing.js';

const GRAVEST_FIRST: readonly Finding['kind'][] = [
  'not-secured',
  'no-chain',
  'missing-reading',
  'open-by-catch-all',
  'no-rule',
  'unreachable-chain',
  'unreachable-rule',
  'unused-rule',
  'unlisted',
];

/** For an application that the audited security does not guard. */
export const NOT_SECURED: Finding = {
  kind: 'not-secured',
  subject: 'the application',
  message:
    'secure() was not called on this application with this very chain or proxy, so the access shown may not be in force.',
};

/** For a process that has secured more functions than are kept track of. */
export const METHODS_UNLISTED: Finding = {
  kind: 'unlisted',
  subject: 'secured methods',
  message: 'More than 10,000 methods were secured, and only the first 10,000 are listed.',
};

/** Sorts findings, the gravest first. */
export function byGravity(a: Finding, b: Finding): number {
  return GRAVEST_FIRST.indexOf(a.kind) - GRAVEST_FIRST.indexOf(b.kind);
}

/** What is amiss with one route. */
export function routeFindings(route: Listed, cases: readonly (Case & RouteCase)[]): Finding[] {
  const subject = routeName(route);
  const findings = new Map<Finding['kind'], Finding>();
  for (const [index, { placement, explanations, label }] of cases.entries()) {
    const add = (kind: Finding['kind'], text: string, declaredAt?: string): void => {
      const message = `${subject}${index > 0 ? `, ${label},` : ''} ${text}`;
      if (!findings.has(kind))
        findings.set(kind, { kind, subject, message, ...(declaredAt && { declaredAt }) });
    };
    const isOpen = explanations[ANONYMOUS]?.outcome === 'granted';
    for (const at of placement.destinations) {
      if (at.kind === 'no-chain') add('no-chain', 'is covered by no chain, so anyone may call it.');
      if (at.kind === 'ignored') add('no-chain', 'matches "ignoring", so anyone may call it.');
      if (at.kind !== 'rules') continue;
      const [exact] = at.meetings;
      if (at.meetings.every(({ entry, predicates }) => !entry && predicates.length === 0)) {
        add('no-rule', 'matches no rule, so everyone is refused.');
      }
      const mayBeOpen =
        isOpen ||
        (explanations[ANONYMOUS]?.outcome === 'depends' &&
          explanations[ANONYMOUS].rules.at(-1)?.verdict === 'grants');
      if (mayBeOpen && exact?.entry && isCatchAll(exact.entry.matcher)) {
        const text = `is open to anyone only through a catch-all: ${describeEntry(exact.entry)}.`;
        add('open-by-catch-all', text, placeOf(exact.entry.target));
      }
    }
  }
  return [...findings.values()];
}

/** The hosts that serve one handler under several URLs, where the proxy has not been told so. */
export function readingFindings(proxy: FilterChainProxy, entries: readonly Listed[]): Finding[] {
  const findings = new Map<string, Finding>();
  for (const { host, path } of entries) {
    // A path below the part that has no parameter or wildcard.
    const sample = `${path.replace(/\/?(?:[^\w./~-].*)?$/s, '')}/x`;
    if (!host || proxy.hosts.covers(host, sample)) continue;
    const message = `${path} ${MISSING_READING[host]}`;
    findings.set(message, { kind: 'missing-reading', subject: path, message });
  }
  return [...findings.values()];
}

/** Says that an area cannot be listed. */
export function unlistedFinding({ path, servedBy }: UnlistedArea): Finding {
  const message = `What is served under ${path} by ${servedBy.join(', ')} cannot be listed.`;
  return { kind: 'unlisted', subject: path, message };
}

/** The chains and rules that no request can reach, and the rules that match no route. */
export function ruleFindings(proxy: FilterChainProxy, entries: readonly Listed[]): Finding[] {
  // Middleware for all paths would vouch for every rule.
  const isEverywhere = ({ opaque, path }: Listed): boolean =>
    opaque !== undefined && path === '/**';
  const routes = entries
    .filter((entry) => !isEverywhere(entry))
    .map((route) => ({
      methods: methodsOf(route),
      regions: route.shapes.flatMap(regionsOf),
    }));
  const isUsed = (matcher: RequestMatcher): boolean =>
    routes.some(
      ({ methods, regions }) =>
        methods.some((method) => acceptsMethod(matcher, method)) &&
        regions.some((region) => overlaps(matcher.pattern, region).length > 0),
    );
  const unused = entries.some(isEverywhere)
    ? 'matches no route that can be listed'
    : 'matches no route';

  return proxy.chains.flatMap((chain): Finding[] => {
    const { matches, declaredAt } = explainChain(proxy, chain);
    const obstacles = obstaclesToChain(proxy, chain);
    if (obstacles) {
      const message =
        `The chain for ${matches} (${declaredAt}) can never be reached: ` +
        `${obstacles.map(describeChainEntry).join(' and ')} comes first once letter case and a trailing slash are ignored.`;
      return [{ kind: 'unreachable-chain', subject: matches, message, declaredAt }];
    }
    return chain.parts.rules.index.entries.flatMap((entry): Finding[] => {
      const { matcher, target } = entry;
      const about = (kind: Finding['kind'], text: string): Finding[] => [
        {
          kind,
          subject: describeMatcher(matcher),
          message: `The rule ${describeEntry(entry)} ${text}.`,
          declaredAt: placeOf(target),
        },
      ];
      if (target.isImplied) return [];
      const obstacle = obstacleToRule(proxy, chain, entry);
      if (obstacle)
        return about(
          'unreachable-rule',
          `can never be reached: ${describeObstacle(obstacle, matches)}`,
        );
      return matcher === ANY_REQUEST || matcher.predicate || isUsed(matcher)
        ? []
        : about('unused-rule', unused);
    });
  });
}

function isCatchAll({ pattern }: RequestMatcher): boolean {
  return pattern.isDeep && pattern.segments.every(({ kind }) => kind === 'deep' || kind === 'any');
}

function describeObstacle(obstacle: Obstacle, scope: string): string {
  if (obstacle.kind === 'outside-chain') return `its chain takes only ${scope}`;
  const { kind, entry } = obstacle;
  return `${kind === 'earlier-rule' ? describeEntry(entry) : describeChainEntry(entry)} comes first`;
}

function describeChainEntry({
  matcher,
  target,
}: IndexEntry<SecurityFilterChain | undefined>): string {
  const scope = describeMatcher(matcher);
  return target ? `the chain for ${scope} (${placeOf(target.parts)})` : `ignoring ${scope}`;
}
