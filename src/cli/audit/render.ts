import type { Explanation } from '../../audit/explanation.js';
import type { Change } from '../../audit/output/compare.js';
import {
  type Access,
  BASIS,
  cellOf,
  CELLS,
  count,
  decidedBy,
  demandsOf,
  describeOutcome,
  describePolicy,
  explanationLines,
  labelledCases,
  type Line,
  methodsOf,
  placesOf,
  routeCell,
  varies,
} from '../../audit/output/wording.js';
import type { AuditedRoute, AuditReport, UnlistedArea } from '../../audit/report.js';
import { printable } from '../terminal.js';

const STYLES = { bold: 1, dim: 2, red: 31, green: 32, yellow: 33, magenta: 35 };
type Style = keyof typeof STYLES;

/** A piece of a line. Its text is never trusted. */
type Span = readonly [text: string, style?: Style];

const ACCESS_STYLES: Readonly<Record<Access, Style>> = {
  granted: 'green',
  unauthenticated: 'dim',
  denied: 'dim',
  rejected: 'red',
  depends: 'yellow',
  unknown: 'yellow',
  varies: 'magenta',
};
/** One long path must not push every other row's cells off the screen. */
const MAX_ALIGNED_WIDTH = 60;

/** Writes an explanation for people. */
export function printExplanation(explanation: Explanation): void {
  const { method, path, caller, outcome, reason, chain } = explanation;
  const style = outcome === 'granted' || outcome === 'depends' ? ACCESS_STYLES[outcome] : 'red';
  write([`${method} ${path} as ${caller}: `, 'bold'], [describeOutcome(outcome), style]);
  write([reason]);
  const lines: Line[] = chain
    ? [
        ['Chain', `${chain.matches} (${chain.declaredAt})`],
        ['Filters', chain.filters.map(({ name }) => name).join(' → ')],
      ]
    : [];
  lines.push(...explanationLines(explanation));
  if (lines.length > 0) write();
  writeTable(
    lines.map(([heading, text]) => [[heading, heading === 'Hint' ? 'yellow' : 'dim'], [text]]),
  );
}

/** Writes the tables of routes, methods and policies, and then the findings. */
export function printReport(report: AuditReport): void {
  const { callers, routes, unlisted, methods, policies, findings } = report;
  const methodWidth = routes.reduce((width, { method }) => Math.max(width, method.length), 3);
  const heading = (...texts: string[]): Span[] => texts.map((text) => [text, 'bold']);
  const row = (name: Span, accessOf: (caller: string) => Access, rule: string): Span[] => [
    name,
    ...callers.map(accessOf).map((access): Span => [CELLS[access].mark, ACCESS_STYLES[access]]),
    [rule, 'dim'],
  ];
  const rowsOf = (route: AuditedRoute | UnlistedArea): Span[][] => {
    const name = `${route.method.padEnd(methodWidth)} ${route.path}`;
    const cell = (caller: string): Access => routeCell(route, caller);
    if ('servedBy' in route) return [row([`${name} (unlisted)`], cell, decidedBy(route))];
    return [
      row([name], cell, varies(route) ? methodsOf(route).join('; ') : decidedBy(route)),
      ...(varies(route) ? labelledCases(route) : []).map(({ label, explanations, decidedBy }) =>
        row(
          [`${' '.repeat(methodWidth)}   ${label}`, 'dim'],
          (caller) => cellOf(explanations[caller]),
          decidedBy,
        ),
      ),
    ];
  };
  writeTable([
    heading('Route', ...callers, 'Decided by'),
    ...[...routes, ...unlisted].flatMap(rowsOf),
  ]);
  write([BASIS, 'dim']);
  if (methods.length > 0) {
    write();
    const rows = methods.map((one) =>
      row(
        [one.name],
        (caller) => one.access[caller] ?? 'unknown',
        `${demandsOf(one)} (${placesOf(one)})`,
      ),
    );
    writeTable([heading('Secured method', ...callers, 'Rules'), ...rows]);
  }
  if (policies.length > 0) {
    write();
    const rows = policies.map((one): Span[] => [
      [one.name],
      ['unknown', ACCESS_STYLES.unknown],
      [`${describePolicy(one)} (${one.declaredAt})`, 'dim'],
    ]);
    writeTable([heading('Policy', 'Access', 'Known by'), ...rows]);
  }
  write();
  write([`${count(routes.length, 'route')}, ${count(findings.length, 'finding')}`, 'bold']);
  writeTable(
    findings.map(({ kind, message }) => [
      [kind, kind === 'unlisted' ? 'dim' : 'yellow'],
      [message],
    ]),
  );
}

/** Writes how access differs from a snapshot. */
export function printChanges(changes: readonly Change[], file: string): void {
  if (changes.length === 0) return write([`Access is as ${file} says.`]);
  const marks: Record<Change['kind'], Span> = {
    gained: ['+ ', 'red'],
    lost: ['- ', 'yellow'],
    changed: ['~ ', 'yellow'],
  };
  write([`Access differs from ${file}:`, 'bold']);
  write();
  for (const { kind, message, cause } of changes) {
    write(marks[kind], [message]);
    if (cause) write([`    now decided by ${cause}`, 'dim']);
  }
  write();
  write([`If this is meant, run the audit with --snapshot ${file} and commit the file.`]);
}

/** Says what a snapshot of version 1 leaves unchecked. */
export function printUnchecked({ methods, policies }: AuditReport, file: string): void {
  if (methods.length + policies.length === 0) return;
  const advice = `Write it again with --snapshot ${file} to check those too.`;
  write([`${file} is of version 1, and holds no method rules or policies. ${advice}`, 'yellow']);
}

function writeTable(rows: readonly (readonly Span[])[]): void {
  const widths: number[] = [];
  for (const row of rows) {
    row.forEach(([text], index) => {
      const { length } = printable(text);
      if (length <= MAX_ALIGNED_WIDTH) widths[index] = Math.max(widths[index] ?? 0, length);
    });
  }
  for (const row of rows) {
    const last = row.findLastIndex(([text]) => text !== '');
    const padded = row
      .slice(0, last + 1)
      .map(([text, style], index): Span => [
        index === last ? text : `${printable(text).padEnd(widths[index] ?? 0)}  `,
        style,
      ]);
    write(...padded);
  }
}

function write(...spans: Span[]): void {
  // `hasColors` heeds NO_COLOR and TERM=dumb. A pipe gets plain text.
  const isColoured = process.stdout.isTTY && process.stdout.hasColors();
  const pieces = spans.map(([text, style]) =>
    isColoured && style ? `\x1b[${STYLES[style]}m${printable(text)}\x1b[0m` : printable(text),
  );
  process.stdout.write(`${pieces.join('')}\n`);
}
