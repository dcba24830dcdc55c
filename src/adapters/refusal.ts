import { trustLevel } from '../core/identity/trust-level.js';
import {
  AccessDeniedException,
  CsrfException,
  InsufficientAuthenticationException,
  SecurityException,
} from '../core/exceptions.js';
import { messageFor } from '../core/messages.js';
import { currentScope } from '../core/scope.js';
import { publicCode, publicMessage } from '../core/public-code.js';
import { IDENTIFICATION_FAILURE } from '../web/exception-translation/translator.js';
import { currentExchange } from '../web/exchange.js';
import type { Refusal } from '../web/matching/host-readings.js';

/**
 * What the present caller is told about `error`, on a host that catches errors before the chain
 * can. Undefined for a fault, which stays the host's to log and to hide.
 */
export function refusalOf(error: unknown): Refusal | undefined {
  if (!(error instanceof SecurityException) || error.status >= 500) return undefined;
  const exchange = currentExchange();
  const isDenial = error instanceof AccessDeniedException && !(error instanceof CsrfException);
  const mustSignIn = isDenial && trustLevel(currentScope()?.authentication) !== 'full';
  const told = mustSignIn
    ? (exchange?.get(IDENTIFICATION_FAILURE) ?? new InsufficientAuthenticationException())
    : error;
  const code = publicCode(told);
  const message = messageFor(publicMessage(told), exchange?.chain?.parts.translator.messages);
  return { status: told.status, code, message };
}

/** Whether `value` is a subscription's stream of events. */
export function isAsyncIterable(value: unknown): value is AsyncIterable<unknown> {
  return typeof value === 'object' && value !== null && Symbol.asyncIterator in value;
}

/**
 * `events`, with whatever it throws passed through `translate`. Not a generator, whose `return()`
 * would wait behind a pending `next()` and so keep an idle subscription open.
 */
export function translateStream(
  events: AsyncIterable<unknown>,
  translate: (error: unknown) => unknown,
): AsyncIterableIterator<unknown> {
  const source = events[Symbol.asyncIterator]();
  return {
    [Symbol.asyncIterator]() {
      return this;
    },
    async next() {
      try {
        return await source.next();
      } catch (error) {
        throw translate(error);
      }
    },
    return: async (value: unknown) => source.return?.(value) ?? { done: true, value },
    throw: (error: Error) => source.throw?.(error) ?? Promise.reject(error),
  };
}
