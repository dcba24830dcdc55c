/** A value, or a promise of one. Anything that an application implements may return either. */
export type Awaitable<T> = T | PromiseLike<T>;

/** Tells a promise, native or not, from a plain value. */
export function isPromiseLike<T>(value: Awaitable<T>): value is PromiseLike<T> {
  if (typeof value !== 'object' && typeof value !== 'function') return false;
  return typeof (value as Partial<PromiseLike<T>> | null)?.then === 'function';
}

/** `next(await value)`, but synchronous unless `value` really is a promise. */
export function after<T, R>(value: Awaitable<T>, next: (value: T) => Awaitable<R>): Awaitable<R> {
  return isPromiseLike(value) ? Promise.resolve(value).then(next) : next(value);
}

/** `try { return await action() } catch (error) { return recover(error) }`, likewise. */
export function attempt<T>(
  action: () => Awaitable<T>,
  recover: (error: unknown) => Awaitable<T>,
): Awaitable<T> {
  let result: Awaitable<T>;
  try {
    result = action();
  } catch (error) {
    return recover(error);
  }
  return isPromiseLike(result) ? Promise.resolve(result).catch(recover) : result;
}

/** Visits the items in turn, likewise, and gives the first result that is not undefined. */
export function firstResult<T, R>(
  items: readonly T[],
  visit: (item: T) => Awaitable<R | undefined | void>,
  start = 0,
): Awaitable<R | undefined> {
  for (let index = start; index < items.length; index++) {
    const result = visit(items[index] as T);
    if (isPromiseLike(result)) {
      return after(result, (value) =>
        value === undefined ? firstResult(items, visit, index + 1) : value,
      );
    }
    if (result !== undefined) return result;
  }
  return undefined;
}

/** `attempt` for every request's path: the functions are given `subject`, and so need no closure. */
export function attemptOn<Subject, T>(
  subject: Subject,
  action: (subject: Subject) => Awaitable<T>,
  recover: (error: unknown, subject: Subject) => Awaitable<T>,
): Awaitable<T> {
  let result: Awaitable<T>;
  try {
    result = action(subject);
  } catch (error) {
    return recover(error, subject);
  }
  return isPromiseLike(result) ? recoverLater(result, subject, recover) : result;
}

function recoverLater<Subject, T>(
  pending: PromiseLike<T>,
  subject: Subject,
  recover: (error: unknown, subject: Subject) => Awaitable<T>,
): Promise<T> {
  return Promise.resolve(pending).catch((error: unknown) => recover(error, subject));
}
