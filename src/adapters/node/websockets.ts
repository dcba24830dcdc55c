import { EventEmitter } from 'node:events';
import type { IncomingMessage } from 'node:http';
import type { Duplex } from 'node:stream';
import { ConfigurationError } from '../../core/exceptions.js';
import { log } from '../../core/logger.js';
import { type Security, toProxy } from '../../web/security.js';
import { sourceHas } from '../function-source.js';
import { installOnce } from '../installation.js';
import {
  type AdmittedHandshake,
  HandshakeGuard,
  type WebSocketOptions,
} from '../sockets/handshake.js';
import { catchRefusals } from '../sockets/listener-refusals.js';
import { noteGuardedServer } from '../sockets/unguarded-upgrades.js';
import { UpgradeLifecycle } from './upgrade-lifecycle.js';

export type { WebSocketOptions };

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

/** What a `WebSocketServer` was made with. */
interface ServerOptions {
  readonly server?: object;
  readonly noServer?: boolean;
  readonly path?: string | null;
}

/** A `WebSocket` of `ws`. */
interface Client extends EventEmitter {
  close(code: number, reason: string): void;
  terminate(): void;
}

/** RFC 6455, section 7.4.1. */
const POLICY_VIOLATION = 1008;
/** How long a client has to answer a close frame. */
const CLOSE_TIMEOUT_MS = 1000;
const closing = new WeakSet<object>();

/**
 * Runs the chain, and an Origin check, on every handshake of a `ws` server. Each socket's listeners
 * then run as the user who opened it, and it is closed when that login ends.
 */
export function secureWebSockets(
  server: WebSocketServerLike,
  security: Security,
  options: WebSocketOptions = {},
): void {
  checkServer(server);
  const proxy = toProxy(security);
  const guard = new HandshakeGuard('secureWebSockets()', proxy, options);

  installOnce(server, proxy, () => {
    const { options: own } = server as { options?: ServerOptions };
    noteGuardedServer(server, own?.server);
    if (own && !own.noServer && !own.path) warnOfAnyPath();
    const headerLines = new WeakMap<IncomingMessage, string[]>();
    server.on('headers', (lines, request) => lines.push(...(headerLines.get(request) ?? [])));
    if (server instanceof EventEmitter)
      catchRefusals(server, ({ code }, [client]) => closeWebSocket(client, code), ['connection']);

    // Every way into the server ends here, whether it listens for upgrades itself or is handed them.
    const handleUpgrade = server.handleUpgrade.bind(server);
    server.handleUpgrade = (request, socket, head, accept) => {
      const lifecycle = new UpgradeLifecycle(socket);
      void guard.admit(request, lifecycle).then((handshake) => {
        if (!handshake) return;
        headerLines.set(request, lifecycle.commit());
        handshake.run(() =>
          handleUpgrade(request, socket, head, (client, ...rest) => {
            guardClient(client, handshake);
            handshake.run(() => accept(client, ...rest));
          }),
        );
      });
    };
  });
}

/** Closes a socket of `ws`. No further message of it is heard, even if its client goes on sending. */
export function closeWebSocket(socket: unknown, reason: string): void {
  const client = socket as Client;
  if (closing.has(client)) return;
  closing.add(client);
  client.close(POLICY_VIOLATION, reason);
  setTimeout(() => client.terminate(), CLOSE_TIMEOUT_MS).unref();
}

function warnOfAnyPath(): void {
  log(
    'warn',
    'This WebSocketServer accepts every path, so a client can choose the most open URL rule. ' +
      "Give it one: new WebSocketServer({ server, path: '/socket' }).",
  );
}

function checkServer(server: WebSocketServerLike): void {
  if (isPartOfSocketIo(server)) {
    throw new ConfigurationError(
      'socket.io also answers by polling, and replaces its ws server when it starts to listen. ' +
        "Call secureSocketIo(io, security) of 'wardkeep/socket.io' instead.",
    );
  }
  if (typeof server?.handleUpgrade !== 'function')
    throw new ConfigurationError(
      "secureWebSockets() takes ws's WebSocketServer, and then the security.",
    );
}

/** Whether it is socket.io's server, its engine, or the `ws` server of that engine. */
function isPartOfSocketIo(server: unknown): boolean {
  if (!(server instanceof EventEmitter)) return false;
  if ('_nsps' in server || 'clientsCount' in server) return true;
  return server.listeners('headers').some((listener) => sourceHas(listener, ['initial_headers']));
}

function guardClient(client: EventEmitter, handshake: AdmittedHandshake): void {
  // Not the raw socket's events: a compressed message comes out of a queue that all sockets share.
  const emit = client.emit.bind(client);
  client.emit = (event: string | symbol, ...args: unknown[]) =>
    !(event === 'message' && closing.has(client)) && handshake.run(() => emit(event, ...args));
  catchRefusals(client, ({ code }) => closeWebSocket(client, code));
  const stopWatching = handshake.watch(() => closeWebSocket(client, 'authentication_required'));
  client.once('close', stopWatching);
}
