import { ConfigurationError } from '../../core/exceptions.js';
import { type Security, toProxy } from '../../web/security.js';
import { installOnce } from '../installation.js';
import { HandshakeGuard, type WebSocketOptions } from '../sockets/handshake.js';
import { noteGuardedServer } from '../sockets/unguarded-upgrades.js';
import { guardEngine, type Handshakes } from './engine.js';
import { guardNamespace } from './namespace.js';
import type { Engine, Namespace, Server } from './shapes.js';

/** What `new Server()` of socket.io gives. */
interface SocketIoServer {
  readonly sockets: object;
  bind(engine: never): unknown;
}

/**
 * Runs the chain, and an Origin check, on every handshake of a socket.io server, by polling or by
 * WebSocket. Each event then runs as that handshake's user, until the login ends.
 */
export function secureSocketIo(
  io: SocketIoServer,
  security: Security,
  options: WebSocketOptions = {},
): void {
  const server = io as Server;
  if (typeof server?.bind !== 'function' || typeof server.sockets?._createSocket !== 'function') {
    throw new ConfigurationError(
      'secureSocketIo() takes the Server of socket.io 4.8 or later, not one of its namespaces, ' +
        'and then the security.',
    );
  }
  const proxy = toProxy(security);
  const guard = new HandshakeGuard('secureSocketIo()', proxy, options);

  installOnce(server, proxy, () => {
    const handshakes: Handshakes = new WeakMap();
    const secureEngine = (engine: Engine): void => {
      guardEngine(engine, guard, handshakes);
      noteGuardedServer(engine, server.httpServer);
    };
    if (server.engine) secureEngine(server.engine);
    // Each later attach() or listen() makes another engine.
    const bind = server.bind.bind(server);
    server.bind = (engine) => (secureEngine(engine), bind(engine));

    for (const namespace of server._nsps.values()) guardNamespace(namespace, handshakes);
    server.sockets.prependListener('new_namespace', (namespace: Namespace) =>
      guardNamespace(namespace, handshakes),
    );
  });
}
