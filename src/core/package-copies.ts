// A process may hold two copies of this package: one bundled and one installed, say. What is here
// lets them agree on who is calling, and recognise each other's tokens and errors.

/** The one value of this name in the process, made by whichever copy asks first. */
export function sharedByCopies<T>(name: string, create: () => T): T {
  const key = Symbol.for(`wardkeep.${name}`);
  if (!Object.hasOwn(globalThis, key)) Object.defineProperty(globalThis, key, { value: create() });
  return Reflect.get(globalThis, key) as T;
}

/** Makes `instanceof` on each class accept instances of the same class from another copy. */
export function brandClasses(classes: Record<string, { readonly prototype: object }>): void {
  // By the record's keys, which a minifier leaves alone, and not by the classes' names.
  for (const [name, type] of Object.entries(classes)) {
    const brand = Symbol.for(`wardkeep.class.${name}`);
    Object.defineProperty(type.prototype, brand, { value: true });
    Object.defineProperty(type, Symbol.hasInstance, {
      value(this: unknown, value: Record<symbol, unknown> | null | undefined): boolean {
        // An application's subclass inherits this method, but not a brand of its own.
        if (this !== type) return Function.prototype[Symbol.hasInstance].call(this, value);
        return value?.[brand] === true;
      },
    });
  }
}
