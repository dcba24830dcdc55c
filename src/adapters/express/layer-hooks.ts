import type { IncomingMessage, ServerResponse } from 'node:http';
import { isPromiseLike } from '../../core/awaitable.js';
import { ConfigurationError } from '../../core/exceptions.js';
import { NodeLifecycle } from '../node/node-lifecycle.js';
import { NodeSource, wholeTarget } from '../node/node-source.js';
import type { Layer, Next } from './internals.js';

type HandleRequest = (this: Layer, req: IncomingMessage, res: ServerResponse, next: Next) => void;
type HandleError = (this: Layer, error: unknown, ...rest: Parameters<HandleRequest>) => void;

const hooked = new WeakSet<object>();
/** The layers that run a chain. */
const guards = new WeakSet<Layer>();

/**
 * Express has no hook between two handlers, and a rewritten URL, a lost context or an error must
 * be seen there, in routers that we never get to hold. So the class of `layer`, which runs a chain,
 * is extended, once. A request that has met no `secure()` is handled exactly as before.
 */
export function hookLayers(layer: Layer): void {
  guards.add(layer);
  const prototype = Object.getPrototypeOf(layer) as Record<string, unknown>;
  if (hooked.has(prototype)) return;
  const isExpress4 = 'handle_request' in prototype;
  const requestMethod = isExpress4 ? 'handle_request' : 'handleRequest';
  const errorMethod = isExpress4 ? 'handle_error' : 'handleError';
  const handleRequest = prototype[requestMethod] as HandleRequest | undefined;
  const handleError = prototype[errorMethod] as HandleError | undefined;
  if (!handleRequest || !handleError)
    throw new ConfigurationError('wardkeep/express does not know this router. Use Express 4 or 5.');

  prototype[requestMethod] = function (req, res, next) {
    const lifecycle = NodeLifecycle.find(req);
    if (!lifecycle) return handleRequest.call(this, req, res, next);
    // express-async-errors puts `handle` on the prototype, and passes rejections on by itself.
    const handle = isExpress4 && !('handle' in prototype) ? handleAsync : handleRequest;
    if (!lifecycle.isOutOfScope && !lifecycle.isRewritten(req.method ?? '', wholeTarget(req)))
      return handle.call(this, req, res, next);
    void lifecycle.proceed(new NodeSource(req), () => handle.call(this, req, res, next));
  } satisfies HandleRequest;

  prototype[errorMethod] = function (error, req, res, next) {
    // An error skips middleware, and a later handler could clear it and go on to a route.
    if (guards.has(this)) return handleRequest.call(this, req, res, () => next(error));
    const lifecycle = NodeLifecycle.find(req);
    if (!lifecycle) return handleError.call(this, error, req, res, next);
    if (!answerRefusal(req, error))
      lifecycle.resume(() => handleError.call(this, error, req, res, next));
  } satisfies HandleError;
  hooked.add(prototype);
}

/** Has the innermost chain answer `error`, and says so, if it is a security exception. */
export function answerRefusal(req: object, error: unknown): boolean {
  const lifecycle = NodeLifecycle.find(req);
  if (!lifecycle?.noteRefusal(error)) return false;
  lifecycle.writesAnswers = true;
  void lifecycle.conclude();
  return true;
}

/** Calls a handler as Express 5 does. Express 4 would let an async one's refusal end the process. */
function handleAsync(this: Layer, req: IncomingMessage, res: ServerResponse, next: Next): void {
  const { handle } = this;
  if (handle.length > 3) return next();
  try {
    const result = handle(req, res, next);
    if (isPromiseLike(result))
      result.then(undefined, (error: unknown) => next(error || new Error('Rejected promise')));
  } catch (error) {
    next(error);
  }
}
