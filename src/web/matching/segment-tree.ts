import type { PatternSegment } from './pattern.js';
import { acceptsMethod, type RequestMatcher } from './request-matcher.js';

interface Entry {
  readonly order: number;
  readonly matcher: RequestMatcher;
}

/** A path, as far as the tree looks at it. */
export type Path = readonly { readonly decoded: string }[];

/** Files patterns by their segments, so that a path leads to the few that might match it. */
export class SegmentTree<E extends Entry> {
  /** Children by lower-cased literal, so that one walk serves readings in any letter case. */
  #literals: Map<string, SegmentTree<E>> | undefined;
  #wildcard: SegmentTree<E> | undefined;
  /** Patterns that end here. */
  readonly #ending: E[] = [];
  /** Patterns whose next segment is `**`. */
  readonly #deep: E[] = [];

  /** Entries must come in their order. */
  insert(entry: E, segments: readonly PatternSegment[], depth = 0): void {
    const segment = segments[depth];
    if (!segment) this.#ending.push(entry);
    else if (segment.kind === 'deep') this.#deep.push(entry);
    else this.#child(segment).insert(entry, segments, depth + 1);
  }

  /** Every entry that `path` leads to, for any method. It may give too many, never too few. */
  candidates(path: Path, depth = 0): E[] {
    const segment = path[depth];
    if (!segment) return [...this.#deep, ...this.#ending];
    return [
      ...this.#deep,
      ...(this.#literal(segment.decoded)?.candidates(path, depth + 1) ?? []),
      ...(this.#wildcard?.candidates(path, depth + 1) ?? []),
    ];
  }

  /** The earliest of the `candidates` that takes `method`, found without making a list. */
  firstCandidate(method: string, path: Path, depth = 0): E | undefined {
    const deep = firstFor(method, this.#deep);
    const segment = path[depth];
    if (!segment) return earlier(deep, firstFor(method, this.#ending));
    const literal = this.#literal(segment.decoded)?.firstCandidate(method, path, depth + 1);
    const wildcard = this.#wildcard?.firstCandidate(method, path, depth + 1);
    return earlier(deep, earlier(literal, wildcard));
  }

  #literal(text: string): SegmentTree<E> | undefined {
    return this.#literals?.get(text.toLowerCase());
  }

  #child({ kind, source }: PatternSegment): SegmentTree<E> {
    if (kind !== 'literal') return (this.#wildcard ??= new SegmentTree());
    const key = source.toLowerCase();
    const child = this.#literals?.get(key) ?? new SegmentTree<E>();
    (this.#literals ??= new Map()).set(key, child);
    return child;
  }
}

function firstFor<E extends Entry>(method: string, entries: readonly E[]): E | undefined {
  for (const entry of entries) if (acceptsMethod(entry.matcher, method)) return entry;
  return undefined;
}

function earlier<E extends Entry>(a: E | undefined, b: E | undefined): E | undefined {
  return a && (!b || a.order < b.order) ? a : b;
}
