import { types } from 'node:util';
import type { ConditionValue, ObjectIdLike } from './condition.js';

/** The kinds of value that can be compared with each other. A bigint is a `number`. */
export type ValueType = 'text' | 'number' | 'boolean' | 'date' | 'ObjectId';

/** The type of a value. Undefined for anything that cannot be compared, NaN included. */
export function typeOf(value: unknown): ValueType | undefined {
  if (typeof value === 'string') return 'text';
  if (typeof value === 'number') return Number.isNaN(value) ? undefined : 'number';
  if (typeof value === 'boolean') return 'boolean';
  if (typeof value === 'bigint') return 'number';
  if (typeof value !== 'object' || value === null) return undefined;
  if (typeof (value as Partial<ObjectIdLike>).toHexString === 'function') return 'ObjectId';
  return types.isDate(value) && !Number.isNaN(value.getTime()) ? 'date' : undefined;
}

/** A primitive that is `===` to that of every equal value, and that sorts as the value does. */
export type Comparable = string | number | bigint | boolean;

/** The comparable form of a value whose type is known. */
export function comparable(value: ConditionValue): Comparable {
  if (typeof value === 'object') return 'getTime' in value ? value.getTime() : value.toHexString();
  if (typeof value !== 'bigint') return value;
  const number = Number(value);
  return Number.isSafeInteger(number) ? number : value;
}

/** Why a database would not compare `value` as JavaScript does, if there is a reason. */
export function flawOf(value: ConditionValue): string | undefined {
  if (typeof value === 'string') {
    return isStorable(value) ? undefined : 'text with NUL or half a character';
  }
  if (typeof value === 'number') {
    return Math.abs(value) > Number.MAX_SAFE_INTEGER ? 'too large for a number' : undefined;
  }
  if (typeof value === 'bigint') {
    return BigInt.asIntN(64, value) === value ? undefined : 'larger than 64 bits';
  }
  if (typeof value === 'boolean' || !('getTime' in value)) return undefined;
  const year = value.getUTCFullYear();
  return year < 1000 || year > 9999 ? 'a date outside the years 1000 to 9999' : undefined;
}

/** The loop spares most text the pattern, which costs more than the rest of a rule. */
function isStorable(text: string): boolean {
  for (let index = 0; index < text.length; index++) {
    const code = text.charCodeAt(index);
    if (code === 0 || code >= 0xd800) return !/[\0\p{Surrogate}]/u.test(text);
  }
  return true;
}
