import type { ExplainedRule, Explanation, Outcome } from '../explanation.js';
import type { AuditedRoute, RouteCase } from '../report.js';

/** What stands in a table's cell. */
export type Access = Outcome | 'varies';

/** Each kind of cell: its mark in a table, and what that means. */
export const CELLS: Readonly<Record<Access, { readonly mark: string; readonly meaning: string }>> =
  {
    granted: { mark: 'yes', meaning: 'let in' },
    unauthenticated: { mark: '401', meaning: 'must sign in' },
    denied: { mark: '403', meaning: 'refused' },
    rejected: { mark: '400', meaning: 'stopped by the firewall' },
    depends: { mark: 'depends', meaning: 'only a real request can tell' },
    varies: { mark: 'varies', meaning: 'differs by path or method' },
  };

/** One line of an explanation: a heading, and what it says. */
export type Line = readonly [heading: string, text: string];

/** `granted`, or a refusal with its status. */
export function describeOutcome(outcome: Outcome): string {
  return outcome === 'granted' || outcome === 'depends'
    ? outcome
    : `${outcome} (${CELLS[outcome].mark})`;
}

/** What an explanation says after its chain. An empty heading continues the one above. */
export function explanationLines({ rules, laterRules, hints, notes }: Explanation): Line[] {
  const listed = (heading: string, texts: readonly string[]): Line[] =>
    texts.map((text, index) => [index === 0 ? heading : '', text]);
  return [
    ...rules.flatMap(ruleLines),
    ...listed(
      'Later',
      laterRules.map((rule) => `${rule} is not reached`),
    ),
    ...listed('Hint', hints),
    ...listed('Note', notes),
  ];
}

function ruleLines(rule: ExplainedRule): Line[] {
  const { needed, held, factors, votes, reading, certain } = rule;
  const lines: (Line | false)[] = [
    ['Rule', `${rule.rule} → ${rule.demand} (${rule.declaredAt})`],
    reading !== undefined && ['', `met when the path is read ${reading}`],
    !certain && ['', 'a predicate decides whether it is met'],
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
export function decidedBy({ cases }: AuditedRoute): string {
  const more = cases.length > 1 ? `, and ${cases.length - 1} more` : '';
  return `${cases[0]?.decidedBy}${more}`;
}

/** `1 route`, `2 routes`. */
export function count(number: number, noun: string): string {
  return `${number.toLocaleString('en')} ${noun}${number === 1 ? '' : 's'}`;
}
