import { AuthenticationServiceException } from '../core/exceptions.js';
import type { Exchange } from './exchange.js';

/**
 * Settles as `work` does, but fails with a 503 if the request has been neither let in nor answered
 * within `timeoutMs`. That answer stops the filters that have not run yet.
 */
export function withDeadline<T>(
  exchange: Exchange,
  timeoutMs: number,
  work: PromiseLike<T>,
): Promise<T> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => {
      if (exchange.admitted || exchange.response.committed) return;
      const message = `The security check took over ${timeoutMs} ms. See HttpSecurity's timeoutMs.`;
      reject(new AuthenticationServiceException(message));
    }, timeoutMs);
    work.then(
      (value) => (clearTimeout(timer), resolve(value)),
      (error: Error) => (clearTimeout(timer), reject(error)),
    );
  });
}
