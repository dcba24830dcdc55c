import { authenticationOf, type Caller, refusalOf } from '../caller.js';
import type { ExplainedRule, Explanation } from '../explanation.js';
import type { Placement } from '../placement.js';
import type { MethodJudge, MethodVerdict } from './method-judge.js';
import { judgeAlone, type RouteMethods } from './method-list.js';

type Ruling = Pick<Explanation, 'outcome' | 'reason' | 'unknown'>;

/** Adds what a route's secured methods say to what the URL rules said of a request. */
export async function withMethods(
  byUrl: Explanation,
  methods: RouteMethods | undefined,
  { destinations }: Placement,
  caller: Caller,
): Promise<Explanation> {
  const getsThrough = byUrl.outcome === 'granted' || byUrl.outcome === 'depends';
  const [at, other] = destinations;
  if (!methods || !getsThrough || (at?.kind === 'endpoint' && !other)) return byUrl;
  // Without one certain chain, nothing says who the method's caller is.
  const chain = at?.kind === 'rules' && !other ? at.chain : undefined;

  const verdicts = new Map<MethodJudge, MethodVerdict['verdict']>();
  const methodRules: ExplainedRule[] = [];
  for (const method of [...methods.own, ...methods.called]) {
    const { verdict, rules } = await (chain
      ? method.judge(authenticationOf(caller, chain))
      : judgeAlone(method, caller));
    const certain = chain !== undefined && methods.own.includes(method);
    verdicts.set(method, !chain || (verdict === 'denies' && !certain) ? 'unknown' : verdict);
    methodRules.push(...rules.map((rule) => ({ ...rule, certain })));
  }
  const ruling = rulingBy(verdicts, caller);
  return { ...byUrl, methodRules, ...(ruling && { ...ruling, urlOutcome: byUrl.outcome }) };
}

function rulingBy(
  verdicts: ReadonlyMap<MethodJudge, MethodVerdict['verdict']>,
  caller: Caller,
): Ruling | undefined {
  const saying = (wanted: MethodVerdict['verdict']): string =>
    [...verdicts].flatMap(([{ name }, verdict]) => (verdict === wanted ? name : [])).join(' and ');
  const [refusing, unknown, open] = [saying('denies'), saying('unknown'), saying('depends')];
  if (refusing) {
    return { outcome: refusalOf(caller), reason: `The request is refused by ${refusing}.` };
  }
  if (unknown) {
    const reason = `The URL rules do not stop the request, and it cannot be known whether ${unknown} does.`;
    return { outcome: 'depends', unknown: true, reason };
  }
  return open
    ? { outcome: 'depends', reason: `Only a real request can answer: the rules of ${open}.` }
    : undefined;
}
