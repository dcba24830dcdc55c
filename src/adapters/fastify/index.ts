import type {
  FastifyInstance,
  FastifyReply,
  onRequestHookHandler,
  RouteHandlerMethod,
} from 'fastify';
import type { Authentication } from '../../core/authentication.js';
import { after, isPromiseLike } from '../../core/awaitable.js';
import { ConfigurationError } from '../../core/exceptions.js';
import type { FilterChainProxy } from '../../web/filter-chain-proxy.js';
import { type Security, toProxy } from '../../web/security.js';
import { keepName } from '../function-source.js';
import { installOnce, reportEscape } from '../installation.js';
import { NodeLifecycle } from '../node/node-lifecycle.js';
import { NodeSource } from '../node/node-source.js';
import { type Answer, describesAnswer } from '../request-lifecycle.js';
import { runBeforePartialHooks } from './hook-order.js';

declare module 'fastify' {
  interface FastifyRequest {
    /** Who is calling. It follows the security context. */
    readonly authentication: Authentication | undefined;
  }
}

/** What `Fastify()` gives, with any server, logger and type provider. */
type FastifyApplication = Record<
  keyof Pick<FastifyInstance, 'addHook' | 'decorateRequest' | 'hasRequestDecorator'>,
  (...args: never[]) => unknown
>;

/** Guards every route of `app`, those of its plugins included. */
export function secure(app: FastifyApplication, security: Security): void {
  if (typeof app?.addHook !== 'function')
    throw new ConfigurationError('secure() takes a Fastify instance, and then the security.');
  // A plugin's instance inherits from its parent's.
  if (!Object.hasOwn(app, 'addHook')) {
    throw new ConfigurationError(
      'secure() was called inside a Fastify plugin, where routes outside that plugin would escape ' +
        'it. Call it on the root instance; to give a part its own chain, use securityMatcher().',
    );
  }
  const proxy = toProxy(security);
  installOnce(app, proxy, () => addHooks(app as FastifyInstance, proxy));
}

// The hooks take callbacks: an async hook could not carry the context on to the handler.
function addHooks(app: FastifyInstance, proxy: FilterChainProxy): void {
  if (!app.hasRequestDecorator('authentication')) {
    app.decorateRequest('authentication', {
      getter() {
        return NodeLifecycle.find(this.raw)?.authentication;
      },
    });
  }

  const guard: onRequestHookHandler = ({ raw }, reply, done) => {
    const lifecycle = NodeLifecycle.of(raw, reply.raw);
    lifecycle.writesAnswers = false;
    const served = lifecycle.enter(proxy, new NodeSource(raw), () => {
      done();
      return lifecycle.untilAnswered();
    });
    if (!isPromiseLike(served)) return deliver(lifecycle, reply);
    served.then(
      () => deliver(lifecycle, reply),
      (error: unknown) => lifecycle.breakOff(error),
    );
  };
  app.addHook('onRequest', keepName('wardkeep', guard));
  void app.after(() => runBeforePartialHooks(app));

  app.addHook('onRoute', (route) => void (route.handler = inOwnContext(route.handler)));

  // This hook sees an error whichever plugin's handler gets it; the next replaces that one's answer.
  app.addHook('onError', (request, _reply, error, done) => {
    NodeLifecycle.find(request.raw)?.noteRefusal(error);
    done();
  });

  app.addHook('onSend', (request, reply, _payload, done) => {
    const lifecycle = NodeLifecycle.find(request.raw);
    if (!lifecycle) reportEscape(request.raw, reply.statusCode);
    if (!lifecycle?.hasUnfinishedWork) return done();
    void after(lifecycle.conclude(), () => {
      const answer = lifecycle.takeAnswer();
      if (answer) done(null, prepare(reply, answer) ?? '');
      else done();
    });
  });
}

function deliver(lifecycle: NodeLifecycle, reply: FastifyReply): void {
  const answer = lifecycle.takeAnswer();
  if (answer) lifecycle.inScope(() => void reply.send(prepare(reply, answer)));
}

/** A hook that calls `done` from a pool's callback goes on in the context of another request. */
function inOwnContext(handler: RouteHandlerMethod): RouteHandlerMethod {
  const resumed: RouteHandlerMethod = function (request, reply) {
    const lifecycle = NodeLifecycle.find(request.raw);
    return lifecycle?.isOutOfScope
      ? lifecycle.inScope(() => handler.call(this, request, reply))
      : handler.call(this, request, reply);
  };
  // Tracing plugins name a route's span after its handler.
  return Object.defineProperty(resumed, 'name', { value: handler.name });
}

/** Sets the status and headers of `answer`, and gives its body as bytes, which no serializer alters. */
function prepare(reply: FastifyReply, { status, body, contentType }: Answer): Buffer | undefined {
  for (const name in reply.getHeaders()) {
    if (!describesAnswer(name)) continue;
    reply.removeHeader(name).raw.removeHeader(name);
  }
  reply.code(status);
  if (contentType !== undefined) reply.type(contentType);
  return body === undefined ? undefined : Buffer.from(body);
}
