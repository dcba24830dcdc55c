import type { IncomingMessage } from 'node:http';
import type { Http2ServerRequest } from 'node:http2';
import type { TLSSocket } from 'node:tls';
import type { PeekedBody } from '../../core/security-request.js';
import type { RequestSource } from '../../web/http/transport.js';
import { peekStream } from './peek-body.js';

/** A request of node:http, or of node:http2's compatibility API. */
export type NodeRequest = IncomingMessage | Http2ServerRequest;

/** Shows the chain one of Node's requests. */
export class NodeSource implements RequestSource {
  readonly method: string;
  readonly target: string;
  readonly #req: NodeRequest;
  readonly #bodyHolder: object;

  /** `bodyHolder` is where the framework's parsers put `body`. */
  constructor(req: NodeRequest, target = wholeTarget(req), bodyHolder: object = req) {
    this.method = req.method ?? '';
    this.target = target;
    this.#req = req;
    this.#bodyHolder = bodyHolder;
  }

  get hostRequest(): object {
    return this.#req;
  }

  get socket(): object {
    return this.#req.socket;
  }

  get peerAddress(): string | undefined {
    return this.#req.socket.remoteAddress;
  }

  get encrypted(): boolean {
    return isEncrypted(this.#req);
  }

  get host(): string | undefined {
    return this.header(':authority') ?? this.header('host');
  }

  get parsedBody(): unknown {
    return this.#req.readableEnded ? (this.#bodyHolder as { body?: unknown }).body : undefined;
  }

  header(name: string): string | undefined {
    const value = this.#req.headers[name];
    return typeof value === 'string' ? value : Array.isArray(value) ? value.join(', ') : undefined;
  }

  peekBody(limit: number): Promise<PeekedBody> {
    return peekStream(this.#req, limit);
  }
}

/** Whether the request came over TLS. The scheme in a URL is only the client's word. */
export function isEncrypted(req: NodeRequest): boolean {
  return (req.socket as Partial<TLSSocket>).encrypted === true;
}

/** The target that the router is working on, with the prefix that Express has cut off put back. */
export function wholeTarget(req: NodeRequest): string {
  const mounted = req as { baseUrl?: string; originalUrl?: string };
  const url = req.url ?? '';
  return mounted.baseUrl ? joinTarget(mounted.baseUrl, url, mounted.originalUrl) : url;
}

/** Undoes a mount. `sent` tells whether the `/` of a sub-application's root was really there. */
export function joinTarget(prefix: string, url: string, sent: string | undefined): string {
  // Left as it is for the firewall to refuse.
  if (!url.startsWith('/')) return url;
  const isRoot = url === '/' || url.startsWith('/?');
  return isRoot && sent === prefix + url.slice(1) ? sent : prefix + url;
}
