import { currentScope, type Scope } from './scope.js';

/** A value that lasts for one request, one socket message or one `SecurityContextHolder.run`. */
export class ContextLocal<T> {
  readonly #values = new WeakMap<Scope, T>();

  /** What was set in this context. A context that is opened inside it starts empty. */
  get(): T | undefined {
    const scope = currentScope();
    return scope && this.#values.get(scope);
  }

  /** Keeps `value` until this context ends. Outside any context it does nothing. */
  set(value: T): void {
    const scope = currentScope();
    if (scope) this.#values.set(scope, value);
  }
}
