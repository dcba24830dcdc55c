import { createHash } from 'node:crypto';

const TEXTS_AND_COMMENTS = /'(?:\\.|[^\\'\n])*'|"(?:\\.|[^\\"\n])*"|\/\/.*|\/\*[^]*?\*\//g;
const OWN_NAME = /^[\w$#*\s]*\(/;
/** A name that follows no dot, but for those of a spread, and the properties that are read from it. */
const REFERENCE = /(?<![\w$#]|[^.]\.)[A-Za-z_$][\w$]*(?:\s*\??\.#?[A-Za-z_$][\w$]*)*/g;

/** A function's source, whatever `toString` of its own it has. */
export function sourceOf(fn: object): string {
  return Function.prototype.toString.call(fn);
}

/** A short hash of some code. Indentation, line ends and whole lines of `//` comment do not count. */
export function fingerprint(source: string): string {
  const code = source.replace(/^[ \t]*\/\/.*$/gm, '').replace(/\s+/g, ' ');
  return createHash('sha256').update(code).digest('hex').slice(0, 12);
}

/** What a function's source seems to refer to, such as `['admin', 'deleteUser']`. It is no parser. */
export function referencesIn(source: string): string[][] {
  const code = source.replace(TEXTS_AND_COMMENTS, ' ').replace(OWN_NAME, '(');
  return [...new Set(code.match(REFERENCE))].map((text) => text.split(/\s*\??\./));
}
