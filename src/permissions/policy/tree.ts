// The one form of a condition that the check, the explanation and every translator read.
// Negation sits on the leaves and constants are folded away, so no target meets SQL's third truth
// value under a NOT, or an empty group.
import type { ConditionValue } from './condition.js';
import type { Comparable, ValueType } from './values.js';

/** All, or any, of the parts. Only `ALL` and `NONE` have no parts. */
export interface Group {
  readonly kind: 'and' | 'or';
  readonly parts: readonly Tree[];
}

interface Leaf {
  readonly field: string;
  /** The exact opposite: a negated comparison holds for a null field. */
  readonly negated: boolean;
}

/** The field is null. */
export interface NullTest extends Leaf {
  readonly kind: 'null';
}

/** The field is one of the values. There is at least one, and none is null. */
export interface ListTest extends Leaf {
  readonly kind: 'in';
  readonly type: ValueType;
  readonly values: readonly ConditionValue[];
  readonly comparables: readonly Comparable[];
}

/** The ways to compare by order. */
export type OrderOperator = 'lt' | 'lte' | 'gt' | 'gte';

/** The field is less or greater than a number or a date. */
export interface OrderTest extends Leaf {
  readonly kind: 'order';
  readonly type: ValueType;
  readonly operator: OrderOperator;
  readonly value: ConditionValue;
}

/** Some record of a list (`some`), or the one related record (`is`), exists and passes `where`. */
export interface RelationTest extends Leaf {
  readonly kind: 'some' | 'is';
  readonly where: Tree;
}

/** A test of one field's value. */
export type FieldTest = NullTest | ListTest | OrderTest;

/** A condition. */
export type Tree = Group | FieldTest | RelationTest;

/** Every record. */
export const ALL: Tree = { kind: 'and', parts: [] };
/** No record. */
export const NONE: Tree = { kind: 'or', parts: [] };

/** For each operator, the one that holds for every other value that is not null. */
export const OPPOSITE = { lt: 'gte', lte: 'gt', gt: 'lte', gte: 'lt' } as const;
/** How each operator is written. */
export const SIGNS = { lt: '<', lte: '<=', gt: '>', gte: '>=' } as const;

/** Tells a group from a leaf. */
export function isGroup(tree: Tree): tree is Group {
  return tree.kind === 'and' || tree.kind === 'or';
}

/** Joins conditions, and folds constants. */
export function group(kind: Group['kind'], conditions: readonly Tree[]): Tree {
  if (conditions.length === 1) return conditions[0] as Tree;
  const decisive = kind === 'and' ? NONE : ALL;
  const parts: Tree[] = [];
  for (const condition of conditions) {
    if (condition === decisive) return decisive;
    if (condition.kind === kind) for (const part of condition.parts) parts.push(part);
    else parts.push(condition);
  }
  if (parts.length > 1) return { kind, parts };
  return parts[0] ?? (kind === 'and' ? ALL : NONE);
}

/** The condition that holds exactly when `tree` does not. */
export function negate(tree: Tree): Tree {
  if (isGroup(tree)) return group(tree.kind === 'and' ? 'or' : 'and', tree.parts.map(negate));
  return { ...tree, negated: !tree.negated };
}

/** A test of a relation, or a constant if no related record could pass. */
export function related(kind: RelationTest['kind'], field: string, where: Tree): Tree {
  return where === NONE ? NONE : { kind, field, negated: false, where };
}
