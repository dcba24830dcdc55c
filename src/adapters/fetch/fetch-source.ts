import { RequestRejectedException } from '../../core/exceptions.js';
import type { PeekedBody } from '../../core/security-request.js';
import type { RequestSource } from '../../web/http/transport.js';
import { isEncrypted, type NodeRequest } from '../node/node-source.js';

/** Shows the chain a Fetch request. It reads nothing that would make a server build a full one. */
export class FetchSource implements RequestSource {
  readonly method: string;
  readonly target: string;
  readonly peerAddress: string | undefined;
  readonly encrypted: boolean;
  readonly socket: object | undefined;
  readonly #request: Request;
  /** Kept because some versions of Node cancel the original's body when a clone is collected. */
  #clones: Request[] | undefined;

  /** `incoming` is Node's own request, where the server is one of Node's. */
  constructor(
    request: Request,
    target: string,
    incoming: NodeRequest | undefined,
    peerAddress: string | undefined,
  ) {
    this.method = request.method;
    this.target = target;
    this.peerAddress = peerAddress;
    this.encrypted = incoming ? isEncrypted(incoming) : request.url.startsWith('https:');
    this.socket = incoming?.socket;
    this.#request = request;
  }

  get host(): string | undefined {
    const { url } = this.#request;
    return url.slice(url.indexOf('//') + 2, pathStart(url));
  }

  header(name: string): string | undefined {
    return this.#request.headers.get(name) ?? undefined;
  }

  async peekBody(limit: number): Promise<PeekedBody> {
    const bytes = this.#request.bodyUsed ? await this.consumedBody() : await this.#read(limit);
    return { bytes: bytes.subarray(0, limit), complete: bytes.length <= limit };
  }

  /** The body, when something that ran before the chain has read it. */
  protected async consumedBody(): Promise<Uint8Array> {
    return new Uint8Array();
  }

  async #read(limit: number): Promise<Uint8Array> {
    const clone = this.#request.clone();
    (this.#clones ??= []).push(clone);
    const reader = (clone.body as ReadableStream<Uint8Array> | null)?.getReader();
    const chunks: Uint8Array[] = [];
    try {
      for (let size = 0; reader && size <= limit;) {
        const { done, value } = await reader.read();
        if (done) break;
        chunks.push(value);
        size += value.length;
      }
    } catch (cause) {
      throw new RequestRejectedException('The request body was cut off', { cause });
    }
    // Not awaited: it settles only when the application is done with its half.
    reader?.cancel().catch(() => undefined);
    return Buffer.concat(chunks);
  }
}

/** The path and query of a request's URL. */
export function targetOf({ url }: Pick<Request, 'url'>): string {
  return url.slice(pathStart(url));
}

function pathStart(url: string): number {
  const start = url.indexOf('/', url.indexOf('//') + 2);
  return start === -1 ? url.length : start;
}
