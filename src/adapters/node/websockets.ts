import type { EventEmitter } from 'node:events';
import type { IncomingMessage } from 'node:http';
import type { Duplex } from 'node:stream';
import type { Authentication } from '../../core/authentication.js';
import type { Awaitable } from '../../core/awaitable.js';
import { AccessDeniedException, ConfigurationError } from '../../core/exceptions.js';
import { log } from '../../core/logger.js';
import { checkOptions } from '../../core/options.js';
import { runInScope } from '../../core/scope.js';
import type { SecurityRequest } from '../../core/security-request.js';
import type { AllowedOrigins } from '../../web/cors/origins.js';
import { upgradeOriginTest } from '../../web/cors/upgrade-origin.js';
import { sendInternalError, sendProblem } from '../../web/exception-translation/problem.js';
import type { Exchange } from '../../web/exchange.js';
import type { FilterChainProxy } from '../../web/filter-chain-proxy.js';
import { type Security, toProxy } from '../../web/security.js';
import { installOnce } from '../installation.js';
import { NodeSource } from './node-source.js';
import { UpgradeLifecycle } from './upgrade-lifecycle.js';

/** Options of `secureWebSockets`. */
export interface WebSocketOptions {
  /** The sites, besides the server's own, whose pages may connect. Default: none. */
  readonly allowedOrigins?: AllowedOrigins;
}

/** The part of the `ws` package's `WebSocketServer` that Wardkeep uses. */
interface WebSocketServerLike {
  handleUpgrade(
    request: IncomingMessage,
    socket: Duplex,
    head: Buffer,
    accept: (client: EventEmitter, request: IncomingMessage) => void,
  ): void;
  on(event: 'headers', listener: (lines: string[], request: IncomingMessage) => void): unknown;
}

type OriginTest = (request: SecurityRequest) => Awaitable<boolean>;

/**
 * Runs the chain, and an Origin check, on every handshake of a `ws` server. Each socket's listeners
 * then run as the user who opened it.
 */
export function secureWebSockets(
  server: WebSocketServerLike,
  security: Security,
  options: WebSocketOptions = {},
): void {
  if (typeof server?.handleUpgrade !== 'function')
    throw new ConfigurationError(
      "secureWebSockets() takes ws's WebSocketServer, and then the security.",
    );
  checkOptions('secureWebSockets()', options, ['allowedOrigins']);
  const allowsOrigin = upgradeOriginTest(options.allowedOrigins);
  const proxy = toProxy(security);

  installOnce(server, proxy, () => {
    const headerLines = new WeakMap<IncomingMessage, string[]>();
    server.on('headers', (lines, request) => lines.push(...(headerLines.get(request) ?? [])));

    // Every way into the server ends here, whether it listens for upgrades itself or is handed them.
    const handleUpgrade = server.handleUpgrade.bind(server);
    server.handleUpgrade = (request, socket, head, accept) => {
      // Node has taken its own listener off, and without one a reset would end the process.
      const drop = (): void => void socket.destroy();
      socket.on('error', drop);
      const lifecycle = new UpgradeLifecycle(socket);
      void judgeHandshake(lifecycle, proxy, new NodeSource(request), allowsOrigin).then(() => {
        const { authentication } = lifecycle;
        const answer = lifecycle.takeAnswer();
        lifecycle.close();
        if (socket.destroyed) return;
        if (answer) return lifecycle.refuse(answer);
        if (!lifecycle.exchange?.admitted) return drop();
        headerLines.set(request, lifecycle.commit());
        socket.off('error', drop);
        Object.defineProperty(request, 'authentication', {
          value: authentication,
          configurable: true,
        });
        runAs(authentication, () =>
          handleUpgrade(request, socket, head, (client, ...rest) => {
            emitAs(authentication, client);
            runAs(authentication, () => accept(client, ...rest));
          }),
        );
      });
    };
  });
}

/** Leaves `lifecycle` admitted, or with an answer. */
async function judgeHandshake(
  lifecycle: UpgradeLifecycle,
  proxy: FilterChainProxy,
  source: NodeSource,
  allowsOrigin: OriginTest,
): Promise<void> {
  // Before the chain, so that another site cannot so much as use up a remember-me token.
  const exchange = proxy.open(source, lifecycle);
  try {
    if (!(await allowsOrigin(exchange.request))) return refuseOrigin(exchange);
  } catch (error) {
    return sendInternalError(exchange, error);
  }
  try {
    await lifecycle.enter(proxy, source, () => undefined);
  } catch (error) {
    // A filter has let the request in, and then failed.
    sendInternalError(lifecycle.exchange ?? exchange, error);
  }
  await lifecycle.conclude();
}

function refuseOrigin(exchange: Exchange): void {
  const { request } = exchange;
  const origin = request.header('origin')?.slice(0, 200);
  log(
    'info',
    `Refused a WebSocket to ${request.rawPath.slice(0, 200)}: allowedOrigins lacks ${origin}`,
  );
  sendProblem(exchange, new AccessDeniedException(), undefined);
}

/** Not the raw socket's events: a compressed message comes out of a queue that all sockets share. */
function emitAs(authentication: Authentication | undefined, client: EventEmitter): void {
  const emit = client.emit.bind(client);
  client.emit = (event: string | symbol, ...args: unknown[]) =>
    runAs(authentication, () => emit(event, ...args));
}

/** A fresh context each time, so that one message's change to it does not reach the next. */
function runAs<T>(authentication: Authentication | undefined, action: () => T): T {
  return runInScope({ authentication, exchange: undefined }, action);
}
