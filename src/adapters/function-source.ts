// A minifier changes the names of functions, and tracing libraries wrap them in others. Property
// names and strings in a function's source survive both, so checks at start-up go by those.

/** The function that OpenTelemetry, or another user of `shimmer`, has wrapped in `fn`. */
export function unwrapped<Fn extends object>(fn: Fn): Fn {
  const original: unknown = Reflect.get(fn, '__original');
  return typeof original === 'function' && original !== fn ? unwrapped(original as Fn) : fn;
}

/** The source text of `fn`, or of the function that it wraps. */
export function sourceOf(fn: object): string {
  return Function.prototype.toString.call(unwrapped(fn));
}

/** Whether the source of `fn` contains all of `parts`. */
export function sourceHas(fn: object, parts: readonly string[]): boolean {
  const source = sourceOf(fn);
  return parts.every((part) => source.includes(part));
}

/** Whether `fn` takes `count` arguments, and has no way to read a further one such as `next`. */
export function takesOnly(fn: { readonly length: number }, count: number): boolean {
  return unwrapped(fn).length === count && !/\barguments\b|^[^)]*\.\.\./.test(sourceOf(fn));
}

/** Gives one of our own functions a name that no minifier changes. */
export function keepName<Fn extends object>(name: string, fn: Fn): Fn {
  return Object.defineProperty(fn, 'name', { value: name });
}
