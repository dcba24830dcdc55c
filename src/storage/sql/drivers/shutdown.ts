import type { Socket } from 'node:net';
import { withTimeout } from '../../../core/timeout.js';

/** How long a server gets to cancel a statement or close a connection. */
const GRACE_MS = 2000;

/** Waits briefly for a step that a frozen server would never finish. Gives whether it succeeded. */
export function finishesInTime(step: Promise<unknown>): Promise<boolean> {
  return withTimeout('The database', GRACE_MS, step).then(
    () => true,
    () => false,
  );
}

/** Resolves once the socket has closed. */
export function closed(socket: Socket): Promise<void> {
  return new Promise((resolve) => (socket.closed ? resolve() : socket.once('close', resolve)));
}

/** A pool's open sockets. Drivers only half-close them, and a frozen server keeps them open. */
export class OpenSockets {
  readonly #sockets = new Set<Socket>();

  add(socket: Socket): Socket {
    this.#sockets.add(socket);
    return socket.once('close', () => this.#sockets.delete(socket));
  }

  /** Gives the pool time to end in good order, then destroys whatever is still open. */
  async closeAfter(poolEnd: Promise<unknown>): Promise<void> {
    await finishesInTime(Promise.all([poolEnd, ...[...this.#sockets].map(closed)]));
    for (const socket of this.#sockets) socket.destroy();
  }
}
