import type { ArgumentsHost } from '@nestjs/common';
import { answerRefusal } from '../express/layer-hooks.js';
import { NodeLifecycle } from '../node/node-lifecycle.js';

/** Nest's class that picks an exception filter for what a middleware, guard, pipe or handler threw. */
interface ExceptionsHandler {
  next: (this: ExceptionsHandler, error: Error, host: ArgumentsHost) => void;
}

const hooked = new WeakSet<object>();

/**
 * Gives security exceptions to the chain before Nest picks a filter. A filter of our own would lose
 * to any `@Catch()` of the application's, and an interceptor does not see what a guard throws.
 */
export function hookExceptions(prototype: ExceptionsHandler): void {
  if (hooked.has(prototype)) return;
  hooked.add(prototype);
  const { next } = prototype;
  prototype.next = function (error, host) {
    const [request, reply] = host.getArgs<[{ raw?: object } | undefined, { send(): unknown }]>();
    // On Fastify the adapter's onSend hook fills the answer in. Middleware gets Node's own request.
    if (request?.raw && NodeLifecycle.find(request.raw)?.noteRefusal(error)) reply.send();
    else if (!request || !answerRefusal(request, error)) next.call(this, error, host);
  };
}
