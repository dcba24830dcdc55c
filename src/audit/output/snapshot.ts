import { isUtf8 } from 'node:buffer';
import { ConfigurationError } from '../../core/exceptions.js';
import { isRecord } from '../../core/options.js';
import {
  accessIn,
  type AuditedMethod,
  type AuditedRoute,
  type AuditReport,
  type RouteCase,
  routeName,
} from '../report.js';
import { cellOf, demandsOf, methodsOf, varies } from './wording.js';

/** Version 1 held only what the URL rules say. */
const VERSION = 2;

/** Who gets in. Everyone else is refused. */
export interface Admission {
  readonly granted: readonly string[];
  readonly depends?: readonly string[];
  /** Those whom only a method that the handler may call would stop. */
  readonly unknown?: readonly string[];
  /** The rule, where it depends: a change in it is a change in who gets in. */
  readonly on?: string;
}

/** The requests to a route that do not get the general answer. */
export interface Exception extends Admission {
  readonly where: string;
}

/** One route or unlisted area. */
export interface SnapshotRoute extends Admission {
  readonly route: string;
  readonly except?: readonly Exception[];
}

/** One secured method. */
export interface SnapshotMethod extends Admission {
  readonly method: string;
}

/** One policy. */
export interface SnapshotPolicy {
  readonly policy: string;
  readonly definition: string;
  readonly options: Readonly<Record<string, unknown>>;
}

/** Who may call what, and nothing that changes when code only moves. */
export interface Snapshot {
  readonly wardkeepSnapshot: 1 | typeof VERSION;
  readonly secured: boolean;
  readonly callers: readonly string[];
  readonly routes: readonly SnapshotRoute[];
  readonly unlisted: readonly SnapshotRoute[];
  readonly methods: readonly SnapshotMethod[];
  readonly policies: readonly SnapshotPolicy[];
}

/** The snapshot of a report. */
export function snapshotOf(report: AuditReport): Snapshot {
  const { callers, routes, unlisted, methods, policies, findings } = report;
  return {
    wardkeepSnapshot: VERSION,
    secured: !findings.some(({ kind }) => kind === 'not-secured'),
    callers,
    routes: routes.map((route) => snapshotRoute(route, callers)),
    unlisted: unlisted.map((area) => snapshotRoute(area, callers)),
    methods: methods.map((method) => snapshotMethod(method, callers)),
    policies: policies.map(({ name, definition, options }) => ({
      policy: name,
      definition,
      options,
    })),
  };
}

/** A report as the URL rules alone would make it, to set beside a snapshot of version 1. */
export function byUrlRules(report: AuditReport): AuditReport {
  const undo = (one: RouteCase): RouteCase => {
    const explanations = Object.entries(one.explanations).map(
      ([name, { unknown, urlOutcome, ...rest }]) =>
        [name, { ...rest, outcome: urlOutcome ?? rest.outcome }] as const,
    );
    return { ...one, explanations: Object.fromEntries(explanations) };
  };
  const routes = report.routes.map((route) => {
    const cases = route.cases.map(undo);
    return { ...route, cases, access: accessIn(cases, report.callers), methods: [], calls: [] };
  });
  return { ...report, routes, methods: [], policies: [] };
}

function admissionOf(
  callers: readonly string[],
  accessOf: (caller: string) => string | undefined,
  on: string,
): Admission {
  const having = (access: string): string[] => callers.filter((name) => accessOf(name) === access);
  const [depends, unknown] = [having('depends'), having('unknown')];
  return {
    granted: having('granted'),
    ...(depends.length > 0 && { depends }),
    ...(unknown.length > 0 && { unknown }),
    ...(depends.length + unknown.length > 0 && { on }),
  };
}

function snapshotMethod(method: AuditedMethod, callers: readonly string[]): SnapshotMethod {
  const admission = admissionOf(callers, (name) => method.access[name], demandsOf(method));
  return { method: method.name, ...admission };
}

function snapshotRoute(route: AuditedRoute, callers: readonly string[]): SnapshotRoute {
  const admission = ({ explanations, decidedBy }: RouteCase): Admission => {
    const dependsOnUrl = Object.values(explanations).some(
      ({ outcome, urlOutcome = outcome }) => urlOutcome === 'depends',
    );
    const on = [...(dependsOnUrl ? [decidedBy] : []), ...methodsOf(route)].join('; ');
    return admissionOf(callers, (name) => cellOf(explanations[name]), on);
  };
  const [general = { granted: [] }, ...others] = route.cases.map(admission);
  const isUniform = !varies(route) && others.every(({ on }) => on === general.on);
  const except = route.cases.slice(1).map((one) => ({ where: one.label, ...admission(one) }));
  return { route: routeName(route), ...general, ...(!isUniform && { except }) };
}

/** JSON with one line for each route and exception, so that a diff shows just what changed. */
export function formatSnapshot({ routes, unlisted, methods, policies, ...head }: Snapshot): string {
  const inline = (value: unknown): string =>
    JSON.stringify(value, undefined, 1)
      .replace(/\[\n */g, '[')
      .replace(/\n *\]/g, ']')
      .replace(/\n */g, ' ');
  const block = (lines: string[], indent: string): string =>
    lines.length === 0
      ? '[]'
      : `[\n${lines.map((line) => `${indent}  ${line}`).join(',\n')}\n${indent}]`;
  const line = ({ except, ...rest }: SnapshotRoute): string =>
    except
      ? `${inline(rest).slice(0, -2)}, "except": ${block(except.map(inline), '    ')} }`
      : inline(rest);
  const fields = [
    ...Object.entries(head).map(([name, value]) => `"${name}": ${inline(value)}`),
    `"routes": ${block(routes.map(line), '  ')}`,
    `"unlisted": ${block(unlisted.map(line), '  ')}`,
    `"methods": ${block(methods.map(inline), '  ')}`,
    `"policies": ${block(policies.map(inline), '  ')}`,
  ];
  return `{\n  ${fields.join(',\n  ')}\n}\n`;
}

/** Reads a snapshot, also after an editor has saved it with a byte-order mark or as UTF-16. */
export function parseSnapshot(bytes: Buffer, file: string): Snapshot {
  const fail = (problem: string): never => {
    throw new ConfigurationError(`${file} ${problem}`);
  };
  const text = decode(bytes) ?? fail('is neither UTF-8 nor UTF-16. Save it as UTF-8.');
  if (/^<{7} /m.test(text)) fail('holds a merge conflict. Write it again with --snapshot.');
  let value: Partial<Snapshot> | null = null;
  try {
    value = JSON.parse(text) as Partial<Snapshot> | null;
  } catch (error) {
    fail(`is not valid JSON (${(error as Error).message}). Write it again with --snapshot.`);
  }
  const version: unknown = value?.wardkeepSnapshot;
  if (typeof version === 'number' && version > VERSION) {
    fail(`has version ${version}, and this wardkeep reads version ${VERSION}. Update wardkeep.`);
  }
  if (version === 1) value = { ...value, methods: [], policies: [] };
  const isValid =
    (version === 1 || version === VERSION) &&
    typeof value?.secured === 'boolean' &&
    isListOf(value.callers, isText) &&
    [value.routes, value.unlisted].every((routes) => isListOf(routes, isRoute)) &&
    isListOf(value.methods, (one: SnapshotMethod) => isText(one.method) && isAdmission(one)) &&
    isListOf(value.policies, isPolicy);
  if (!isValid) fail('is not an access snapshot. Write one with --snapshot.');

  const snapshot = value as Snapshot;
  for (const names of [
    snapshot.routes.map(({ route }) => route),
    snapshot.unlisted.map(({ route }) => route),
    snapshot.methods.map(({ method }) => method),
    snapshot.policies.map(({ policy }) => policy),
  ]) {
    const seen = new Set<string>();
    for (const name of names) {
      if (seen.has(name)) fail(`lists ${name} twice. Write it again with --snapshot.`);
      seen.add(name);
    }
  }
  return snapshot;
}

function decode(bytes: Buffer): string | undefined {
  // JSON starts with an ASCII character, so UTF-16 without a mark shows by a zero byte.
  const isBigEndian = bytes[0] === 0xfe || bytes[0] === 0;
  const isUtf16 = isBigEndian || bytes[0] === 0xff || bytes[1] === 0;
  if (isUtf16 ? bytes.length % 2 !== 0 : !isUtf8(bytes)) return undefined;
  const ordered = isBigEndian ? Buffer.from(bytes).swap16() : bytes;
  const text = ordered.toString(isUtf16 ? 'utf16le' : 'utf8').replace(/^\ufeff+/, '');
  return text.includes('\0') ? undefined : text;
}

function isText(value: unknown): boolean {
  return typeof value === 'string';
}

function isListOf(value: unknown, isItem: (item: never) => boolean): boolean {
  return Array.isArray(value) && value.every((item) => item !== null && isItem(item as never));
}

function isAdmission({ granted, depends = [], unknown = [], on = '' }: Admission): boolean {
  return [granted, depends, unknown].every((list) => isListOf(list, isText)) && isText(on);
}

function isPolicy({ policy, definition, options }: SnapshotPolicy): boolean {
  return isText(policy) && isText(definition) && isRecord(options);
}

function isRoute(route: SnapshotRoute): boolean {
  const isException = (one: Exception): boolean => isText(one.where) && isAdmission(one);
  return isText(route.route) && isAdmission(route) && isListOf(route.except ?? [], isException);
}
