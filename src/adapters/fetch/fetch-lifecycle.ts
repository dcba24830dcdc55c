import { currentScope } from '../../core/scope.js';
import { NodeLifecycle, type NodeResponse } from '../node/node-lifecycle.js';
import type { NodeRequest } from '../node/node-source.js';
import { type Answer, RequestLifecycle } from '../request-lifecycle.js';

/** What @hono/node-server passes beside a request. An upgrade has no `outgoing`. */
export interface NodeBindings {
  readonly incoming?: NodeRequest;
  readonly outgoing?: NodeResponse;
}

const NO_BINDINGS: NodeBindings = {};
const FETCH_LIFECYCLE = Symbol('wardkeep.fetchLifecycle');
type Carrier = { [FETCH_LIFECYCLE]?: RequestLifecycle };

/** Node's own request and response, if `env` holds them. */
export function nodeBindings(env: unknown): NodeBindings {
  const bindings = env as NodeBindings | null | undefined;
  return bindings?.incoming?.socket ? bindings : NO_BINDINGS;
}

/** The lifecycle that was begun for `owner`, a request or a framework's context. */
export function findLifecycle(owner: object): RequestLifecycle | undefined {
  return (owner as Carrier)[FETCH_LIFECYCLE];
}

/** The lifecycle of `request`, if the caller is serving it: one `Request` can be sent many times. */
export function enclosingLifecycle(request: Request): RequestLifecycle | undefined {
  const lifecycle = findLifecycle(request);
  return lifecycle && lifecycle.exchange === currentScope()?.exchange && !lifecycle.committed
    ? lifecycle
    : undefined;
}

/** Lets `findLifecycle` find `lifecycle` by `owner`. */
export function keepLifecycle(owner: object, lifecycle: RequestLifecycle): RequestLifecycle {
  return ((owner as Carrier)[FETCH_LIFECYCLE] = lifecycle);
}

/** Begins a lifecycle. On Node it works on the real response, and the `Response` is never touched. */
export function beginLifecycle({ incoming, outgoing }: NodeBindings): RequestLifecycle {
  // A request that a handler makes with its own bindings is another request, to be judged anew.
  if (!incoming || !outgoing || findLifecycle(incoming)) return new FetchLifecycle();
  const lifecycle = NodeLifecycle.of(incoming, outgoing);
  lifecycle.writesAnswers = false;
  return keepLifecycle(incoming, lifecycle);
}

/** The chain's answer as a `Response`. */
export function toResponse({ status, body, contentType }: Answer): Response {
  const headers = contentType === undefined ? undefined : { 'Content-Type': contentType };
  const isEmpty = status === 204 || status === 205 || status === 304;
  return new Response(isEmpty ? null : body, { status, headers });
}

/** A request's lifecycle on a server that takes nothing but a `Response`. */
export class FetchLifecycle extends RequestLifecycle {
  committed = false;
  #aborted = false;

  /** Gives `response` with the chains' headers. The context lasts until its body has ended. */
  commit(response: Response): Response {
    this.committed = true;
    if (this.#aborted) {
      this.close();
      return new Response(null, { status: 500 });
    }
    // An upgrade, or Response.error(), cannot be copied.
    if (response.status < 200) {
      this.close();
      return response;
    }
    // Copied, because the headers of a fetched or redirecting response are immutable.
    const { status, statusText } = response;
    const headers = new Headers(response.headers);
    this.mergeHeadersInto(headers);
    const body = response.body && this.#closeAfter(response.body);
    if (!body) this.close();
    return new Response(body, { status, statusText, headers });
  }

  protected abort(): void {
    this.#aborted = true;
  }

  #closeAfter(body: ReadableStream<Uint8Array>): ReadableStream<Uint8Array> {
    const reader = body.getReader();
    const close = (): void => this.close();
    reader.closed.then(close, close);
    return new ReadableStream<Uint8Array>(
      {
        pull: async (controller) => {
          const { done, value } = await this.inScope(() => reader.read());
          if (done) controller.close();
          else controller.enqueue(value);
        },
        cancel: (reason) => reader.cancel(reason),
      },
      // Room for a whole body and its end, so that the context closes even if nobody reads it.
      { highWaterMark: 2 },
    );
  }
}
