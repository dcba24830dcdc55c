import { types } from 'node:util';
import { isPromiseLike } from '../../core/awaitable.js';

/*
 * An expression knows three kinds of nothing:
 * - `null` is a value, as in Spring;
 * - `undefined` is a missing property or argument. Only `== null`, `?.` and `?:` may see it;
 * - ABSENT is what a look-up that may come up empty gives: `?.` after something missing, a Map's
 *   unknown key, a header that was not sent. It acts as null, but two of them are never equal.
 *
 * Errors name the kind of a value and never the value, which may be a secret.
 */

/** The result of a look-up that found nothing. */
export const ABSENT = Symbol('absent');

/** Whether `== null` holds. */
export function isNothing(value: unknown): value is null | undefined | typeof ABSENT {
  return value === null || value === undefined || value === ABSENT;
}

/** The gate for every value that enters an expression from the application. */
export function admit(value: unknown): unknown {
  if (typeof value === 'function') {
    throw new TypeError('An expression cannot use a function or a class. Call it from a helper.');
  }
  if (typeof value !== 'object' || value === null) return value;
  if (value === globalThis || value === globalThis.process) {
    throw new TypeError('An expression cannot use a global object.');
  }
  if (isPromiseLike(value)) {
    // A getter may have made it just for us, and then nobody else would see it fail.
    if (types.isPromise(value)) value.catch(() => undefined);
    throw new TypeError('An expression found a promise in its data. Await it in a helper.');
  }
  return value;
}

/** A value's kind, for messages. */
export function kindOf(value: unknown): string {
  if (value === undefined) return 'a missing value';
  if (isNothing(value)) return 'null';
  if (typeof value === 'string') return 'text';
  if (Number.isNaN(value)) return 'NaN';
  if (typeof value !== 'object') return `a ${typeof value}`;
  if (isCollection(value)) return 'a collection';
  return types.isDate(value) ? 'a date' : 'an object';
}

/** Nothing is truthy: a condition is `true`, `false` or an error. */
export function asBoolean(value: unknown): boolean {
  if (typeof value === 'boolean') return value;
  throw new TypeError(`Expected true or false, but found ${kindOf(value)}.`);
}

/** The value, if it is text. */
export function asString(value: unknown): string {
  if (typeof value === 'string') return value;
  throw new TypeError(`Expected text, but found ${kindOf(value)}.`);
}

/** Text, a number or a boolean, written out. */
export function printed(value: unknown): string {
  return isNumeric(value) || typeof value === 'boolean' ? String(value) : asString(value);
}

/** The value, if it is a number or a bigint that fits one exactly. */
export function asNumber(value: unknown): number {
  if (!isNumeric(value)) throw new TypeError(`Expected a number, but found ${kindOf(value)}.`);
  if (typeof value === 'bigint' && !Number.isSafeInteger(Number(value))) {
    throw new RangeError('A bigint this large can be compared, but not calculated with.');
  }
  return Number(value);
}

/** The value, if it is a whole number from 0 to `last`. */
export function asIndex(value: unknown, last: number): number {
  const index = asNumber(value);
  if (Number.isInteger(index) && index >= 0 && index <= last) return index;
  throw new RangeError('An index is out of range.');
}

/** Whether the value is an array or a Set. */
export function isCollection(value: unknown): value is readonly unknown[] | ReadonlySet<unknown> {
  return Array.isArray(value) || types.isSet(value);
}

/** The elements of an array or a Set. */
export function elementsOf(value: unknown): unknown[] {
  if (isCollection(value)) return Array.from(value, admit);
  throw new TypeError(`Expected an array or a Set, but found ${kindOf(value)}.`);
}

/** `==`. Where "not equal" would be a guess it throws, because `!=` would grant on that guess. */
export function areEqual(left: unknown, right: unknown): boolean {
  // Most rules compare two ids or two names.
  if (typeof left === 'string' && typeof right === 'string') return left === right;
  if (Number.isInteger(left) && Number.isInteger(right)) return left === right;
  if (isNothing(left) || isNothing(right)) {
    if (left === null && right === null) return true;
    const missing = left === undefined || right === undefined;
    if (!missing && isNothing(left) !== isNothing(right)) return false;
    throw new TypeError('A missing value was compared. Test for it with == null first.');
  }
  if (typeof left === 'object' && typeof right === 'object') return areEqualObjects(left, right);
  if (left === right) return true;
  if (isNumeric(left) && isNumeric(right)) return order(left, right) === 0;
  // Databases give 1 for true, so `#user.locked != true` must not hold for it.
  const mixesFlagAndNumber =
    (typeof left === 'boolean' && isNumeric(right)) ||
    (typeof right === 'boolean' && isNumeric(left));
  if (mixesFlagAndNumber || Number.isNaN(left) || Number.isNaN(right)) {
    throw incomparable(left, right);
  }
  if (mayStandForValue(left) || mayStandForValue(right)) throw incomparable(left, right);
  return false;
}

/** Throws for `'7'` beside `7`, or `#id != principal.id` would grant on a route's parameter. */
export function refuseUnparsedNumber(left: unknown, right: unknown): void {
  if (spells(left, right) || spells(right, left)) {
    throw new TypeError('Text was compared with the number that it spells. Convert one of them.');
  }
}

function spells(text: unknown, number: unknown): boolean {
  if (typeof text !== 'string' || !isNumeric(number)) return false;
  return text.trim() !== '' && Number(text) === Number(number);
}

/**
 * Whether an object may be text, a number or a flag in another form: an id class, a Date, MySQL's
 * BIT as a Buffer, or the array that `?id[]=7` is parsed into. Each has a `toString` of its own.
 */
function mayStandForValue(value: unknown): boolean {
  return typeof value === 'object' && value !== null && definesItself(value, 'toString');
}

/** Whether the object or its class has that member, as opposed to Object.prototype. */
export function definesItself(target: object, name: string): boolean {
  if (Object.hasOwn(target, name)) return true;
  const parent = Object.getPrototypeOf(target) as object | null;
  // The top of the chain is Object.prototype, though perhaps that of another realm.
  return parent !== null && Object.getPrototypeOf(parent) !== null && definesItself(parent, name);
}

function areEqualObjects(left: object, right: object): boolean {
  if (types.isDate(left) && types.isDate(right)) return order(left, right) === 0;
  if (left === right) return true;
  if (types.isUint8Array(left) && types.isUint8Array(right)) {
    return Buffer.compare(left, right) === 0;
  }
  if (Array.isArray(left) && Array.isArray(right)) {
    const others = elementsOf(right);
    return (
      left.length === others.length &&
      elementsOf(left).every((element, index) => areEqual(element, others[index]))
    );
  }
  throw new TypeError('Two objects may stand for the same thing. Compare their ids instead.');
}

/** Whether an array or a Set holds an element that is `==` to `wanted`. */
export function contains(collection: unknown, wanted: unknown): boolean {
  const elements = elementsOf(collection);
  if (typeof wanted === 'object' && elements.includes(wanted)) return true;
  return elements.some((element) => areEqual(element, wanted));
}

/** Whether `contains` holds for each of `parts`. Two long lists of ids take linear time. */
export function containsAll(collection: unknown, parts: unknown): boolean {
  const elements = new Set(elementsOf(collection));
  const isId = (part: unknown): boolean => typeof part === 'string' || isNumeric(part);
  return elementsOf(parts).every(
    (part) => (isId(part) && elements.has(part)) || contains(elements, part),
  );
}

/** Below, at or above zero, for two numbers, two texts or two dates. Nothing else has an order. */
export function order(left: unknown, right: unknown): number {
  if (types.isDate(left) && types.isDate(right)) return order(left.getTime(), right.getTime());
  if (
    (isNumeric(left) && isNumeric(right)) ||
    (typeof left === 'string' && typeof right === 'string')
  ) {
    return left < right ? -1 : left > right ? 1 : 0;
  }
  throw incomparable(left, right);
}

function isNumeric(value: unknown): value is number | bigint {
  return typeof value === 'bigint' || (typeof value === 'number' && !Number.isNaN(value));
}

function incomparable(left: unknown, right: unknown): TypeError {
  return new TypeError(`Cannot compare ${kindOf(left)} with ${kindOf(right)}.`);
}
