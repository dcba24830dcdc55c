import { demandOf } from '../authorization/explain-decision.js';
import { ConfigurationError } from '../core/exceptions.js';
import { checkOptions } from '../core/options.js';
import type { UrlRule } from '../web/authorization/url-rules.js';
import type { FilterChainProxy } from '../web/filter-chain-proxy.js';
import type { IndexEntry } from '../web/matching/request-index.js';
import { describeMatcher } from '../web/matching/request-matcher.js';
import { type Security, toProxy } from '../web/security.js';
import { type Caller, checkAuthorities } from './caller.js';
import { chooseCallers } from './choose-callers.js';
import { type Case, CaseFinder } from './coverage/cases.js';
import type { Explanation } from './explanation.js';
import {
  byGravity,
  METHODS_UNLISTED,
  NOT_SECURED,
  readingFindings,
  routeFindings,
  ruleFindings,
  unlistedFinding,
} from './findings.js';
import { explainChain, judge } from './judge.js';
import { auditMethod, listMethods, type RouteMethods } from './methods/method-list.js';
import { withMethods } from './methods/route-methods.js';
import { type Destination, endpointsOf } from './placement.js';
import { type DescribedPolicy, listPolicies } from './policies.js';
import {
  accessIn,
  type AuditedRoute,
  type AuditReport,
  type Finding,
  type RouteCase,
  routeName,
  type UnlistedArea,
} from './report.js';
import { listRoutes } from './routes/list-routes.js';
import { extend, type Listed, ROOT, routesAt } from './routes/listing.js';

/** Options of `auditRoutes`. */
export interface AuditOptions {
  /**
   * Callers to show beside those that the rules name: each an authority, or a list of those that
   * one caller holds. Name here the roles that only a role hierarchy knows.
   */
  readonly callers?: readonly (string | readonly string[])[] | undefined;
  /** Policies that another copy of the package has made. All others are listed anyway. */
  readonly policies?: readonly DescribedPolicy[] | undefined;
}

/**
 * Reads the routes of an Express, Fastify, Koa, Hono or Nest application, and says who may call
 * each. No request is sent. A Fastify or Nest application is initialised first.
 */
export async function auditRoutes(
  app: object,
  security: Security,
  options: AuditOptions = {},
): Promise<AuditReport> {
  checkOptions('auditRoutes', options, ['callers', 'policies']);
  const proxy = toProxy(security);
  const requested = requestedCallers(options.callers ?? []);
  const listing = await listRoutes(app, proxy);
  const entries = [...listing.entries, ...filterRoutes(proxy)];
  // Only now has a Nest application run its modules, which may configure method security.
  const policies = listPolicies(proxy, options.policies ?? []);
  const rows = distinct(entries);
  const finder = new CaseFinder(proxy);
  const casesByRoute = new Map<Listed, readonly Case[]>();
  for (const { route } of rows) casesByRoute.set(route, await finder.casesOf(route));
  const secured = await listMethods([...casesByRoute.keys()], listing.isNest === true);
  const callers = await chooseCallers(proxy, requested, secured, casesByRoute);

  const routes: AuditedRoute[] = [];
  const unlisted: UnlistedArea[] = [];
  const findings: Finding[] = listing.isSecured ? [] : [NOT_SECURED];
  for (const { route, servedBy } of rows) {
    const methods = secured.byRoute.get(route);
    const byUrl = await judgeCases(proxy, casesByRoute.get(route) ?? [], callers);
    const cases = methods ? await addMethods(byUrl, methods, callers) : byUrl;
    const audited = summarize(route, cases, methods, [...callers.keys()]);
    if (route.opaque === undefined) {
      routes.push(audited);
      findings.push(...routeFindings(route, cases));
    } else unlisted.push({ ...audited, servedBy });
  }
  findings.push(...readingFindings(proxy, entries));
  findings.push(...ruleFindings(proxy, entries), ...unlisted.map(unlistedFinding));
  if (!secured.isComplete) findings.push(METHODS_UNLISTED);
  return {
    callers: [...callers.keys()],
    chains: proxy.chains.map((chain) => explainChain(proxy, chain)),
    routes,
    unlisted,
    methods: await Promise.all(secured.all.map((method) => auditMethod(method, callers))),
    policies,
    findings: findings.sort(byGravity),
  };
}

function requestedCallers(callers: NonNullable<AuditOptions['callers']>): (readonly string[])[] {
  if (!Array.isArray(callers)) {
    throw new ConfigurationError(
      "callers must be a list, such as ['ROLE_USER', ['ROLE_A', 'ROLE_B']].",
    );
  }
  return callers.map((caller: string | readonly string[]) => {
    const authorities = typeof caller === 'string' ? [caller] : caller;
    checkAuthorities('Each of callers', authorities);
    return authorities;
  });
}

function filterRoutes(proxy: FilterChainProxy): Listed[] {
  return proxy.chains.flatMap(endpointsOf).flatMap(({ method, path, filter }) =>
    routesAt(extend(ROOT, path, [[{ kind: 'text', text: path }]]), [method]).map((route) => ({
      ...route,
      answeredBy: filter,
    })),
  );
}

/** Each route once, sorted. HEAD is left out beside GET, whose row covers it. */
function distinct(entries: readonly Listed[]): { route: Listed; servedBy: string[] }[] {
  const byKey = new Map<string, { route: Listed; servedBy: string[] }>();
  const keyOf = ({ path, method, opaque }: Listed): string =>
    `${path}\0${method}\0${opaque === undefined}`;
  for (const route of entries) {
    const known = byKey.get(keyOf(route)) ?? { route, servedBy: [] };
    // Two that read alike may serve different paths, as a route and a prefix do in Koa.
    if (known.route !== route) known.route = withStacks(known.route, route);
    known.route = withShapes(known.route, route.shapes);
    if (route.opaque && !known.servedBy.includes(route.opaque)) known.servedBy.push(route.opaque);
    byKey.set(keyOf(route), known);
  }
  return [...byKey]
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .map(([, known]) => known)
    .filter(({ route }) => {
      const twin = route.method === 'HEAD' && byKey.get(keyOf({ ...route, method: 'GET' }));
      if (!twin) return true;
      if (withShapes(twin.route, route.shapes).shapes.length > twin.route.shapes.length)
        return true;
      twin.route = withStacks(twin.route, route);
      return false;
    });
}

function withStacks(route: Listed, other: Listed): Listed {
  return { ...route, stacks: [route, other].flatMap(({ stacks }) => stacks ?? []) };
}

function withShapes(route: Listed, more: Listed['shapes']): Listed {
  const shapes = new Map([...route.shapes, ...more].map((one) => [JSON.stringify(one), one]));
  return { ...route, shapes: [...shapes.values()] };
}

async function judgeCases(
  proxy: FilterChainProxy,
  cases: readonly Case[],
  callers: ReadonlyMap<string, Caller>,
): Promise<(Case & RouteCase)[]> {
  const judged: (Case & RouteCase)[] = [];
  for (const one of cases) {
    const { placement, hasExample, isOtherSpelling } = one;
    const { method, rawPath } = placement.request;
    const explanations: [string, Explanation][] = [];
    for (const [name, caller] of callers) {
      const explanation = await judge(proxy, placement, caller);
      // Without an example, the request is a stand-in: its path and near misses mean nothing.
      explanations.push([
        name,
        hasExample ? explanation : { ...explanation, path: '', hints: [], laterRules: [] },
      ]);
    }
    // Only the usual spelling of the same paths can speak for it: other cases are other paths.
    const usual = judged.find((known) => known.placement === one.usualSpelling) ?? judged[0];
    const letsInMore = explanations.some(
      ([name, { outcome }]) =>
        (outcome === 'granted' || outcome === 'depends') &&
        usual?.explanations[name]?.outcome !== 'granted',
    );
    if (isOtherSpelling && !letsInMore) continue;
    judged.push({
      ...one,
      example: hasExample ? routeName({ method, path: rawPath }) : undefined,
      decidedBy: placement.destinations.map(describeDestination).join('; or '),
      explanations: Object.fromEntries(explanations),
    });
  }
  return judged;
}

async function addMethods(
  cases: readonly (Case & RouteCase)[],
  methods: RouteMethods,
  callers: ReadonlyMap<string, Caller>,
): Promise<(Case & RouteCase)[]> {
  const judged: (Case & RouteCase)[] = [];
  for (const one of cases) {
    const explanations: [string, Explanation][] = [];
    for (const [name, caller] of callers) {
      const byUrl = one.explanations[name] as Explanation;
      explanations.push([name, await withMethods(byUrl, methods, one.placement, caller)]);
    }
    judged.push({ ...one, explanations: Object.fromEntries(explanations) });
  }
  return judged;
}

function summarize(
  { method, path }: Listed,
  cases: readonly RouteCase[],
  methods: RouteMethods | undefined,
  callers: readonly string[],
): AuditedRoute {
  return {
    method,
    path,
    access: accessIn(cases, callers),
    methods: methods?.own.map(({ name }) => name) ?? [],
    calls: methods?.called.map(({ name }) => name) ?? [],
    cases: cases.map(({ label, example, decidedBy, explanations }) => ({
      label,
      example,
      decidedBy,
      explanations,
    })),
  };
}

function describeDestination(at: Destination): string {
  const describe = (entry: IndexEntry<UrlRule> | undefined): string =>
    entry ? `${describeMatcher(entry.matcher)} → ${demandOf(entry.target)}` : 'no rule';
  if (at.kind === 'endpoint') return `the ${at.filter} filter`;
  if (at.kind === 'no-chain') return 'no chain';
  if (at.kind === 'ignored') return 'ignoring';
  if (at.kind !== 'rules') return 'the firewall';
  const readings = at.meetings.map(({ entry, predicates }) =>
    [...predicates, entry].map(describe).join(', else '),
  );
  return [...new Set(readings)].join(' and ');
}
