import { parseDn } from './syntax.js';

/** An entry of the directory. */
export interface Entry {
  readonly dn: string;
  /** By attribute name, in lower case. A value that is not UTF-8 is a Buffer. */
  readonly values: ReadonlyMap<string, readonly (string | Buffer)[]>;
}

/** An attribute's values as text. */
export function textValues(entry: Entry, attribute: string): string[] {
  return (entry.values.get(attribute.toLowerCase()) ?? []).map((value) => {
    if (typeof value === 'string') return value;
    throw new Error(`${attribute} of "${entry.dn}" is not text. List it in binaryAttributes.`);
  });
}

/** An attribute's values as bytes. */
export function byteValues(entry: Entry, attribute: string): Buffer[] {
  return (entry.values.get(attribute.toLowerCase()) ?? []).map((value) => Buffer.from(value));
}

/** An attribute's values as base64. */
export function base64Values(entry: Entry, attribute: string): string[] {
  return byteValues(entry, attribute).map((bytes) => bytes.toString('base64'));
}

/**
 * The value that names an entry. Values have no order, so of several this takes the one in the
 * DN, or else the lowest: it is the same at every login.
 */
export function nameOf(entry: Entry, attribute: string): string {
  const values = textValues(entry, attribute).sort();
  const inDn = parseDn(entry.dn)[0]?.find(({ type }) => type === attribute.toLowerCase());
  const name =
    values.find((value) => value.toLowerCase() === inDn?.value.toLowerCase()) ?? values[0];
  if (!name) throw new Error(`"${entry.dn}" has no ${attribute} that may be read.`);
  return name;
}
