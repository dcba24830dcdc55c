/** Puts values for `{0}`, `{1}` and so on into a DN, escaped by RFC 4514. */
export function fillDn(pattern: string, ...values: string[]): string {
  return fill(pattern, values, /[\0"+,;<=>\\]|^[ #]| $/g);
}

/** Puts values for `{0}`, `{1}` and so on into a search filter, escaped by RFC 4515. */
export function fillFilter(filter: string, ...values: string[]): string {
  return fill(filter, values, /[\0()*\\]/g);
}

// One pass, with a function: neither `$&` nor `{1}` inside a value is expanded.
function fill(template: string, values: readonly string[], special: RegExp): string {
  return template.replace(/\{(\d)\}/g, (_, index: string) =>
    (values[Number(index)] ?? '').replace(
      special,
      (character) => `\\${character.charCodeAt(0).toString(16).padStart(2, '0')}`,
    ),
  );
}

/** One `type=value` of a DN, with the type in lower case and the value unescaped. */
export interface NamePart {
  readonly type: string;
  readonly value: string;
}

/** The components of a DN, the entry's own first. Most have one part; `a=1+b=2` has two. */
export function parseDn(dn: string): NamePart[][] {
  return splitUnescaped(dn, ',').map((component) =>
    splitUnescaped(component, '+').map((part) => {
      const [, type, value] = /^ *([\w.-]+) *= *(.*)$/s.exec(part) ?? [];
      if (type === undefined || value === undefined) throw new Error(`"${dn}" is not a DN.`);
      return { type: type.toLowerCase(), value: unescapeValue(value) };
    }),
  );
}

/** A text that is equal for two spellings of one DN. */
export function dnKey(dn: string): string {
  return componentKeys(dn).join();
}

/** Whether `dn` is `base` or lies below it. */
export function isWithin(dn: string, base: string): boolean {
  const components = componentKeys(dn).reverse();
  return componentKeys(base)
    .reverse()
    .every((component, index) => component === components[index]);
}

function componentKeys(dn: string): string[] {
  return parseDn(dn).map((parts) =>
    JSON.stringify(parts.map(({ type, value }) => `${type}=${value.toLowerCase()}`).sort()),
  );
}

function splitUnescaped(text: string, separator: string): string[] {
  if (text === '') return [];
  const pieces: string[] = [];
  let start = 0;
  for (let index = 0; index < text.length; index++) {
    if (text[index] === '\\') index++;
    else if (text[index] === separator) {
      pieces.push(text.slice(start, index));
      start = index + 1;
    }
  }
  return [...pieces, text.slice(start)];
}

// Hex escapes are bytes of UTF-8, so a run of them is decoded as one. Bare trailing spaces go.
function unescapeValue(value: string): string {
  return value.replace(/((?:\\[\da-f]{2})+)|\\(.)| +$/gis, (_, hex?: string, character?: string) =>
    hex ? Buffer.from(hex.replaceAll('\\', ''), 'hex').toString() : (character ?? ''),
  );
}
