import { currentScope } from './scope.js';

/** A value that lasts for one request, one socket message or one `SecurityContextHolder.run`. */
export class ContextLocal<T> {
  /** What was set in this context. A context that is opened inside it starts empty. */
  get(): T | undefined {
    return currentScope()?.locals?.get(this) as T | undefined;
  }

  /** Keeps `value` until this context ends. Outside any context it does nothing. */
  set(value: T): void {
    const scope = currentScope();
    if (scope) (scope.locals ??= new Map()).set(this, value);
  }
}
