import type { Socket } from 'node:net';
import { ignoreError } from './driver.js';
import { closed, finishesInTime } from './shutdown.js';

/** The parts of pg's protocol-level `Connection` that are used. */
export interface ProtocolConnection {
  readonly stream: Socket;
  connect(portOrPath: number | string, host?: string): void;
  requestSsl(): void;
  cancel(processId: number, secretKey: unknown): void;
  on(event: 'connect' | 'sslconnect' | 'error', listener: () => void): unknown;
}

/** The parts of a pg client that name its server process. */
export interface CancelTarget {
  /** Absent with pg-native. */
  readonly connection?: ProtocolConnection;
  readonly host: string;
  readonly port: number;
  readonly ssl: unknown;
  readonly sslNegotiation?: string;
  readonly processID: number;
  readonly secretKey: unknown;
}

/**
 * Asks the server to stop the client's statement. The protocol's cancel request needs no free
 * connection slot, and PgBouncer passes it on. pg's own `cancel` would send it without TLS.
 * `stream` is the pool's option of that name, which connectors and tunnels set.
 */
export async function cancelStatement(client: CancelTarget, stream: unknown): Promise<void> {
  const { connection, host, port, ssl, sslNegotiation } = client;
  if (!connection) return;
  const Connection = connection.constructor as new (options: object) => ProtocolConnection;
  const request = new Connection({
    ssl,
    sslNegotiation,
    stream: typeof stream === 'function' ? stream : undefined,
  });
  const socket = request.stream;
  request.on('error', ignoreError);
  if (ssl && sslNegotiation !== 'direct') request.on('connect', () => request.requestSsl());
  request.on(ssl ? 'sslconnect' : 'connect', () =>
    request.cancel(client.processID, client.secretKey),
  );
  if (host.startsWith('/')) request.connect(`${host}/.s.PGSQL.${port}`);
  else request.connect(port, host);
  await finishesInTime(closed(socket));
  socket.destroy();
}
