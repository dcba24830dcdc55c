import {
  group,
  type ListTest,
  negate,
  type OrderOperator,
  type OrderTest,
  type Tree,
} from '../tree.js';

/**
 * A test of a date, restated for a column of any precision. A `Date` has milliseconds, so a column's
 * microseconds must not count; and a column of whole seconds or days may round the value down.
 */
export function atAnyPrecision(test: ListTest | OrderTest): Tree {
  const { field } = test;
  const is = (operator: OrderOperator, time: number): Tree => {
    const value = new Date(time);
    return { kind: 'order', field, negated: false, type: 'date', operator, value };
  };
  // In each, the first comparison is the one that an index can use.
  const within = (operator: OrderOperator, time: number): Tree => {
    if (operator === 'gt') return group('and', [is('gt', time), is('gte', time + 1)]);
    if (operator === 'gte') return group('and', [is('gte', time), is('gt', time - 1)]);
    const end = operator === 'lt' ? time : time + 1;
    return group('and', [is('lte', end), group('or', [is('lt', end), is('lte', end - 1)])]);
  };
  const equals = (time: number): Tree => group('and', [within('gte', time), within('lte', time)]);
  const restated =
    test.kind === 'order'
      ? within(test.operator, Number(test.value))
      : group('or', test.values.map(Number).map(equals));
  return test.negated ? negate(restated) : restated;
}
