import { parseCookie } from 'cookie';
import { withoutStack } from '../../core/exceptions.js';

/** Each different value of one cookie in a `Cookie` header, in the order sent. */
export function cookieValues(header: string, name: string): string[] {
  if (!header.includes(name)) return [];
  const values = new Set<string>();
  for (const pair of header.split(';')) {
    // Only this cookie is decoded: each broken escape in the others would cost an exception.
    const value = pair.includes(name) ? parsePair(pair)[name] : undefined;
    if (value !== undefined) values.add(value);
  }
  return [...values];
}

function parsePair(pair: string): Record<string, string | undefined> {
  return pair.includes('%') ? withoutStack(() => parseCookie(pair)) : parseCookie(pair);
}
