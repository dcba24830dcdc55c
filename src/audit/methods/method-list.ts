import { AnonymousAuthenticationToken } from '../../core/tokens.js';
import { labelOf } from '../../method/configuration.js';
import { type DeclaredMethod, declaredMethods } from '../../method/registry.js';
import { type Caller, refusalOf, signedInAs } from '../caller.js';
import { type AuditedMethod, routeName } from '../report.js';
import { withInspector } from '../routes/closure.js';
import type { Listed } from '../routes/listing.js';
import { HandlerSearch } from './handler-search.js';
import { MethodJudge, type MethodVerdict, rulesOf } from './method-judge.js';
import { sourceOf } from './source-text.js';

/** The secured methods of one route. */
export interface RouteMethods {
  /** Every request that the URL rules let in meets their rules. */
  readonly own: readonly MethodJudge[];
  /** A request may or may not get to these. */
  readonly called: readonly MethodJudge[];
}

/** Every secured method of the process, and those of each route that has any. */
export interface MethodList {
  readonly all: readonly MethodJudge[];
  readonly byRoute: ReadonlyMap<Listed, RouteMethods>;
  readonly isComplete: boolean;
}

const UNNAMED = 'anonymous';

/** Lists the secured methods, and finds them behind the routes' handlers. */
export async function listMethods(routes: readonly Listed[], isNest: boolean): Promise<MethodList> {
  const { methods, isComplete } = declaredMethods();
  const judges = new Judges();
  const byRoute = new Map<Listed, RouteMethods>();
  const isNamed = ({ site }: DeclaredMethod): boolean => site.name !== UNNAMED;
  for (const method of methods.filter(isNamed)) judges.of(method);
  if (methods.length > 0) {
    await withInspector(async (inspector) => {
      const search = new HandlerSearch(inspector, methods, isNest);
      for (const route of routes) {
        const found = await methodsOf(route, search, judges);
        if (found.own.length + found.called.length > 0) byRoute.set(route, found);
      }
    });
  }
  for (const method of methods) judges.of(method);
  return { all: judges.all(), byRoute, isComplete };
}

/** What a method says of a caller, wherever it is called from. */
export function judgeAlone(method: MethodJudge, caller: Caller): Promise<MethodVerdict> {
  const anonymous = new AnonymousAuthenticationToken('anonymousUser', ['ROLE_ANONYMOUS']);
  return method.judge(signedInAs(caller) ?? anonymous);
}

/** A method's row in the report. */
export async function auditMethod(
  method: MethodJudge,
  callers: ReadonlyMap<string, Caller>,
): Promise<AuditedMethod> {
  const access: [string, AuditedMethod['access'][string]][] = [];
  for (const [name, caller] of callers) {
    const { verdict } = await judgeAlone(method, caller);
    const outcome = verdict === 'denies' ? refusalOf(caller) : verdict;
    access.push([name, outcome === 'grants' ? 'granted' : outcome]);
  }
  return { name: method.name, rules: method.rules, access: Object.fromEntries(access) };
}

/** Several handlers may serve one route, as Nest's versions do. A rule is certain only if each has it. */
async function methodsOf(
  route: Listed,
  search: HandlerSearch,
  judges: Judges,
): Promise<RouteMethods> {
  const judgeOf = (method: DeclaredMethod): MethodJudge => judges.of(method, routeName(route));
  const ownByStack: MethodJudge[][] = [];
  const all = new Set<MethodJudge>();
  for (const handlers of route.stacks ?? []) {
    const { own, called } = await search.methodsBehind(handlers);
    ownByStack.push(own.map(judgeOf));
    for (const method of [...own, ...called]) all.add(judgeOf(method));
  }
  const isOwn = (method: MethodJudge): boolean => ownByStack.every((own) => own.includes(method));
  const sorted = [...all].sort(byName);
  return { own: sorted.filter(isOwn), called: sorted.filter((method) => !isOwn(method)) };
}

function byName(a: MethodJudge, b: MethodJudge): number {
  return a.name < b.name ? -1 : 1;
}

/** One judge for each declaration, however often it ran, under a name that no other has. */
class Judges {
  readonly #byDeclaration = new Map<string, MethodJudge>();
  readonly #names = new Set<string>();

  of(method: DeclaredMethod, route?: string): MethodJudge {
    // A helper that secures several functions declares them all on one line, so the body counts too.
    const key = JSON.stringify([labelOf(method.site), rulesOf(method), sourceOf(method.body)]);
    const known = this.#byDeclaration.get(key);
    if (known) return known;
    const unnamed = route ? `the function of ${route}` : 'an unnamed function';
    const label = method.site.name === UNNAMED ? unnamed : labelOf(method.site);
    let name = label;
    for (let number = 2; this.#names.has(name); number++) name = `${label} (${number})`;
    const judge = new MethodJudge(name, method);
    this.#names.add(name);
    this.#byDeclaration.set(key, judge);
    return judge;
  }

  all(): MethodJudge[] {
    return [...this.#byDeclaration.values()].sort(byName);
  }
}
