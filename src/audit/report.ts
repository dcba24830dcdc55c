import type { ExplainedChain, Explanation, Outcome } from './explanation.js';

/** Those requests to a route that meet the same rules. */
export interface RouteCase {
  /** Which requests these are, such as `where /users/me applies`. */
  readonly label: string;
  /** Such as `GET /users/1`. Undefined if none was found: the case then may never arise. */
  readonly example: string | undefined;
  /** What decides, such as `/admin/** → hasRole('ADMIN')`. */
  readonly decidedBy: string;
  /** By caller. */
  readonly explanations: Readonly<Record<string, Explanation>>;
}

/** One route, and who may call it. */
export interface AuditedRoute {
  /** `ALL` stands for every method. */
  readonly method: string;
  /** As the application wrote it, with its mount prefix. */
  readonly path: string;
  /** By caller. It `varies` if the route's cases give that caller different outcomes. */
  readonly access: Readonly<Record<string, Outcome | 'varies'>>;
  /** The secured methods that are its handlers, by name. */
  readonly methods: readonly string[];
  /** The secured methods that its handlers may call. */
  readonly calls: readonly string[];
  /** The general case, and then any exceptions to it. */
  readonly cases: readonly RouteCase[];
}

/** A part of the application whose routes cannot be listed, judged as if it served every path. */
export interface UnlistedArea extends AuditedRoute {
  /** What stands there, such as `static files`. */
  readonly servedBy: readonly string[];
}

/** One rule of a secured method. */
export interface MethodRule {
  /** Such as `@Secured(ROLE_ADMIN)`. A callback is shown by its name and a hash of its source. */
  readonly demand: string;
  readonly declaredAt: string;
}

/** A secured method or function, and who may call it, from wherever. */
export interface AuditedMethod {
  /** Such as `Orders.cancel`. */
  readonly name: string;
  readonly rules: readonly MethodRule[];
  /** By caller. It is `unknown` if a rule needs something that the config has not set up. */
  readonly access: Readonly<Record<string, Outcome | 'unknown'>>;
}

/** A policy. The audit does not run it, so whom it lets in is unknown. */
export interface AuditedPolicy {
  readonly name: string;
  /** A hash of its definition's source. */
  readonly definition: string;
  /** Such as `tenantField` and `anonymous`. */
  readonly options: Readonly<Record<string, unknown>>;
  readonly declaredAt: string;
}

/** Something that deserves a look. */
export interface Finding {
  readonly kind:
    | 'not-secured'
    | 'no-chain'
    | 'missing-reading'
    | 'open-by-catch-all'
    | 'no-rule'
    | 'unreachable-chain'
    | 'unreachable-rule'
    | 'unused-rule'
    | 'unlisted';
  /** The route, or the pattern of the rule or chain. */
  readonly subject: string;
  readonly message: string;
  /** `file:line` of the rule or chain, if it is about one. */
  readonly declaredAt?: string;
}

/** What `auditRoutes` gives. It is plain data. */
export interface AuditReport {
  /** The columns of the table. */
  readonly callers: readonly string[];
  readonly chains: readonly ExplainedChain[];
  /** Sorted by path. The requests that filters answer, such as `POST /login`, are among them. */
  readonly routes: readonly AuditedRoute[];
  readonly unlisted: readonly UnlistedArea[];
  /** Every secured method that the process has declared, sorted by name. */
  readonly methods: readonly AuditedMethod[];
  readonly policies: readonly AuditedPolicy[];
  /** The gravest first. */
  readonly findings: readonly Finding[];
}

/** A route as reports name it. */
export function routeName({ method, path }: Pick<AuditedRoute, 'method' | 'path'>): string {
  return `${method} ${path}`;
}

/** What each caller gets for a route with these cases. */
export function accessIn(
  cases: readonly RouteCase[],
  callers: readonly string[],
): AuditedRoute['access'] {
  const access = callers.map((name): [string, AuditedRoute['access'][string]] => {
    const [outcome, other] = new Set(cases.map(({ explanations }) => explanations[name]?.outcome));
    return [name, outcome && !other ? outcome : 'varies'];
  });
  return Object.fromEntries(access);
}
