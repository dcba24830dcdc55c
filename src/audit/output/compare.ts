import { SIGNED_IN } from '../caller.js';
import { inferLevel, Level } from '../levels.js';
import { type AuditedRoute, type AuditReport, type RouteCase, routeName } from '../report.js';
import { comparePolicies } from './compare-policies.js';
import {
  type Admission,
  byUrlRules,
  type Snapshot,
  snapshotOf,
  type SnapshotRoute,
} from './snapshot.js';
import { demandsOf, methodsOf, placesOf } from './wording.js';

/** One difference between a snapshot and the application as it is now. */
export interface Change {
  readonly kind: 'gained' | 'lost' | 'changed';
  readonly message: string;
  /** The rule that decides now. */
  readonly cause?: string | undefined;
}

/** The two sides' callers. They differ once a rule names another authority. */
interface Columns {
  readonly before: readonly string[];
  readonly after: readonly string[];
}

const GAINS_FIRST: readonly Change['kind'][] = ['gained', 'lost', 'changed'];
const LIST = new Intl.ListFormat('en-GB');

/** Says in words how access differs from a snapshot. Nothing means that it is the same. */
export function compare(before: Snapshot, whole: AuditReport): Change[] {
  const report = before.wardkeepSnapshot === 1 ? byUrlRules(whole) : whole;
  const after = snapshotOf(report);
  const columns = { before: before.callers, after: after.callers };
  const changes: Change[] = [];
  if (before.secured && !after.secured) {
    changes.push({
      kind: 'gained',
      message:
        'Anyone may have gained access to anything: secure() is no longer called with this security.',
    });
  } else if (after.secured && !before.secured) {
    changes.push({
      kind: 'changed',
      message: 'secure() is now called, so the rules are in force.',
    });
  }
  for (const part of ['routes', 'unlisted'] as const) {
    const nameOf = ({ route }: SnapshotRoute): string =>
      part === 'routes' ? route : `what is unlisted under ${route.replace(/^\S+ /, '')}`;
    const old = new Map(before[part].map((route) => [route.route, route]));
    const audited = new Map<string, AuditedRoute>(
      report[part].map((route) => [routeName(route), route]),
    );
    for (const route of after[part]) {
      const now = audited.get(route.route) as AuditedRoute;
      changes.push(...compareRoute(nameOf(route), old.get(route.route), route, now, columns));
      old.delete(route.route);
    }
    for (const route of old.values()) {
      changes.push({
        kind: 'lost',
        message: `Removed: ${nameOf(route)}, which was ${describe(route)}.`,
      });
    }
  }
  changes.push(...compareMethods(before, after, report, columns));
  changes.push(...comparePolicies(before.policies, report.policies));
  return changes.sort((a, b) => GAINS_FIRST.indexOf(a.kind) - GAINS_FIRST.indexOf(b.kind));
}

function compareMethods(
  before: Snapshot,
  after: Snapshot,
  report: AuditReport,
  columns: Columns,
): Change[] {
  const old = new Map(before.methods.map((one) => [one.method, one]));
  const causes = new Map(
    report.methods.map((one) => [one.name, `${demandsOf(one)} (${placesOf(one)})`]),
  );
  const changes = after.methods.flatMap((now): Change[] => {
    const [name, former, cause] = [now.method, old.get(now.method), causes.get(now.method)];
    old.delete(name);
    return former
      ? compareAdmission(name, former, now, columns, cause)
      : [{ kind: 'changed', message: `Newly secured: ${name}, ${describe(now)}.`, cause }];
  });
  // A method that has lost its last rule is open to everyone, and looks like one that was deleted.
  for (const [name, former] of old) {
    const message = `No longer secured, or removed: ${name}, which was ${describe(former)}.`;
    changes.push({ kind: 'gained', message });
  }
  return changes;
}

function compareRoute(
  name: string,
  before: SnapshotRoute | undefined,
  after: SnapshotRoute,
  audited: AuditedRoute,
  columns: Columns,
): Change[] {
  const { cases } = audited;
  const cause = causeOf(audited, cases[0]);
  if (!before) return [{ kind: 'gained', message: `New: ${name}, ${describe(after)}.`, cause }];

  const changes = compareAdmission(name, before, after, columns, cause);
  const [old = [], now = []] = [before.except, after.except];
  // Two exceptions may read alike, as under two unnamed predicates. They pair off in order.
  const unpaired = new Set(old);
  for (const exception of now) {
    const subject = `${name}, ${exception.where}`;
    const cause = causeOf(
      audited,
      cases.find(({ label }, index) => index > 0 && label === exception.where),
    );
    const same = [...unpaired].find(({ where }) => where === exception.where);
    if (same) unpaired.delete(same);
    // With other exceptions about, the snapshot does not tell which one these paths fell under.
    const former = same ?? (old.length === 0 ? before : undefined);
    if (former) changes.push(...compareAdmission(subject, former, exception, columns, cause));
    else
      changes.push({
        kind: 'changed',
        message: `New exception: ${subject}, ${describe(exception)}.`,
        cause,
      });
  }
  for (const exception of unpaired) {
    const subject = `${name}, ${exception.where}`;
    if (now.length === 0)
      changes.push(...compareAdmission(subject, exception, after, columns, cause));
    else
      changes.push({
        kind: 'changed',
        message: `Exception gone: ${subject}, which was ${describe(exception)}.`,
      });
  }
  const isReordered =
    now.length === old.length && now.some(({ where }, index) => where !== old[index]?.where);
  if (changes.length === 0 && isReordered) {
    const order = now.map(({ where }) => where).join('; ');
    changes.push({
      kind: 'changed',
      message: `The rules for ${name} have a new order, which counts where two of them match: ${order}.`,
    });
  }
  return changes;
}

function compareAdmission(
  subject: string,
  before: Admission,
  after: Admission,
  columns: Columns,
  cause: string | undefined,
): Change[] {
  const groups = new Map<string, { kind: Change['kind']; callers: string[] }>();
  const [old, now] = [levelsIn(before, columns.before), levelsIn(after, columns.after)];
  for (const caller of new Set([...columns.after, ...columns.before])) {
    const [from, to] = [inferLevel(caller, old), inferLevel(caller, now)];
    if (from === to && (to !== Level.Depends || before.on === after.on)) continue;
    const phrase = phraseFor(from, to, subject, before.on);
    const group = groups.get(phrase) ?? {
      kind: from === to ? 'changed' : to > from ? 'gained' : 'lost',
      callers: [],
    };
    group.callers.push(caller);
    groups.set(phrase, group);
  }
  return [...groups].map(([phrase, { kind, callers }]) => ({
    kind,
    message: `${listCallers(callers)} ${phrase}.`,
    cause,
  }));
}

function levelsIn(
  { granted, depends, unknown }: Admission,
  columns: readonly string[],
): Map<string, number> {
  const levelOf = (name: string): number =>
    granted.includes(name)
      ? Level.Granted
      : depends?.includes(name) || unknown?.includes(name)
        ? Level.Depends
        : Level.Refused;
  return new Map(columns.map((name) => [name, levelOf(name)]));
}

function phraseFor(
  from: number,
  to: number,
  subject: string,
  formerRule: string | undefined,
): string {
  if (from === to)
    return `may have gained or lost access to ${subject}, which depended on ${formerRule}`;
  if (to === Level.Depends) {
    return `${to > from ? 'gained' : 'lost'} access to ${subject}, for some requests`;
  }
  const was = from === Level.Depends ? ', which used to depend on the request' : '';
  return `${to > from ? 'gained' : 'lost'} access to ${subject}${was}`;
}

function describe({
  granted,
  depends,
  unknown,
  except = [],
}: Admission & Partial<SnapshotRoute>): string {
  const parts = [
    granted.length > 0 && `open to ${listCallers(granted)}`,
    depends && `open for some requests to ${listCallers(depends)}`,
    unknown && `perhaps open to ${listCallers(unknown)}`,
  ];
  const general = parts.filter(Boolean).join(', and ') || 'closed to everyone';
  return [general, ...except.map((one) => `${one.where}, ${describe(one)}`)].join('; ');
}

function listCallers(callers: readonly string[]): string {
  const names = new Map([
    ['anonymous', 'anonymous callers'],
    ['remembered', 'remembered users'],
    [SIGNED_IN, 'users with no role'],
  ]);
  return LIST.format(callers.map((name) => names.get(name) ?? name));
}

function causeOf(route: AuditedRoute, one: RouteCase | undefined): string | undefined {
  const places =
    Object.values(one?.explanations ?? {})[0]?.rules.map((rule) => rule.declaredAt) ?? [];
  const where = places.length > 0 ? ` (${places.join(', ')})` : '';
  return one && [one.decidedBy + where, ...methodsOf(route)].join('; then ');
}
