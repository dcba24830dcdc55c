import { STATUS_CODES } from 'node:http';
import type { Duplex } from 'node:stream';
import { type Answer, RequestLifecycle } from '../request-lifecycle.js';
import { PendingHeaders } from './pending-headers.js';

/** The lifecycle of an upgrade request, which has a bare socket in place of a response. */
export class UpgradeLifecycle extends RequestLifecycle {
  committed = false;
  readonly #socket: Duplex;

  constructor(socket: Duplex) {
    super();
    this.#socket = socket;
  }

  /** The chains' headers, as lines for the handshake's answer. No other answer can follow. */
  commit(): string[] {
    this.committed = true;
    const headers = new PendingHeaders();
    this.mergeHeadersInto(headers);
    return Object.entries(headers.all).flatMap(([name, values]) =>
      [values].flat().map((value) => `${name}: ${value}`),
    );
  }

  /** Answers on the socket, and closes it. */
  refuse({ status, body = '', contentType }: Answer): void {
    const head = [
      `HTTP/1.1 ${status} ${STATUS_CODES[status] ?? ''}`,
      'Connection: close',
      `Content-Length: ${Buffer.byteLength(body)}`,
      ...(contentType === undefined ? [] : [`Content-Type: ${contentType}`]),
      ...this.commit(),
    ];
    const socket = this.#socket;
    socket.write(`${head.join('\r\n')}\r\n\r\n`, 'latin1');
    socket.end(body, () => socket.destroy());
  }

  protected abort(): void {
    this.#socket.destroy();
  }
}
