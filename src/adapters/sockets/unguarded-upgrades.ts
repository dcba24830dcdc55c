// An upgrade skips the request listener, and with it the chain. What is here warns of that.
import type { EventEmitter } from 'node:events';
import type { IncomingMessage } from 'node:http';
import type { Duplex } from 'node:stream';
import { log } from '../../core/logger.js';
import { sharedByCopies } from '../../core/package-copies.js';

const ADVICE =
  "Pass its ws server to secureWebSockets() of 'wardkeep/node', or its socket.io server to " +
  "secureSocketIo() of 'wardkeep/socket.io'.";

const known = sharedByCopies('upgrades', () => ({
  inspected: new WeakSet<object>(),
  guardedRequests: new WeakSet<object>(),
  /** For each HTTP server, the guarded socket servers that listen on it. */
  guards: new WeakMap<object, Set<object>>(),
  /** Whether some guarded server is handed its upgrades, by a listener that we cannot tell. */
  hasDetachedGuard: false,
}));

/** Notes that `socketServer` is guarded, and which HTTP server it listens on, if any. */
export function noteGuardedServer(socketServer: object, httpServer: object | undefined): void {
  if (!httpServer) known.hasDetachedGuard = true;
  else known.guards.set(httpServer, (known.guards.get(httpServer) ?? new Set()).add(socketServer));
}

/** Notes that a guard has seen this request. */
export function noteGuardedUpgrade(request: IncomingMessage): void {
  known.guardedRequests.add(request);
}

/** Warns, once, if the server that accepted `connection` takes upgrades that nothing guards. */
export function reportUnguardedUpgrades(connection: object | undefined): void {
  const server = (connection as { server?: EventEmitter | null } | undefined)?.server;
  const listeners = server?.listenerCount('upgrade') ?? 0;
  if (!server || listeners === 0 || known.inspected.has(server)) return;
  known.inspected.add(server);
  if (known.hasDetachedGuard || listeners <= (known.guards.get(server)?.size ?? 0))
    return watchUpgrades(server);
  log('warn', `This server has an 'upgrade' listener that no chain guards. ${ADVICE}`);
}

/** Not by a listener of our own: some libraries act on how many there are. */
function watchUpgrades(server: EventEmitter): void {
  const emit = server.emit.bind(server);
  let hasWarned = false;
  server.emit = (event: string | symbol, ...args: unknown[]) => {
    if (event === 'upgrade' && !hasWarned) {
      const [request, socket] = args as [IncomingMessage, Duplex];
      onceSwitched(socket, () => {
        if (hasWarned || known.guardedRequests.has(request)) return;
        hasWarned = true;
        const path = request.url?.split('?', 1)[0]?.slice(0, 200);
        log('warn', `An 'upgrade' listener that no chain guards accepted ${path}. ${ADVICE}`);
      });
    }
    return emit(event, ...args);
  };
}

/** Calls `then` if the first thing written to `socket` is a 101. */
function onceSwitched(socket: Duplex, then: () => void): void {
  const write = socket.write.bind(socket) as (...args: unknown[]) => boolean;
  let isFirst = true;
  socket.write = (...args: unknown[]) => {
    if (isFirst && String(args[0]).startsWith('HTTP/1.1 101')) then();
    isFirst = false;
    return write(...args);
  };
}
