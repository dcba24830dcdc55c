import type { EventEmitter } from 'node:events';
import { attempt } from '../../core/awaitable.js';
import { SecurityException } from '../../core/exceptions.js';
import { log } from '../../core/logger.js';
import { messageFor } from '../../core/messages.js';
import { refusalOf } from '../refusal.js';

type Listener = ((...args: unknown[]) => unknown) & { listener?: unknown };

/** What a client is told of a refused event. It has the shape of Nest's own `exception` event. */
export interface SocketRefusal {
  readonly status: 'error';
  readonly code: string;
  readonly message: string;
}

/** Hears of a security exception that a listener threw, and of that listener's arguments. */
export type RefusalHandler = (refusal: SocketRefusal, args: readonly unknown[]) => void;

/** Describes `error` for the present caller. An outage is logged, and its cause kept from the client. */
export function socketRefusalOf(error: SecurityException): SocketRefusal {
  const refusal = refusalOf(error);
  if (refusal) return { status: 'error', code: refusal.code, message: refusal.message };
  log('error', "A socket's listener failed.", { err: error });
  return { status: 'error', code: 'internal_error', message: messageFor('internal_error') };
}

/** `listener`, with its security exceptions given to `onRefusal`. Other errors go where they went. */
export function catchingRefusals(listener: Listener, onRefusal: RefusalHandler): Listener {
  return function (this: unknown, ...args) {
    return attempt(
      () => listener.apply(this, args),
      (error) => {
        if (!(error instanceof SecurityException)) throw error;
        onRefusal(socketRefusalOf(error), args);
      },
    );
  };
}

/**
 * Catches the security exceptions of an emitter's listeners, present and future: uncaught, any
 * client could end the process with one. `events` narrows it to those.
 */
export function catchRefusals(
  emitter: EventEmitter,
  onRefusal: RefusalHandler,
  events?: readonly (string | symbol)[],
): void {
  const originals = new WeakMap<object, Listener>();
  const applies = (event: string | symbol): boolean => events?.includes(event) ?? true;
  const wrap = (listener: Listener): Listener => {
    const wrapper = catchingRefusals(listener, onRefusal);
    originals.set(wrapper, listener);
    // Node's mark of a wrapper, by which listeners() and removeListener() see through it.
    return Object.assign(wrapper, { listener: listener.listener ?? listener });
  };
  for (const method of ['on', 'addListener', 'prependListener'] as const) {
    const add = emitter[method].bind(emitter);
    emitter[method] = (event: string | symbol, listener: Listener) =>
      add(event, applies(event) && typeof listener === 'function' ? wrap(listener) : listener);
  }
  // once() removes its own wrapper, which the mark does not name.
  const remove = emitter.removeListener.bind(emitter);
  emitter.removeListener = (event: string | symbol, listener: Listener) => {
    const present = emitter.rawListeners(event) as Listener[];
    return remove(event, present.findLast((one) => originals.get(one) === listener) ?? listener);
  };
  for (const event of emitter.eventNames().filter(applies)) {
    const present = emitter.rawListeners(event) as Listener[];
    emitter.removeAllListeners(event);
    for (const listener of present) emitter.on(event, listener);
  }
}
