import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Http2ServerRequest, Http2ServerResponse } from 'node:http2';
import type { Authentication } from '../../core/authentication.js';
import { after, attempt, type Awaitable } from '../../core/awaitable.js';
import { ConfigurationError, SecurityException } from '../../core/exceptions.js';
import { type Security, toProxy } from '../../web/security.js';
import { markInstalled } from '../installation.js';
import { AUTHENTICATION_PROPERTY, NodeLifecycle } from './node-lifecycle.js';
import { NodeSource } from './node-source.js';

/** A request that the chain has let in. */
export type GuardedRequest<Request = IncomingMessage> = Request & {
  /** Who is calling. It follows the security context. */
  readonly authentication: Authentication | undefined;
};

/** Gives a request listener that calls `handler` only for requests that `security` lets in. */
export function secure<
  Request extends IncomingMessage | Http2ServerRequest = IncomingMessage,
  Response extends ServerResponse | Http2ServerResponse = ServerResponse,
>(
  handler: (req: GuardedRequest<Request>, res: Response) => unknown,
  security: Security,
): (req: Request, res: Response) => unknown {
  if (typeof handler !== 'function')
    throw new ConfigurationError('secure() takes a (req, res) handler, and then the security.');
  const proxy = toProxy(security);
  // The result is returned, so that a rejection goes where the handler's own would have gone.
  const guarded = (req: Request, res: Response): unknown => {
    const lifecycle = NodeLifecycle.of(req, res);
    Object.defineProperty(req, 'authentication', AUTHENTICATION_PROPERTY);
    let handlerFailed = false;
    const application = (): Awaitable<void> =>
      attempt(
        () => after(handler(req as GuardedRequest<Request>, res), () => lifecycle.untilAnswered()),
        (error) => {
          if (lifecycle.noteRefusal(error)) return lifecycle.conclude();
          if (error instanceof SecurityException) return lifecycle.breakOff(error);
          handlerFailed = true;
          throw error;
        },
      );
    const served = lifecycle.enter(proxy, new NodeSource(req), application);
    if (!lifecycle.mayFailLate) return served;
    return attempt(
      () => served,
      (error) => {
        if (handlerFailed) throw error;
        lifecycle.breakOff(error);
      },
    );
  };
  return markInstalled(guarded, proxy);
}
