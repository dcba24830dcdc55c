import type { ConditionValue } from './condition.js';
import { PolicyError } from './policy-error.js';
import { isGroup, type ListTest, type OrderTest, type RelationTest, type Tree } from './tree.js';
import { type Comparable, comparable, typeOf } from './values.js';

/** A record, as conditions read it. */
export type Fields = Readonly<Record<string, unknown>>;

/** Whether `record` passes. It throws where the record cannot answer, so a gap never grants. */
export function holds(tree: Tree, record: Fields): boolean {
  switch (tree.kind) {
    case 'and':
      for (const part of tree.parts) if (!holds(part, record)) return false;
      return true;
    case 'or':
      for (const part of tree.parts) if (holds(part, record)) return true;
      return false;
    case 'null':
      return (loaded(record, tree.field) === null) !== tree.negated;
    case 'in':
      return isListed(tree, loaded(record, tree.field)) !== tree.negated;
    case 'order':
      return isInOrder(tree, loaded(record, tree.field)) !== tree.negated;
    case 'some':
      return someHolds(tree, loaded(record, tree.field)) !== tree.negated;
    case 'is': {
      const other = loaded(record, tree.field);
      return (other !== null && holds(tree.where, asRecord(other, tree.field))) !== tree.negated;
    }
  }
}

/** The value of a field that the record must have. */
export function loaded(record: Fields, field: string): unknown {
  const value = record[field];
  if (value !== undefined) return value;
  throw new PolicyError(
    'invalid_record',
    `The record was loaded without "${field}", which a rule needs. ` +
      'Load it: null stands for no value, and [] for no related records.',
  );
}

/** The record's own fields that a condition names. */
export function fieldsOf(tree: Tree, fields: string[] = []): string[] {
  if (isGroup(tree)) for (const part of tree.parts) fieldsOf(part, fields);
  else if (!fields.includes(tree.field)) fields.push(tree.field);
  return fields;
}

/** Refuses what is not one loaded record. `field` names the relation that gave it. */
export function asRecord(value: unknown, field?: string): Fields {
  const isObject = typeof value === 'object' && value !== null && !Array.isArray(value);
  if (isObject && typeof (value as Fields).then !== 'function') return value as Fields;
  const what = field === undefined ? 'The record' : `A record in "${field}"`;
  throw new PolicyError('invalid_record', `${what} must be one loaded object. Is it awaited?`);
}

function isListed(test: ListTest, value: unknown): boolean {
  return value !== null && test.comparables.includes(comparableAs(test, value));
}

function isInOrder(test: OrderTest, value: unknown): boolean {
  if (value === null) return false;
  const left = comparableAs(test, value);
  const right = comparable(test.value);
  if (test.operator === 'lt') return left < right;
  if (test.operator === 'lte') return left <= right;
  return test.operator === 'gt' ? left > right : left >= right;
}

function someHolds({ field, where }: RelationTest, list: unknown): boolean {
  if (!Array.isArray(list)) {
    throw new PolicyError('invalid_record', `The record's "${field}" must be a loaded array.`);
  }
  for (const item of list) if (holds(where, asRecord(item, field))) return true;
  return false;
}

/** A database would convert a value of another type, so "not equal" here could miss a denial. */
function comparableAs({ field, type }: ListTest | OrderTest, value: unknown): Comparable {
  const actual = typeOf(value);
  if (actual === type) return comparable(value as ConditionValue);
  // SQLite and MySQL keep booleans as these.
  if (type === 'boolean' && (value === 0 || value === 1)) return value === 1;
  throw new PolicyError(
    'invalid_record',
    `A rule compares "${field}" with ${type}, but the record has ${actual ?? 'something else'} ` +
      'there. Convert one of them.',
  );
}
