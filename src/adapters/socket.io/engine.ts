import type { IncomingMessage, ServerResponse } from 'node:http';
import { ConfigurationError, RequestRejectedException } from '../../core/exceptions.js';
import { log } from '../../core/logger.js';
import type { SecurityRequest } from '../../core/security-request.js';
import { UpgradeLifecycle } from '../node/upgrade-lifecycle.js';
import type { AdmittedHandshake, HandshakeGuard } from '../sockets/handshake.js';
import { noteGuardedUpgrade } from '../sockets/unguarded-upgrades.js';
import { PollingLifecycle } from './polling-lifecycle.js';
import type { Connection, Engine, EngineRequest } from './shapes.js';

/** The handshakes that were let in, by their request and by their connection. */
export type Handshakes = WeakMap<object, AdmittedHandshake>;

/** Puts `guard` in front of each of the engine's handshakes. */
export function guardEngine(engine: Engine, guard: HandshakeGuard, handshakes: Handshakes): void {
  checkEngine(engine);
  const addHeaderLines = headerWriter(engine);

  async function admit(request: EngineRequest, response: object): Promise<boolean> {
    // On an upgrade, the engine passes a stand-in for the response.
    const isUpgrade = !('getHeaderNames' in response);
    const lifecycle = isUpgrade
      ? new UpgradeLifecycle(request.socket)
      : new PollingLifecycle(request, response as ServerResponse);
    const handshake = await guard.admit(request, lifecycle, (seen) =>
      checkHandshake(engine, request, seen),
    );
    if (!handshake) return false;
    if (isUpgrade) addHeaderLines(request, lifecycle.commit());
    handshakes.set(request, handshake);
    return true;
  }

  engine.use((request, response, next) => {
    if (!request._query.sid) {
      admit(request, response).then((isAdmitted) => isAdmitted && next(), next);
      return;
    }
    // It continues a connection, whose secret id the engine checks. The chain would count each poll
    // as a use of the session, and ask each POST for a CSRF token.
    noteGuardedUpgrade(request);
    next();
  });

  engine.prependListener('connection', (connection: Connection) => {
    const handshake = connection.request && handshakes.get(connection.request);
    if (!handshake) return connection.close(true);
    handshakes.set(connection, handshake);
    const emit = connection.emit.bind(connection);
    connection.emit = (event: string | symbol, ...args: unknown[]) =>
      handshake.run(() => emit(event, ...args));
    const stopWatching = handshake.watch(() => connection.close(true));
    connection.once('close', stopWatching);
  });
}

function checkEngine(engine: Engine): void {
  if (typeof engine.onWebSocket !== 'function') {
    throw new ConfigurationError(
      "secureSocketIo() cannot guard uWebSockets.js. Attach socket.io to one of Node's servers.",
    );
  }
  if (engine.opts.transports?.includes('webtransport')) {
    log(
      'warn',
      'socket.io refuses WebTransport on a guarded server, as it has no request to check. ' +
        "Remove 'webtransport' from its transports.",
    );
  }
}

function checkHandshake(engine: Engine, { _query }: EngineRequest, seen: SecurityRequest): void {
  // The engine answers every path that starts with its own, and rules may treat those differently.
  const path = engine.opts.path?.replace(/\/$/, '');
  if (path !== undefined && seen.rawPath !== path && seen.rawPath !== `${path}/`)
    throw new RequestRejectedException("A handshake must go to socket.io's own path");
  // Any site can read JSONP, through a script element, which sends cookies and no Origin.
  if (_query.j !== undefined) throw new RequestRejectedException('JSONP polling is not accepted');
}

/** The engine's own way of adding headers to an upgrade would join several cookies into one. */
function headerWriter(engine: Engine): (request: IncomingMessage, lines: string[]) => void {
  const pending = new WeakMap<IncomingMessage, string[]>();
  const write = (lines: string[], request: IncomingMessage): void =>
    void lines.push(...(pending.get(request) ?? []));
  return (request, lines) => {
    pending.set(request, lines);
    // The engine replaces its ws server each time the HTTP server starts to listen.
    if (!engine.ws?.listeners('headers').includes(write)) engine.ws?.on('headers', write);
  };
}
