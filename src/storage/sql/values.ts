import { DatabaseError } from './database-error.js';
import type { SqlValue } from './database.js';

/** PostgreSQL refuses NUL, SQLite cuts text short at it, and a lone surrogate becomes U+FFFD. */
export function isStorableText(text: string): boolean {
  return !/[\0\p{Surrogate}]/u.test(text);
}

/** Refuses what drivers would each coerce in their own way, such as an object from a JSON body. */
export function checkParameter(value: SqlValue, index: number): void {
  const valid =
    value === null ||
    (typeof value === 'string' && isStorableText(value)) ||
    typeof value === 'boolean' ||
    (typeof value === 'bigint' && BigInt.asIntN(64, value) === value) ||
    Number.isFinite(value instanceof Date ? value.getTime() : value) ||
    value instanceof Uint8Array;
  if (valid) return;
  throw new DatabaseError(
    'invalid_value',
    `Parameter ${index + 1} must be null, well-formed text without NUL, a finite number, ` +
      'a 64-bit bigint, a boolean, a valid Date or bytes.',
  );
}

/** A number if one can hold the integer exactly, else a bigint. */
export function readInteger(value: string | bigint): number | bigint {
  const number = Number(value);
  return Number.isSafeInteger(number) ? number : BigInt(value);
}

/** 0 and 1 as a boolean. Any other value is left as it is, so it never passes for true. */
export function readBoolean(value: unknown): unknown {
  return value === 0 || value === 1 ? value === 1 : value;
}

/** Reads `2024-01-31 12:00:00`, in UTC unless it has an offset. Other text is left as it is. */
export function readTimestamp(text: string): Date | string {
  const match = /^(\d{4}-\d\d-\d\d)[ T](\d\d:\d\d:\d\d(?:\.\d+)?)(?:Z|([+-]\d\d)(:\d\d)?)?$/.exec(
    text,
  );
  if (!match) return text;
  const [, day, time, hours, minutes = ':00'] = match;
  const date = new Date(`${day}T${time}${hours ? hours + minutes : 'Z'}`);
  return Number.isNaN(date.getTime()) ? text : date;
}

/** `2024-01-31 12:00:00.000` in UTC, which MySQL takes and which sorts beside SQLite's own. */
export function writeTimestamp(date: Date): string {
  return date.toISOString().replace('T', ' ').slice(0, -1);
}

/** A CHAR value without the spaces that fill its column. */
export function withoutPadding(text: string): string {
  let end = text.length;
  while (text[end - 1] === ' ') end--;
  return text.slice(0, end);
}
