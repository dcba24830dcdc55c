import { IncomingMessage, type ServerResponse } from 'node:http';
import type { Authentication } from '../../core/authentication.js';
import { isPromiseLike } from '../../core/awaitable.js';
import { ConfigurationError } from '../../core/exceptions.js';
import { type Security, toProxy } from '../../web/security.js';
import { keepName } from '../function-source.js';
import { installOnce, refuseEarlyRoutes } from '../installation.js';
import { AUTHENTICATION_PROPERTY, NodeLifecycle } from '../node/node-lifecycle.js';
import { NodeSource } from '../node/node-source.js';
import { earlyRoutes } from './early-routes.js';
import { type Layer, type Next, type Router, routerOf } from './internals.js';
import { answerRefusal, hookLayers } from './layer-hooks.js';

declare global {
  // eslint-disable-next-line @typescript-eslint/no-namespace -- how Express's types are extended
  namespace Express {
    interface Request {
      /** Who is calling. It follows the security context. */
      readonly authentication: Authentication | undefined;
    }
  }
}

/** What `express()` gives, in Express 4 or 5. */
interface ExpressApplication {
  readonly request: object;
  use(middleware: (req: IncomingMessage, res: ServerResponse, next: () => void) => void): unknown;
}

/** Guards every route of `app`. Call it once, before the routes. */
export function secure(app: ExpressApplication, security: Security): void {
  if (typeof app?.use !== 'function' || !(app.request instanceof IncomingMessage)) {
    throw new ConfigurationError(
      'secure() takes the application that express() gives, and then the security. A Router is ' +
        'only a part of one: to give a part its own chain, use securityMatcher().',
    );
  }
  const proxy = toProxy(security);
  installOnce(app, proxy, () => {
    refuseEarlyRoutes(earlyRoutes(routerOf(app)?.stack ?? []));
    function wardkeep(req: IncomingMessage, res: ServerResponse, next: () => void): void {
      const lifecycle = NodeLifecycle.of(req, res);
      lifecycle.writesAnswers = true;
      const served = lifecycle.enter(proxy, new NodeSource(req), () => {
        next();
        return lifecycle.untilAnswered();
      });
      if (isPromiseLike(served) && lifecycle.mayFailLate)
        served.then(undefined, (error: unknown) => lifecycle.breakOff(error));
    }
    app.use(keepName('wardkeep', wardkeep));
    const router = routerOf(app) as Router;
    hookLayers(router.stack.at(-1) as Layer);
    hookEntry(app);
    hookExit(router);
    Object.defineProperty(basePrototype(app.request), 'authentication', AUTHENTICATION_PROPERTY);
  });
}

/** Begins the lifecycle early: once Express has swapped a request's prototype, it is slow to extend. */
function hookEntry(app: ExpressApplication): void {
  const server = app as ExpressApplication & Pick<Router, 'handle'>;
  const handle = server.handle.bind(app);
  server.handle = (req, res, done) => {
    NodeLifecycle.of(req, res);
    handle(req, res, done);
  };
}

/** Sees to a request that comes out at the end of the router, with or without an error. */
function hookExit(router: Router): void {
  const handle = router.handle.bind(router);
  router.handle = (req, res, done: Next) => {
    const lifecycle = NodeLifecycle.of(req, res);
    const outer = lifecycle.current;
    handle(req, res, (error) => {
      if (answerRefusal(req, error)) return;
      lifecycle.returnTo(outer);
      lifecycle.inScope(() => done(error));
    });
  };
}

/** `express.request`, which requests inherit from in every sub-application too. */
function basePrototype(request: object): object {
  const parent = Object.getPrototypeOf(request) as object;
  return parent === IncomingMessage.prototype ? request : basePrototype(parent);
}
