import type { ExplainedRule, Explanation, Outcome } from '../explanation.js';
import type { AuditedMethod, AuditedPolicy, AuditedRoute, RouteCase } from '../report.js';

/** What stands in a table's cell. */
export type Access = Outcome | 'varies' | 'unknown';

/** Each kind of cell: its mark in a table, and what that means. */
export const CELLS: Readonly<Record<Access, { readonly mark: string; readonly meaning: string }>> =
  {
    granted: { mark: 'yes', meaning: 'let in' },
    unauthenticated: { mark: '401', meaning: 'must sign in' },
    denied: { mark: '403', meaning: 'refused' },
    rejected: { mark: '400', meaning: 'stopped by the firewall' },
    depends: { mark: 'depends', meaning: 'only a real request can tell' },
    unknown: {
      mark: 'unknown',
      meaning: 'let in, unless a method that the handler may call refuses',
    },
    varies: { mark: 'varies', meaning: 'differs by path or method' },
  };

/** One line of an explanation: a heading, and what it says. */
export type Line = readonly [heading: string, text: string];

/** What the table of routes rests on. */
export const BASIS =
  "By the URL rules and the handlers' method rules. Your own filters, policies, and calls that the audit cannot follow may refuse more.";

/** One caller's cell in the row of a case. */
export function cellOf(explanation: Explanation | undefined): Outcome | 'unknown' {
  return explanation?.unknown ? 'unknown' : (explanation?.outcome ?? 'depends');
}

/** One caller's cell in the row of a whole route. */
export function routeCell({ access, cases }: AuditedRoute, caller: string): Access {
  return access[caller] === 'varies' ? 'varies' : cellOf(cases[0]?.explanations[caller]);
}

/** `granted`, or a refusal with its status. */
export function describeOutcome(outcome: Outcome | 'unknown'): string {
  return outcome === 'granted' || outcome === 'depends' || outcome === 'unknown'
    ? outcome
    : `${outcome} (${CELLS[outcome].mark})`;
}

/** What an explanation says after its chain. An empty heading continues the one above. */
export function explanationLines({
  rules,
  methodRules = [],
  laterRules,
  hints,
  notes,
}: Explanation): Line[] {
  const listed = (heading: string, texts: readonly string[]): Line[] =>
    texts.map((text, index) => [index === 0 ? heading : '', text]);
  return [
    ...rules.flatMap((rule) => ruleLines(rule, 'Rule', 'a predicate decides whether it is met')),
    ...methodRules.flatMap((rule) => ruleLines(rule, 'Method', 'a request may not get to it')),
    ...listed(
      'Later',
      laterRules.map((rule) => `${rule} is not reached`),
    ),
    ...listed('Hint', hints),
    ...listed('Note', notes),
  ];
}

function ruleLines(rule: ExplainedRule, heading: string, doubt: string): Line[] {
  const { needed, held, factors, votes, reading, certain } = rule;
  const lines: (Line | false)[] = [
    [heading, `${rule.rule} → ${rule.demand} (${rule.declaredAt})`],
    reading !== undefined && ['', `met when the path is read ${reading}`],
    !certain && ['', doubt],
    votes.length > 0 && ['Votes', votes.map(({ voter, vote }) => `${voter} ${vote}`).join(', ')],
    needed.length > 0 && ['Needed', needed.join(', ')],
    needed.length > 0 && ['Held', held.join(', ') || 'nothing'],
    factors !== undefined && ['Factors', factors.join(', ')],
  ];
  return lines.filter((line) => line !== false);
}

/** Whether a route needs a row for each of its cases. */
export function varies({ access }: AuditedRoute): boolean {
  return Object.values(access).includes('varies');
}

/** A route's cases as tables list them: the exceptions, and then the rest. */
export function labelledCases({ cases }: AuditedRoute): RouteCase[] {
  const exceptions = cases
    .slice(1)
    .map((one) => (one.example ? one : { ...one, label: `${one.label}, if anywhere` }));
  return [...exceptions, ...cases.slice(0, 1).map((one) => ({ ...one, label: 'elsewhere' }))];
}

/** What decides a route, in one line. */
export function decidedBy(route: AuditedRoute): string {
  const { cases } = route;
  const more = cases.length > 1 ? `, and ${cases.length - 1} more` : '';
  return [`${cases[0]?.decidedBy}${more}`, ...methodsOf(route)].join('; then ');
}

/** A route's secured methods, in words. */
export function methodsOf({ methods, calls }: AuditedRoute): string[] {
  return [...methods, ...calls.map((name) => `perhaps ${name}`)];
}

/** A method's rules, in one line. */
export function demandsOf({ rules }: AuditedMethod): string {
  return rules.map(({ demand }) => demand).join(' ');
}

/** Where a method's rules are written. */
export function placesOf({ rules }: AuditedMethod): string {
  return [...new Set(rules.map(({ declaredAt }) => declaredAt))].join(', ');
}

/** What is known of a policy, in one line. */
export function describePolicy({ definition, options }: AuditedPolicy): string {
  const set = Object.entries(options).filter(([, value]) => value !== false);
  const parts = set.map(([name, value]) => `${name}: ${JSON.stringify(value)}`);
  return [`definition ${definition}`, ...parts].join(', ');
}

/** `1 route`, `2 routes`. */
export function count(number: number, noun: string): string {
  return `${number.toLocaleString('en')} ${noun}${number === 1 ? '' : 's'}`;
}
