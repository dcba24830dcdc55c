import type { Authentication } from '../../core/authentication.js';
import type { RoleHierarchy } from '../role-hierarchy.js';
import type { SecuredObject } from '../secured-object.js';

/** All that one evaluation can see. */
export interface Frame {
  readonly authentication: Authentication;
  readonly object: SecuredObject;
  readonly roleHierarchy: RoleHierarchy | undefined;
  /** `#this`, inside a selection or a projection. */
  readonly element: unknown;
  /** Kinds of factor that count as just given, to see whether asking for them would help. */
  readonly assumed?: readonly string[];
}

/**
 * A compiled part of an expression. It gives a value, or a native promise of one when a helper or
 * the permission evaluator has to be waited for. Data is never a promise: `admit` sees to that.
 */
export type Evaluator = (frame: Frame) => unknown;

/** Hands the value of `first` to `next`. It is `after`, with the closure made once. */
export function pipe(first: Evaluator, next: (value: unknown, frame: Frame) => unknown): Evaluator {
  const resume = (pending: Promise<unknown>, frame: Frame): unknown =>
    pending.then((value) => next(value, frame));
  return (frame) => {
    const value = first(frame);
    return isPending(value) ? resume(value, frame) : next(value, frame);
  };
}

/** Evaluates two parts, one after the other, and combines their values. */
export function combine(
  left: Evaluator,
  right: Evaluator,
  operate: (left: unknown, right: unknown) => unknown,
): Evaluator {
  const awaitSecond = (first: unknown, pending: Promise<unknown>): unknown =>
    pending.then((second) => operate(first, second));
  const awaitFirst = (pending: Promise<unknown>, frame: Frame): unknown =>
    pending.then(async (first) => operate(first, await right(frame)));
  return (frame) => {
    const first = left(frame);
    if (isPending(first)) return awaitFirst(first, frame);
    const second = right(frame);
    return isPending(second) ? awaitSecond(first, second) : operate(first, second);
  };
}

/** `left or right` if `decisive` is true, `left and right` if it is false. Both are conditions. */
export function shortCircuit(left: Evaluator, right: Evaluator, decisive: boolean): Evaluator {
  const resume = (pending: Promise<unknown>, frame: Frame): unknown =>
    pending.then((holds) => (holds === decisive ? decisive : right(frame)));
  return (frame) => {
    const holds = left(frame);
    if (isPending(holds)) return resume(holds, frame);
    return holds === decisive ? decisive : right(frame);
  };
}

/** Evaluates the parts in turn, and hands their values to `next`. */
export function pipeAll(
  parts: readonly Evaluator[],
  next: (values: unknown[], frame: Frame) => unknown,
): Evaluator {
  return pipe(
    (frame) => mapInTurn(parts, (part) => part(frame)),
    (values, frame) => next(values as unknown[], frame),
  );
}

/** `items.map(visit)`, waiting for each promise before the next visit, so that none is dropped. */
export function mapInTurn<T>(
  items: readonly T[],
  visit: (item: T) => unknown,
  results: unknown[] = [],
): unknown[] | Promise<unknown[]> {
  while (results.length < items.length) {
    const result = visit(items[results.length] as T);
    if (isPending(result)) {
      return result.then((value) => {
        results.push(value);
        return mapInTurn(items, visit, results);
      });
    }
    results.push(result);
  }
  return results;
}

function isPending(value: unknown): value is Promise<unknown> {
  return typeof value === 'object' && value instanceof Promise;
}
