import type { IncomingMessage, ServerResponse } from 'node:http';
import { PendingHeaders } from '../node/pending-headers.js';
import { UpgradeLifecycle } from '../node/upgrade-lifecycle.js';
import type { Answer } from '../request-lifecycle.js';

/** The lifecycle of a handshake by polling, which unlike an upgrade has a response. */
export class PollingLifecycle extends UpgradeLifecycle {
  readonly #response: ServerResponse;

  constructor(request: IncomingMessage, response: ServerResponse) {
    super(request.socket);
    this.#response = response;
    const writeHead = response.writeHead.bind(response);
    response.writeHead = (status: number, second?: unknown, third?: unknown) => {
      this.committed = true;
      const headers = new PendingHeaders(response, typeof second === 'object' ? second : third);
      this.mergeHeadersInto(headers);
      return writeHead(status, headers.all);
    };
  }

  override refuse({ status, body, contentType }: Answer): void {
    const headers = contentType === undefined ? {} : { 'Content-Type': contentType };
    this.#response.writeHead(status, headers).end(body);
  }
}
