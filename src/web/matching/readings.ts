/** One segment of a request's path. */
export interface PathSegment {
  readonly decoded: string;
  /** What a pattern's literal text is compared with: escapes that the router keeps are still in. */
  readonly spelled: string;
}

/** One way in which a router might take a path. See docs/tasks/permissions/url-rules.md. */
export interface Reading {
  readonly segments: readonly PathSegment[];
  readonly endsWithSlash: boolean;
  /** Under `empty-segment`, `segments` ends with an empty one. */
  readonly trailingSlash: 'counts' | 'dropped' | 'empty-segment';
  /** Fastify lets an empty segment fill a variable; for other routers only `**` takes it. */
  readonly emptyFillsVariable: boolean;
  /** Fastify can ignore case in a route's text while its regular expressions still mind it. */
  readonly letterCase: 'counts' | 'ignored' | 'ignored-in-literals';
  /** Express 4 and Hono test a route's regular expressions before they decode. */
  readonly regexSeesEscapes: boolean;
  readonly fold: (text: string) => string;
}

type Spelling = Omit<Reading, 'trailingSlash' | 'emptyFillsVariable' | 'letterCase'>;

/** Segments of characters that no router escapes, decodes or cuts at, and no trailing slash. */
const PLAIN_PATH = /^(?:\/[\w.~!$&'()*+,=:@-]+)+$/;

const foldAll = (text: string): string => text.toLowerCase();
// A router that compares raw paths sees other letters as escapes, which have no case.
const foldAscii = (text: string): string => text.replace(/[A-Z]+/g, foldAll);

/** A path that a host may serve a request as. */
export interface ServedPath {
  readonly readings: PathReadings;
  /** If false, the path counts only where it meets an earlier rule than a certain one does. */
  readonly isCertain: boolean;
}

/** The readings of one request's path, which has passed the firewall. */
export class PathReadings {
  /** Spring's reading: fully decoded, with letter case and a trailing slash counting. */
  readonly exact: Reading;
  /** True when the other readings differ from `exact` only by matching more patterns. */
  readonly isPlain: boolean;
  /** Set if a host's reading applies: every path that the request stands for, its own first. */
  readonly served: readonly ServedPath[] | undefined;
  readonly #rawPath: string;
  #all: readonly Reading[] | undefined;

  constructor(rawPath: string, served?: readonly ServedPath[]) {
    this.served = served;
    this.#rawPath = rawPath;
    this.isPlain = PLAIN_PATH.test(rawPath);
    this.exact = exactReading(this.isPlain ? rawPath : decodeURIComponent(rawPath));
  }

  /** Every reading that could give a different answer, `exact` first. */
  get all(): readonly Reading[] {
    if (this.#all) return this.#all;
    const spellings = this.isPlain ? [this.exact] : distinctSpellings(this.#rawPath, this.exact);
    return (this.#all = spellings.flatMap(combinations));
  }
}

/** Spring's reading of a decoded path. It passes over empty segments. */
export function exactReading(path: string): Reading {
  const segments: PathSegment[] = [];
  // Every request comes through here, and split() would take twice as long.
  for (let start = 0, end; start < path.length; start = end + 1) {
    end = path.indexOf('/', start);
    if (end === -1) end = path.length;
    const text = path.slice(start, end);
    if (text !== '') segments.push({ decoded: text, spelled: text });
  }
  return {
    segments,
    endsWithSlash: path.endsWith('/'),
    trailingSlash: 'counts',
    emptyFillsVariable: true,
    letterCase: 'counts',
    regexSeesEscapes: false,
    fold: foldAll,
  };
}

/** The path as a router with this reading would compare it. */
export function spellingOf(reading: Reading): string {
  const path = `/${reading.segments.map((segment) => segment.spelled).join('/')}`;
  const slash =
    reading.endsWithSlash && reading.trailingSlash === 'counts' && path !== '/' ? '/' : '';
  return (reading.letterCase === 'counts' ? path : reading.fold(path)) + slash;
}

function combinations(spelling: Spelling): Reading[] {
  const { endsWithSlash, regexSeesEscapes, fold } = spelling;
  // The root has no slash to drop, and `/*` is taken to cover it.
  const isRoot = spelling.segments.length === 0;
  const slashes: Reading['trailingSlash'][] = isRoot ? ['counts'] : ['counts', 'dropped'];
  if (endsWithSlash) slashes.push('empty-segment');

  const readings: Reading[] = [];
  for (const trailingSlash of slashes) {
    const segments =
      trailingSlash === 'empty-segment'
        ? [...spelling.segments, { decoded: '', spelled: '' }]
        : spelling.segments;
    const hasEmpty = !isRoot && segments.some(({ decoded }) => decoded === '');
    for (const emptyFillsVariable of hasEmpty ? [true, false] : [true]) {
      for (const letterCase of ['counts', 'ignored', 'ignored-in-literals'] as const) {
        readings.push({
          segments,
          endsWithSlash,
          trailingSlash,
          emptyFillsVariable,
          letterCase,
          regexSeesEscapes,
          fold,
        });
      }
    }
  }
  return readings;
}

function distinctSpellings(rawPath: string, exact: Reading): Spelling[] {
  const spellings = new Map<string, Spelling>();
  const add = (spelling: Spelling): void => {
    const { segments, endsWithSlash, regexSeesEscapes, fold } = spelling;
    const key = JSON.stringify([segments, endsWithSlash, regexSeesEscapes, fold === foldAll]);
    if (!spellings.has(key)) spellings.set(key, spelling);
  };
  add(exact);
  for (const path of structures(rawPath)) {
    const endsWithSlash = path.endsWith('/');
    const texts = path.split('/').slice(1, endsWithSlash ? -1 : undefined);
    for (const spell of [decodeURIComponent, spellAfterDecodeUri, spellRaw]) {
      const segments = texts.map((text) => ({
        decoded: decodeURIComponent(text),
        spelled: spell(text),
      }));
      const fold = spell === spellRaw && /%[89a-f]/i.test(path) ? foldAscii : foldAll;
      add({ segments, endsWithSlash, regexSeesEscapes: false, fold });
      if (segments.some(({ decoded, spelled }) => decoded !== spelled)) {
        add({ segments, endsWithSlash, regexSeesEscapes: true, fold });
      }
    }
  }
  return [...spellings.values()];
}

/** What routers and file servers make of the characters that a relaxed firewall lets through. */
export function structures(rawPath: string): string[] {
  const rewrites = [
    (path: string) => path.replace(/;.*/, ''),
    (path: string) => path.replace(/;[^/]*/g, ''),
    (path: string) => path.replace(/%2f/gi, '/'),
    (path: string) => path.replace(/%5c/gi, '/'),
    (path: string) => path.replace(/\/{2,}/g, '/'),
  ];
  return rewrites.reduce(
    (paths, rewrite) => [...new Set([...paths, ...paths.map(rewrite)])],
    [rawPath],
  );
}

/** Fastify and Hono: `decodeURI`, which leaves reserved characters escaped; `%25` stays too. */
function spellAfterDecodeUri(text: string): string {
  return decodeURI(text.replaceAll('%25', '%2525'));
}

/** Express and Koa: a character equals a literal only if it is spelt as `encodeURI` would. */
function spellRaw(text: string): string {
  const keptEscapes = text.replace(/%[0-7][0-9a-f]|[^%\w]/gi, (sent) => {
    const character = decodeURIComponent(sent);
    const isCanonical = character !== '%' && encodeURI(character) === sent.toUpperCase();
    return isCanonical ? sent : `%25${sent.length > 1 ? sent.slice(1) : encodeURI(sent).slice(1)}`;
  });
  return decodeURIComponent(keptEscapes);
}
