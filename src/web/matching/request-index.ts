import { after, type Awaitable, firstResult } from '../../core/awaitable.js';
import type { SecurityRequest } from '../../core/security-request.js';
import { matchPattern, NO_VARIABLES, type Variables } from './match.js';
import { type PathReadings, type Reading, type ServedPath, spellingOf } from './readings.js';
import {
  acceptsMethod,
  hides,
  type RequestMatcher,
  type RequestPredicate,
} from './request-matcher.js';
import { type Path, SegmentTree } from './segment-tree.js';

/** A matcher and what it leads to: a rule, a chain, an exemption. */
export interface IndexEntry<Target> {
  readonly order: number;
  readonly matcher: RequestMatcher;
  readonly target: Target;
}

/** What one or more readings picked. */
export interface Match<Target> {
  /** Undefined when nothing matches under this reading. */
  readonly entry: IndexEntry<Target> | undefined;
  readonly variables: Variables;
  /** The first reading that led here. */
  readonly reading: Reading;
  /** True if only a path that is not certain led here. */
  readonly isTentative?: boolean;
}

/**
 * An ordered list of matchers where the first match wins. A tree over path segments narrows the
 * list to a few candidates, so the cost does not grow with the number of rules.
 */
export class RequestIndex<Target> {
  readonly entries: IndexEntry<Target>[] = [];
  readonly #root = new SegmentTree<IndexEntry<Target>>();

  /** Appends a matcher. */
  add(matcher: RequestMatcher, target: Target): void {
    const entry = { order: this.entries.length, matcher, target };
    this.entries.push(entry);
    this.#root.insert(entry, matcher.pattern.segments);
  }

  /** The first entry so far that takes every request that `matcher` would. */
  findHiding(matcher: RequestMatcher): IndexEntry<Target> | undefined {
    // A wildcard's source is no literal's key, so it follows only the wildcard branches.
    const keys = matcher.pattern.segments.map(({ source }) => ({ decoded: source }));
    return this.#candidates(matcher.method, [keys]).find((entry) => hides(entry.matcher, matcher));
  }

  /** The first match under each reading of the path, with equal results given once. */
  resolve(request: SecurityRequest, readings: PathReadings): Awaitable<Match<Target>[]> {
    if (readings.served) return this.#resolveServed(request, readings.served);
    const { method } = request;
    const match = readings.isPlain && this.#matchForAllReadings(method, readings.exact);
    if (match) return [match];
    const paths = new Set(readings.all.map((reading) => reading.segments));
    return matchEachReading(this.#candidates(method, [...paths]), request, readings.all);
  }

  #resolveServed(
    request: SecurityRequest,
    served: readonly ServedPath[],
  ): Awaitable<Match<Target>[]> {
    const certain: Match<Target>[] = [];
    const tentative: Match<Target>[] = [];
    const walked = firstResult(served, ({ readings, isCertain }) =>
      after(this.resolve(request, readings), (matches) => {
        for (const match of matches) addDistinct(isCertain ? certain : tentative, match);
      }),
    );
    return after(walked, () => {
      const last = Math.max(...certain.map(orderOf));
      for (const match of tentative)
        if (orderOf(match) < last) addDistinct(certain, { ...match, isTentative: true });
      return certain;
    });
  }

  /** For a plain path: the match that every reading must come to, if that is evident from one. */
  #matchForAllReadings(method: string, exact: Reading): Match<Target> | undefined {
    const entry = this.#root.firstCandidate(method, exact.segments);
    if (!entry) return undefined;
    const { pattern, predicate } = entry.matcher;
    if (predicate || pattern.variesWithCase) return undefined;
    // Nothing comes before it, and what matches exactly matches under the laxer readings too.
    const variables = matchPattern(pattern, exact);
    if (!variables || (variables !== NO_VARIABLES && pattern.isDeep)) return undefined;
    return { entry, variables, reading: exact };
  }

  /** The entries for `method` that any of `paths` leads to, in order. */
  #candidates(method: string | undefined, paths: readonly Path[]): IndexEntry<Target>[] {
    return [...new Set(paths.flatMap((path) => this.#root.candidates(path)))]
      .filter(({ matcher }) => acceptsMethod(matcher, method))
      .sort((a, b) => a.order - b.order);
  }
}

/** Walks `entries` in order under each reading. */
export function matchEachReading<Target>(
  entries: readonly IndexEntry<Target>[],
  request: SecurityRequest,
  readings: readonly Reading[],
): Awaitable<Match<Target>[]> {
  const matches: Match<Target>[] = [];
  const ask = predicateAsker(request);
  const walked = firstResult(readings, (reading) => {
    const first = firstResult(entries, (entry): Awaitable<Match<Target> | undefined> => {
      const { pattern, predicate } = entry.matcher;
      if (predicate) {
        return after(ask(predicate, reading), (yes) =>
          yes ? { entry, variables: NO_VARIABLES, reading } : undefined,
        );
      }
      const variables = matchPattern(pattern, reading);
      return variables ? { entry, variables, reading } : undefined;
    });
    return after(first, (match = { entry: undefined, variables: NO_VARIABLES, reading }) => {
      addDistinct(matches, match);
    });
  });
  return after(walked, () => matches);
}

/** Asks each predicate once about each distinct spelling. */
function predicateAsker(
  request: SecurityRequest,
): (predicate: RequestPredicate, reading: Reading) => Awaitable<boolean> {
  const answers: { predicate: RequestPredicate; path: string; answer: boolean }[] = [];
  return (predicate, reading) => {
    const path = spellingOf(reading);
    const known = answers.find((one) => one.predicate === predicate && one.path === path);
    if (known) return known.answer;
    const spelt = path === request.path ? request : withField(request, 'path', path);
    return after(picks(predicate, spelt), (answer) => {
      answers.push({ predicate, path, answer });
      return answer;
    });
  };
}

function picks(predicate: RequestPredicate, request: SecurityRequest): Awaitable<boolean> {
  return after(predicate(request), (answer) => {
    // Taken as "no", an odd answer would skip this rule and reach a laxer one.
    if (typeof answer !== 'boolean')
      throw new TypeError('A request predicate must return true or false.');
    if (answer || request.method !== 'HEAD') return answer;
    // Routers answer HEAD with the GET handler.
    return picks(predicate, withField(request, 'method', 'GET'));
  });
}

function withField(
  request: SecurityRequest,
  name: 'path' | 'method',
  text: string,
): SecurityRequest {
  return new Proxy(request, {
    get(target, key): unknown {
      const value: unknown = key === name ? text : Reflect.get(target, key);
      return typeof value === 'function' ? value.bind(target) : value;
    },
  });
}

function orderOf({ entry }: Match<unknown>): number {
  return entry?.order ?? Infinity;
}

function addDistinct<Target>(matches: Match<Target>[], match: Match<Target>): void {
  if (!matches.some((known) => sameOutcome(known, match))) matches.push(match);
}

function sameOutcome<Target>(a: Match<Target>, b: Match<Target>): boolean {
  if (a.entry?.target !== b.entry?.target) return false;
  return a.variables === b.variables || JSON.stringify(a.variables) === JSON.stringify(b.variables);
}
