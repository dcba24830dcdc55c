import type { Authentication } from '../../core/authentication.js';
import { runInScope } from '../../core/scope.js';
import { hashSecret } from '../../core/secrets.js';
import { catchRefusals, type SocketRefusal } from '../sockets/listener-refusals.js';
import type { Handshakes } from './engine.js';
import type { Connection, Namespace, Socket } from './shapes.js';

type RunAsUser = <T>(action: () => T) => T;

const CONNECTION_EVENTS = ['connect', 'connection'];

/**
 * Makes a namespace's middleware and listeners run as each socket's user, even after a middleware
 * has called `next` from a pool's callback, in somebody else's context.
 */
export function guardNamespace(namespace: Namespace, handshakes: Handshakes): void {
  const userOf =
    (connection: Connection): RunAsUser =>
    (action) => {
      const handshake = handshakes.get(connection);
      if (handshake) return handshake.run(action);
      return runInScope({ authentication: undefined, exchange: undefined }, action);
    };

  const createSocket = namespace._createSocket.bind(namespace);
  namespace._createSocket = async (client, auth) => {
    // State recovery restores rooms and skips middleware, so it must be for the same caller only.
    const suffix = recoverySuffix(handshakes.get(client.conn)?.authentication);
    const isForeign = typeof auth.pid === 'string' && !auth.pid.endsWith(suffix);
    const socket = await createSocket(client, isForeign ? { ...auth, pid: undefined } : auth);
    if (socket.pid !== undefined && !socket.recovered) socket.pid += suffix;
    guardSocket(socket, userOf(client.conn));
    return socket;
  };

  const run = namespace.run.bind(namespace);
  namespace.run = (socket, done) => userOf(socket.conn)(() => run(socket, done));

  const emitReserved = namespace.emitReserved.bind(namespace);
  namespace.emitReserved = (event, ...args) =>
    CONNECTION_EVENTS.includes(event)
      ? userOf((args[0] as Socket).conn)(() => emitReserved(event, ...args))
      : emitReserved(event, ...args);
  catchRefusals(namespace, (refusal, [socket]) => turnAway(socket, refusal), CONNECTION_EVENTS);
}

/** Tells a socket of socket.io why it may not stay in its namespace, and takes it out. */
export function turnAway(client: unknown, refusal: SocketRefusal): void {
  const socket = client as Socket;
  socket.emit('exception', refusal);
  socket.disconnect();
}

function guardSocket(socket: Socket, asUser: RunAsUser): void {
  const run = socket.run.bind(socket);
  socket.run = (event, done) => run(event, (error) => asUser(() => done(error)));
  // An administrator's request may be what disconnects this socket.
  const emitReserved = socket.emitReserved.bind(socket);
  socket.emitReserved = (event, ...args) => asUser(() => emitReserved(event, ...args));
  catchRefusals(socket, (refusal) => void socket.emit('exception', refusal));
}

function recoverySuffix(caller: Authentication | undefined): string {
  const { realm, level, tenant } = caller?.facts ?? {};
  const identity = [realm, tenant, level, caller?.name, caller?.authorities.toSorted()];
  return `.${hashSecret(JSON.stringify(identity)).slice(0, 32)}`;
}
