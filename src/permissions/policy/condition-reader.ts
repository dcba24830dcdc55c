import type { ConditionValue } from './condition.js';
import { PolicyError } from './policy-error.js';
import {
  ALL,
  group,
  isGroup,
  negate,
  NONE,
  type OrderOperator,
  related,
  type Tree,
} from './tree.js';
import { comparable, flawOf, typeOf, type ValueType } from './values.js';

// Within these, a filter fits every database's limits on parameters and on nesting.
const MAX_DEPTH = 8;
const MAX_TESTS = 1000;
const MAX_VALUES = 10_000;

const OPERATORS = 'not, in, lt, lte, gt, gte, some, none, every, is';

/** Checks conditions and copies them into trees. One reader counts all the rules of one caller. */
export class ConditionReader {
  readonly #policyName: string;
  #tests = 0;
  #values = 0;

  constructor(policyName: string) {
    this.#policyName = policyName;
  }

  /** The tree of one condition. */
  read(condition: unknown, name = 'the condition', depth = 1): Tree {
    if (!isPlainObject(condition)) this.#refuse(name, condition, 'a plain object');
    if (depth > MAX_DEPTH) this.#tooLarge(`nests conditions more than ${MAX_DEPTH} deep`);
    let tree: Tree | undefined;
    // Not Object.keys, since V8 reads a value faster inside for-in.
    for (const key in condition) {
      if (!Object.prototype.hasOwnProperty.call(condition, key)) continue;
      tree = both(tree, this.#entry(key, condition[key], depth));
    }
    if (!tree) this.#countTest();
    return tree ?? ALL;
  }

  #entry(key: string, value: unknown, depth: number): Tree {
    if (key === 'NOT') return negate(this.read(value, key, depth + 1));
    if (key === 'AND' || key === 'OR') {
      if (!Array.isArray(value)) this.#refuse(key, value, 'an array of conditions');
      if (value.length === 0) this.#countTest();
      // Array.from visits the holes of a sparse array, which map would pass over.
      const parts = Array.from(value, (part) => this.read(part, `a part of ${key}`, depth + 1));
      return group(key === 'AND' ? 'and' : 'or', parts);
    }
    if (!isPlainObject(value)) return this.#equals(key, value);
    let tree: Tree | undefined;
    for (const operator in value) {
      if (!Object.prototype.hasOwnProperty.call(value, operator)) continue;
      tree = both(tree, this.#test(key, operator, value[operator], depth));
    }
    return tree ?? this.#fail(`"${key}" is {}. Give a value, or one of: ${OPERATORS}`);
  }

  #test(field: string, operator: string, operand: unknown, depth: number): Tree {
    switch (operator) {
      case 'not':
        return negate(this.#equals(field, operand));
      case 'in':
        return this.#oneOf(field, operand);
      case 'lt':
      case 'lte':
      case 'gt':
      case 'gte':
        return this.#order(field, operator, operand);
      case 'some':
        return related('some', field, this.#inner(field, operand, depth));
      case 'none':
        return negate(related('some', field, this.#inner(field, operand, depth)));
      case 'every':
        return negate(related('some', field, negate(this.#inner(field, operand, depth))));
      case 'is':
        if (operand !== null) return related('is', field, this.#inner(field, operand, depth));
        this.#countTest();
        return negate(related('is', field, ALL));
      default:
        return this.#fail(`"${field}" has the unknown test "${operator}". Use: ${OPERATORS}`);
    }
  }

  #inner(field: string, condition: unknown, depth: number): Tree {
    this.#countTest();
    return this.read(condition, field, depth + 1);
  }

  #equals(field: string, given: unknown): Tree {
    this.#countTest();
    if (given === null) return { kind: 'null', field, negated: false };
    const type = this.#typeOf(field, given);
    return listTest(field, type, [copyOf(given, type)]);
  }

  #oneOf(field: string, list: unknown): Tree {
    if (!Array.isArray(list)) this.#refuse(`${field}.in`, list, 'an array');
    this.#countTest();
    const values: ConditionValue[] = [];
    let type: ValueType | undefined;
    let hasNull = false;
    for (const given of list as unknown[]) {
      hasNull ||= given === null;
      if (given === null) continue;
      const itsType = this.#typeOf(field, given);
      if (itsType !== (type ??= itsType)) this.#fail(`"${field}.in" mixes ${type} and ${itsType}`);
      // SQL tests each date as a range of its own.
      if (type === 'date') this.#countTest();
      values.push(copyOf(given, type));
    }
    const listed = type ? listTest(field, type, values) : NONE;
    return hasNull ? group('or', [listed, this.#equals(field, null)]) : listed;
  }

  #order(field: string, operator: OrderOperator, given: unknown): Tree {
    this.#countTest();
    const type = this.#typeOf(field, given);
    if (type !== 'number' && type !== 'date') {
      this.#fail(`"${field}.${operator}" takes a number or a date, not ${type}`);
    }
    return { kind: 'order', field, negated: false, type, operator, value: copyOf(given, type) };
  }

  #typeOf(field: string, value: unknown): ValueType {
    const type = typeOf(value);
    if (!type) this.#refuse(field, value, 'text, a number, a boolean, a Date or an ObjectId');
    const flaw = flawOf(value as ConditionValue);
    if (flaw) this.#fail(`the value of "${field}" is ${flaw}`);
    if (++this.#values > MAX_VALUES) this.#tooLarge(`has more than ${MAX_VALUES} values`);
    return type;
  }

  #countTest(): void {
    if (++this.#tests > MAX_TESTS) this.#tooLarge(`has more than ${MAX_TESTS} tests`);
  }

  #refuse(name: string, value: unknown, expected: string): never {
    this.#fail(
      value === undefined
        ? `"${name}" is undefined. Leave the rule out if its value is missing`
        : `"${name}" must be ${expected}`,
    );
  }

  #fail(problem: string): never {
    throw new PolicyError('invalid_rule', `In the policy ${this.#policyName}, ${problem}.`);
  }

  #tooLarge(problem: string): never {
    throw new PolicyError(
      'too_large',
      `The policy ${this.#policyName} ${problem} for this caller. ` +
        'In place of a long list, use a relation, such as { shares: { some: { username } } }.',
    );
  }
}

function both(first: Tree | undefined, second: Tree): Tree {
  if (!first) return second;
  const parts = [first, second];
  return isGroup(first) || isGroup(second) ? group('and', parts) : { kind: 'and', parts };
}

function listTest(field: string, type: ValueType, values: ConditionValue[]): Tree {
  const comparables = type === 'text' ? (values as string[]) : values.map(comparable);
  return { kind: 'in', field, negated: false, type, values, comparables };
}

/** A promise, a Map or an array has no keys of interest, and would pass for "every record". */
function isPlainObject(value: unknown): value is Record<string, unknown> {
  if (typeof value !== 'object' || value === null) return false;
  const prototype: unknown = Object.getPrototypeOf(value);
  if (prototype === Object.prototype || prototype === null) return true;
  // An object of another realm, as under Jest.
  return !Object.getPrototypeOf(prototype) && Object.hasOwn(prototype as object, 'isPrototypeOf');
}

function copyOf(value: unknown, type: ValueType): ConditionValue {
  return type === 'date' ? new Date(value as Date) : (value as ConditionValue);
}
