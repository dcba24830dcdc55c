import { createHash } from 'node:crypto';
import { escapeHtml } from '../../core/html.js';
import { escapeControlCharacters } from '../../core/logger.js';
import type { ExplainedChain, Explanation } from '../explanation.js';
import {
  type AuditedRoute,
  type AuditReport,
  type Finding,
  type RouteCase,
  routeName,
  type UnlistedArea,
} from '../report.js';
import { PAGE_SCRIPT } from './page-script.js';
import { PAGE_STYLE } from './page-style.js';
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
  placesOf,
  routeCell,
  varies,
} from './wording.js';

const FINDING_TITLES: Readonly<Record<Finding['kind'], string>> = {
  'not-secured': 'Not secured',
  'no-chain': 'Outside every chain',
  'missing-reading': 'Hosts without their reading',
  'open-by-catch-all': 'Open only through a catch-all',
  'no-rule': 'Matched by no rule',
  'unreachable-chain': 'Chains that cannot be reached',
  'unreachable-rule': 'Rules that cannot be reached',
  'unused-rule': 'Rules that match no route',
  unlisted: 'Cannot be listed',
};
/** A longer list of findings starts folded. */
const MAX_UNFOLDED = 5;

/** Numbers each distinct value, since most cells share their explanation with many others. */
class Pool<T> {
  readonly values: T[] = [];
  readonly #numbers = new Map<string, number>();

  numberOf(value: T): number {
    const key = JSON.stringify(value);
    const number = this.#numbers.get(key) ?? this.values.push(value) - 1;
    this.#numbers.set(key, number);
    return number;
  }
}

/** The report as one page that loads nothing else. */
export function renderPage(report: AuditReport): string {
  const { callers, chains, routes, unlisted, findings } = report;
  const pool = new Pool<object>();
  const flagged = new Set(findings.map(({ subject }) => subject));
  const rows = [...routes, ...unlisted].map((route) => ({
    route,
    cases: (route.cases.length > 1 ? labelledCases(route) : route.cases).map((one) =>
      caseData(one, callers, pool),
    ),
  }));
  const data = JSON.stringify(
    { callers, cases: rows.map(({ cases }) => cases), explanations: pool.values },
    (_, value: unknown) => (typeof value === 'string' ? escapeControlCharacters(value) : value),
  );
  const open = routes.filter(({ cases }) =>
    cases.some(({ explanations }) => explanations.anonymous?.outcome === 'granted'),
  );
  const legend = Object.entries(CELLS).map(
    ([access, { mark, meaning }]) =>
      `<li><span class="mark ${access}">${mark}</span> ${meaning}</li>`,
  );
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src '${digest(PAGE_STYLE)}'; script-src '${digest(PAGE_SCRIPT)}'">
<title>Access audit</title>
<style>${PAGE_STYLE}</style>
</head>
<body>
<main>
<h1>Access audit</h1>
<p class="quiet">${count(routes.length, 'route')} · ${open.length.toLocaleString('en')} open to anonymous callers · ${count(findings.length, 'finding')}</p>
<h2>Findings</h2>
${findingsHtml(findings)}
<h2>Filter chains</h2>
${chains.map(chainHtml).join('\n')}
<h2>Who may call what</h2>
<p class="quiet">${text(BASIS)}</p>
<ul class="legend quiet">${legend.join('')}</ul>
<div class="tools">
<input id="search" type="search" placeholder="Filter by method, path or rule" aria-label="Filter by method, path or rule">
<select id="only" aria-label="Routes to show"><option value="">All routes</option><option value="flagged">With a finding</option>${callers.map((name, index) => `<option value="${index}">May be open to ${text(name)}</option>`).join('')}</select>
<output id="shown" class="quiet">Choose a cell to see why.</output>
</div>
<table>
${headHtml('Route', callers, 'Decided by')}
${rows.map(({ route }) => routeHtml(route, callers, flagged)).join('\n')}
</table>
${methodsHtml(report)}
${policiesHtml(report)}
</main>
<dialog aria-labelledby="title"><form method="dialog"><button>Close</button></form><h2 id="title"></h2><div id="why"></div></dialog>
<script type="application/json" id="data">${data.replaceAll('<', '\\u003c')}</script>
<script>${PAGE_SCRIPT}</script>
</body>
</html>
`;
}

function caseData(
  { label, example, explanations }: RouteCase,
  callers: readonly string[],
  pool: Pool<object>,
): object {
  const cells = callers.map((name) => {
    const explanation = explanations[name] as Explanation;
    const { reason, chain } = explanation;
    const outcome = cellOf(explanation);
    const lines = explanationLines(explanation);
    return pool.numberOf({
      outcome,
      verdict: describeOutcome(outcome),
      reason,
      chain: chain?.position,
      lines,
    });
  });
  return { label, example, cells };
}

function findingsHtml(findings: readonly Finding[]): string {
  if (findings.length === 0) return '<p>None.</p>';
  const groups = [...new Set(findings.map(({ kind }) => kind))].map((kind) => {
    const items = findings
      .filter((one) => one.kind === kind)
      .map(({ message }) => `<li>${text(message)}</li>`);
    return `<details class="${kind}"${items.length <= MAX_UNFOLDED ? ' open' : ''}><summary>${FINDING_TITLES[kind]} <span class="quiet">${items.length}</span></summary><ul>${items.join('')}</ul></details>`;
  });
  return groups.join('\n');
}

function chainHtml({ position, matches, declaredAt, filters }: ExplainedChain): string {
  const steps = filters.map(({ name, builtIn }) =>
    builtIn
      ? `<li><span>${text(name)}</span></li>`
      : `<li><span class="own">${text(name)} (yours, not run)</span></li>`,
  );
  return `<figure id="chain-${position}"><figcaption>Chain ${position}: <code>${text(matches)}</code> <span class="quiet">${text(declaredAt)}</span></figcaption><ol><li><span class="end">firewall</span></li>${steps.join('')}<li><span class="end">application</span></li></ol></figure>`;
}

function routeHtml(
  route: AuditedRoute | UnlistedArea,
  callers: readonly string[],
  flagged: ReadonlySet<string>,
): string {
  const isUnlisted = 'servedBy' in route;
  const isFlagged = isUnlisted || flagged.has(routeName(route));
  const cells = (accessOf: (caller: string) => Access): string =>
    callers
      .map((name) => accessOf(name))
      .map((access) => `<td><button class="mark ${access}">${CELLS[access].mark}</button></td>`)
      .join('');
  const remark = isUnlisted
    ? `<small>cannot be listed: ${text(route.servedBy.join(', '))}</small>`
    : '';
  const rows = [
    `<tr><th scope="row"><b>${text(route.method)}</b> <code>${text(route.path)}</code>${remark}</th>${cells((name) => routeCell(route, name))}<td>${text(decidedBy(route))}</td></tr>`,
    ...(varies(route) && !isUnlisted ? labelledCases(route) : []).map(
      (one) =>
        `<tr class="case"><th scope="row">${text(one.label)}</th>${cells((name) => cellOf(one.explanations[name]))}<td>${text(one.decidedBy)}</td></tr>`,
    ),
  ];
  return `<tbody${isFlagged ? ' class="flagged"' : ''}>${rows.join('')}</tbody>`;
}

function headHtml(first: string, callers: readonly string[], last: string): string {
  const columns = callers.map(
    (name) => `<th scope="col" class="caller">${text(name).replaceAll('_', '_<wbr>')}</th>`,
  );
  return `<thead><tr><th scope="col">${first}</th>${columns.join('')}<th scope="col">${last}</th></tr></thead>`;
}

function methodsHtml({ methods, callers }: AuditReport): string {
  if (methods.length === 0) return '';
  const rows = methods.map((method) => {
    const cells = callers
      .map((name) => method.access[name] ?? 'unknown')
      .map((access) => `<td><span class="mark ${access}">${CELLS[access].mark}</span></td>`);
    return `<tbody><tr><th scope="row"><code>${text(method.name)}</code><small>${text(placesOf(method))}</small></th>${cells.join('')}<td>${text(demandsOf(method))}</td></tr></tbody>`;
  });
  return `<h2>Secured methods</h2>\n<table class="methods">${headHtml('Method', callers, 'Rules')}\n${rows.join('\n')}</table>`;
}

function policiesHtml({ policies }: AuditReport): string {
  if (policies.length === 0) return '';
  const items = policies.map(
    (policy) =>
      `<li><code>${text(policy.name)}</code>: ${text(describePolicy(policy))} <span class="quiet">${text(policy.declaredAt)}</span></li>`,
  );
  return `<h2>Policies</h2>\n<p class="quiet">They are not run, so whom they let in is unknown.</p>\n<ul>${items.join('')}</ul>`;
}

function text(value: string): string {
  return escapeHtml(escapeControlCharacters(value));
}

function digest(source: string): string {
  return `sha256-${createHash('sha256').update(source).digest('base64')}`;
}
