import { ConfigurationError } from '../core/exceptions.js';
import type { Check } from './checks.js';
import type { Site } from './configuration.js';
import {
  classNameOf,
  instanceWatcher,
  LIFECYCLE_HOOKS,
  membersOf,
  nearestOf,
  warnOfOpenMethods,
} from './inheritance.js';
import { declaresPromise } from './metadata.js';
import type { AnyFunction, UnknownFunction } from './rule-types.js';
import { interceptorOf, wrap } from './wrapper.js';

/** A decorator for a method or a class, standard or legacy. Rules are typed from `Method`. */
export type SecurityDecorator<Method extends AnyFunction = UnknownFunction> = (
  target: object,
  context?:
    | { readonly kind: 'method'; readonly access: { get(object: never): Method } }
    | { readonly kind: 'class' }
    | string
    | symbol,
  descriptor?: { value?: Method },
) => void;

/** The decorator that adds `check`. It tells the two styles apart by how it is called. */
export function decoratorFor<Method extends AnyFunction>(check: Check): SecurityDecorator<Method> {
  return (target, context, descriptor) => {
    if (typeof context === 'object') {
      if (context.kind === 'class') return secureClass(target, check);
      if (context.kind !== 'method') throw misplaced();
      return secureStandardMethod(
        target as AnyFunction,
        context as object as ClassMethodDecoratorContext,
        check,
      );
    }
    if (context === undefined && descriptor === undefined) return secureClass(target, check);
    if (context === undefined || typeof descriptor?.value !== 'function') throw misplaced();
    // Changed in place, because Nest's applyDecorators ignores what a decorator returns.
    descriptor.value = secureMember(target, context, descriptor.value, check) as Method;
    return descriptor;
  };
}

function secureMember(
  holder: object,
  key: string | symbol,
  method: AnyFunction,
  check: Check,
): AnyFunction {
  return wrap(method, [check], {
    site: { className: classNameOf(holder), name: String(key) },
    replaces: Object.hasOwn(holder, key),
    returnsPromise: declaresPromise(holder, key),
    onCall: instanceWatcher(),
  });
}

function secureStandardMethod(
  method: AnyFunction,
  context: ClassMethodDecoratorContext,
  check: Check,
): AnyFunction {
  const site: Site = interceptorOf(method)?.site ?? {
    className: undefined,
    name: String(context.name),
  };
  // This runs for each new instance, or once for the class if the method is static.
  context.addInitializer(function () {
    site.className ??= definingClassName(this as object, site);
    warnOfOpenMethods(this);
  });
  return wrap(method, [check], { site, replaces: true, onCall: instanceWatcher() });
}

function definingClassName(instance: object, site: Site): string | undefined {
  const member = membersOf(instance).find(({ value }) => interceptorOf(value)?.site === site);
  return classNameOf(member?.holder ?? instance);
}

/** Inherited methods get a wrapper on this class's prototype, so the parent stays as it was. */
function secureClass(target: object, check: Check): void {
  const prototype: unknown = typeof target === 'function' ? target.prototype : undefined;
  if (typeof prototype !== 'object' || prototype === null) throw misplaced();
  const methods = nearestOf(membersOf(prototype)).filter(
    ({ key, value }) => typeof value === 'function' && !LIFECYCLE_HOOKS.includes(key),
  );
  if (methods.length === 0) {
    throw new ConfigurationError(
      `The rule on the class ${classNameOf(target)} (${check.declaredAt()}) would guard nothing: ` +
        "it covers neither static methods, nor fields, nor a subclass's methods. Decorate each " +
        'of those methods, and wrap a function in a field with secured(fn, options).',
    );
  }
  const classCheck = { ...check, onClass: true };
  for (const { key, value } of methods) {
    Object.defineProperty(prototype, key, {
      value: secureMember(prototype, key, value as AnyFunction, classCheck),
      writable: true,
      configurable: true,
    });
  }
}

function misplaced(): ConfigurationError {
  return new ConfigurationError(
    'A security decorator goes on a method or a class, not on a field, accessor or parameter. ' +
      'For a function held in a field, use secured(fn, options).',
  );
}
