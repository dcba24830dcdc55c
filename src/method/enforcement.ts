import { types } from 'node:util';
import { authorize, type Decision, type Guard } from '../authorization/authorize.js';
import { mapInTurn } from '../authorization/expression/evaluator.js';
import { isCollection, kindOf } from '../authorization/expression/values.js';
import { reportDenial } from '../authorization/report-denial.js';
import type { SecuredMethod } from '../authorization/secured-object.js';
import type { Authentication } from '../core/authentication.js';
import { after, type Awaitable, firstResult, isPromiseLike } from '../core/awaitable.js';
import {
  AccessDeniedException,
  AuthorizationServiceException,
  ConfigurationError,
  FactorRequiredException,
} from '../core/exceptions.js';
import type { Check } from './checks.js';

type Caller = Authentication | undefined;

/** Throws the refusal of the first guard that does not grant. */
export function enforce(
  guards: readonly Guard[],
  caller: Caller,
  call: SecuredMethod,
  first = 0,
): Awaitable<void> {
  for (let index = first; index < guards.length; index++) {
    const decision = authorize(guards[index] as Guard, caller, call);
    if (isPromiseLike(decision)) return resume(decision, guards, caller, call, index + 1);
    if (decision.refusal) return refuseCall(decision, guards.slice(index + 1), call);
  }
}

/** Apart from `enforce`, so that a call with synchronous rules makes no closure. */
function resume(
  pending: PromiseLike<Decision>,
  ...[guards, caller, call, next]: Parameters<typeof enforce>
): PromiseLike<void> {
  return pending.then((decision) =>
    decision.refusal
      ? refuseCall(decision, guards.slice(next), call)
      : enforce(guards, caller, call, next),
  );
}

/** Nobody is asked for a factor only to be refused by a later guard. */
function refuseCall(
  refused: Decision,
  later: readonly Guard[],
  call: SecuredMethod,
): Awaitable<void> {
  const isFinal = ({ refusal }: Decision): boolean =>
    refusal !== undefined && !(refusal instanceof FactorRequiredException);
  if (isFinal(refused)) return throwIfRefused(refused);
  const final = firstResult(later, (guard) =>
    after(authorize(guard, refused.authentication, call), (one) =>
      isFinal(one) ? one : undefined,
    ),
  );
  return after(final, (decision) => throwIfRefused(decision ?? refused));
}

/**
 * A new array, Set or Map with the elements that the guard grants. An element whose rule fails
 * refuses the whole call: a shorter list would hide the fault.
 */
export function filterCollection(
  guard: Guard,
  caller: Caller,
  call: SecuredMethod,
  collection: unknown,
): Awaitable<unknown> {
  const { kind, target, name, args } = call;
  const judge = (filterObject: unknown, filterElements: readonly unknown[]): Awaitable<boolean> => {
    // A callback would judge the promise, in which no property is ever set, and not its value.
    if (isPromiseLike(filterObject))
      refuse('A filter found a promise among the elements. Await them first.');
    const object = { kind, target, name, args, filterObject, filterElements };
    return after(authorize(guard, caller, object), isKept);
  };
  const refuse = (problem: string): never => {
    const refusal = new AuthorizationServiceException(undefined, { cause: new TypeError(problem) });
    reportDenial({ guard, authentication: caller, object: call, ballots: [], refusal });
    throw refusal;
  };
  const keep = <T>(elements: readonly T[]): Awaitable<T[]> =>
    after(
      mapInTurn(Object.freeze(elements), (element) => judge(element, elements)),
      (kept) => elements.filter((_, index) => kept[index]),
    );
  if (collection === null || collection === undefined) return collection;
  // Each is copied first, so that nothing can be swapped in while a rule is awaited.
  if (Array.isArray(collection)) return keep(Array.from<unknown>(collection));
  if (types.isSet(collection)) return after(keep([...collection]), (kept) => new Set(kept));
  if (types.isMap(collection)) {
    const entries = Array.from(collection, ([key, value]) => Object.freeze({ key, value }));
    return after(keep(entries), (kept) => new Map(kept.map(({ key, value }) => [key, value])));
  }
  return refuse(`A filter needs an array, a Set or a Map, but found ${kindOf(collection)}.`);
}

/**
 * Throws if a pre-filter may be aimed at the wrong argument. The declaration cannot always tell:
 * defaults, a rest parameter and other decorators hide how many parameters a method has.
 */
export function checkFilterTarget(
  { label, filterIndex }: Guard & Pick<Check, 'filterIndex'>,
  args: readonly unknown[],
  parameterCount: number,
): void {
  if (filterIndex === undefined) {
    if (!args.slice(1).some(isFilterable)) return;
    throw new ConfigurationError(
      `${label} was given a collection after its first argument. Say which to filter, as in ` +
        "{ filterTarget: 'p0' }.",
    );
  }
  if (filterIndex >= Math.max(args.length, parameterCount) && args.some(isFilterable)) {
    throw new ConfigurationError(
      `${label} was given a collection, but no argument p${filterIndex} to filter. filterTarget ` +
        'counts from p0. If it is right, pass undefined for that argument.',
    );
  }
}

function isFilterable(value: unknown): boolean {
  return isCollection(value) || types.isMap(value);
}

function isKept(decision: Decision): boolean {
  const { refusal } = decision;
  const isPlainNo =
    refusal instanceof AccessDeniedException && !(refusal instanceof AuthorizationServiceException);
  if (!isPlainNo) throwIfRefused(decision);
  return refusal === undefined;
}

function throwIfRefused(decision: Decision): void {
  if (!decision.refusal) return;
  reportDenial(decision);
  throw decision.refusal;
}
