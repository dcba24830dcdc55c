import { type Awaitable, isPromiseLike } from './awaitable.js';
import { AuthenticationServiceException, SecurityException } from './exceptions.js';

/** How long a login or a decision waits for an application's code, unless an option says otherwise. */
export const DEFAULT_DEADLINE_MS = 30_000;

/** Settles as `work` does, or rejects once `timeoutMs` has passed. The work is not cancelled. */
export function withTimeout<T>(what: string, timeoutMs: number, work: Awaitable<T>): Promise<T> {
  // Not Promise.race: each promise costs under AsyncLocalStorage, and every store call comes here.
  return new Promise((resolve, reject) => {
    const timer = setTimeout(
      () => reject(new Error(`${what} did not answer in ${timeoutMs} ms.`)),
      timeoutMs,
    );
    Promise.resolve(work).then(
      (value) => (clearTimeout(timer), resolve(value)),
      (error: Error) => (clearTimeout(timer), reject(error)),
    );
  });
}

/** `withTimeout`, but with no promise and no timer when `work` is already done. */
export function inTime<T>(what: string, timeoutMs: number, work: Awaitable<T>): Awaitable<T> {
  return isPromiseLike(work) ? withTimeout(what, timeoutMs, work) : work;
}

/** Calls a store or another service. A failure or a time-out becomes a 503, never a verdict. */
export async function callService<T>(
  what: string,
  timeoutMs: number,
  call: () => Awaitable<T>,
): Promise<T> {
  try {
    return await withTimeout(what, timeoutMs, call());
  } catch (cause) {
    throw asOutage(what, cause);
  }
}

/** `callService`, but with no promise and no timer when the answer comes at once. */
export function askService<T>(
  what: string,
  timeoutMs: number,
  ask: () => Awaitable<T>,
): Awaitable<T> {
  let answer: Awaitable<T>;
  try {
    answer = ask();
  } catch (cause) {
    throw asOutage(what, cause);
  }
  return isPromiseLike(answer) ? callService(what, timeoutMs, () => answer) : answer;
}

function asOutage(what: string, cause: unknown): SecurityException {
  return cause instanceof SecurityException
    ? cause
    : new AuthenticationServiceException(`${what} is unavailable.`, { cause });
}
