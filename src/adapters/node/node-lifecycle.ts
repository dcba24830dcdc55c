import type { EventEmitter } from 'node:events';
import type { OutgoingHttpHeaders, ServerResponse } from 'node:http';
import type { Http2ServerResponse } from 'node:http2';
import type { Authentication } from '../../core/authentication.js';
import { after, type Awaitable } from '../../core/awaitable.js';
import { sharedByCopies } from '../../core/package-copies.js';
import { currentScope } from '../../core/scope.js';
import { reportEscape } from '../installation.js';
import { reportMissingReading } from '../missing-reading.js';
import { describesAnswer, RequestLifecycle } from '../request-lifecycle.js';
import { reportUnguardedUpgrades } from '../sockets/unguarded-upgrades.js';
import type { NodeRequest } from './node-source.js';
import { wasPeeked } from './peek-body.js';
import { PendingHeaders } from './pending-headers.js';

/** A response of node:http, or of node:http2's compatibility API. */
export type NodeResponse = ServerResponse | Http2ServerResponse;

type Method<Result> = (...args: unknown[]) => Result;
type Methods = { emit: Method<boolean>; writeHead: Method<ServerResponse> };

const LIFECYCLE = Symbol('wardkeep.lifecycle');
type Carrier = { [LIFECYCLE]?: NodeLifecycle };

/** A request's lifecycle on one of Node's servers, whichever framework serves it. */
export class NodeLifecycle extends RequestLifecycle {
  /** False where the framework sends the answer itself, and so asks `takeAnswer` for ours. */
  writesAnswers = true;
  readonly #req: NodeRequest;
  readonly #res: ServerResponse;
  #onAnswer: (() => void)[] | undefined;
  #delaysEnd = false;
  #replaced = false;

  /** The request's lifecycle, if it has met a proxy. */
  static find(req: object): NodeLifecycle | undefined {
    return (req as Carrier)[LIFECYCLE];
  }

  /** The request's lifecycle, which is begun if it has none. */
  static of(req: NodeRequest, res: NodeResponse): NodeLifecycle {
    return ((req as Carrier)[LIFECYCLE] ??= new NodeLifecycle(req, res as ServerResponse));
  }

  private constructor(req: NodeRequest, res: ServerResponse) {
    super();
    this.#req = req;
    this.#res = res;
    this.#intercept(req, res);
    reportUnguardedUpgrades(req.socket);
  }

  get committed(): boolean {
    return this.#res.headersSent;
  }

  /** For frameworks whose `next()` returns at once: lets a custom filter wait for the answer. */
  untilAnswered(): Awaitable<void> {
    if (!this.hasCustomFilter || this.#res.destroyed) return undefined;
    const waiting = (this.#onAnswer ??= []);
    return this.committed ? undefined : new Promise((resolve) => waiting.push(resolve));
  }

  override send(status: number, body: string | undefined, contentType: string | undefined): void {
    if (!this.writesAnswers) return super.send(status, body, contentType);
    const res = this.#res;
    for (const name of res.getHeaderNames()) if (describesAnswer(name)) res.removeHeader(name);
    res.statusCode = status;
    if (contentType !== undefined) res.setHeader('Content-Type', contentType);
    if (body !== undefined) res.setHeader('Content-Length', Buffer.byteLength(body));
    res.end(body);
  }

  override holdUntil(work: Promise<unknown>): void {
    super.holdUntil(work);
    if (!this.#delaysEnd) this.#delayEnd();
  }

  protected override fail(error: unknown): Awaitable<void> {
    if (this.#stopPosingAsSent()) {
      // The framework has had its say, so nobody is left to deliver an answer for us.
      this.writesAnswers = true;
      this.#replaced = true;
    }
    return super.fail(error);
  }

  protected abort(): void {
    const res = this.#res;
    if (res.writableEnded || Object.hasOwn(res, 'headersSent')) return;
    // Without an error, HTTP/2 would tell the client that the stream ended well.
    res.destroy(this.#req.httpVersionMajor === 2 ? new Error('The response failed') : undefined);
  }

  /** Few closures and no `bind`, as every request pays for them. */
  #intercept(req: EventEmitter, res: ServerResponse): void {
    const { emit: emitOnRequest } = req as { emit: Method<boolean> };
    const { emit: emitOnResponse, writeHead } = res as unknown as Methods;
    // Named first: V8 puts a function that is assigned straight to a property in its old space,
    // from where it would keep the whole request alive until a full collection.
    const merging = (status: number, second?: unknown, third?: unknown): ServerResponse =>
      typeof second === 'string'
        ? writeHead.call(res, status, second, this.#commitHeaders(status, third))
        : writeHead.call(res, status, this.#commitHeaders(status, third ?? second));
    const requestEvent = (...args: unknown[]): boolean => this.#emit(req, emitOnRequest, args);
    const responseEvent = (...args: unknown[]): boolean => {
      try {
        return this.#emit(res, emitOnResponse, args);
      } finally {
        if (args[0] === 'close') this.#onClose();
      }
    };
    res.writeHead = merging;
    req.emit = requestEvent;
    res.emit = responseEvent;
  }

  /** Ours are added at the last moment, so that the application's own headers are known. */
  #commitHeaders(status: number, given: unknown): OutgoingHttpHeaders {
    const headers = new PendingHeaders(this.#res, given);
    if (this.current) reportMissingReading(this.current, this.#res);
    else reportEscape(this.#req, status);
    this.mergeHeadersInto(headers);
    this.#onAnswer?.forEach((resolve) => resolve());
    return headers.all;
  }

  /** Stream events fire in the socket's context, where a body parser would lose the user. */
  #emit(emitter: EventEmitter, emit: Method<boolean>, args: unknown[]): boolean {
    // Most of a request's events have no listener, and entering a context is not free.
    if (emitter.listenerCount(args[0] as string) === 0) return emit.apply(emitter, args);
    return this.inScope(Reflect.apply, emit, emitter, args) as boolean;
  }

  #onClose(): void {
    const res = this.#res;
    // Node drains an unread body by itself only if nobody has touched it.
    if (wasPeeked(this.#req)) this.#req.resume();
    if (res.writableEnded) {
      // A filter that waited for the answer goes on first.
      if (this.#onAnswer) setImmediate(() => this.close());
      else this.close();
      return;
    }
    // The client has left, but the handler is still at work and must not lose its user half-way.
    this.#onAnswer?.forEach((resolve) => resolve());
    const end = res.end.bind(res) as Method<ServerResponse>;
    res.end = (...args: unknown[]) => (this.close(), end(...args));
  }

  #delayEnd(): void {
    const res = this.#res;
    const end = res.end.bind(res) as Method<ServerResponse>;
    this.#delaysEnd = true;
    const delayed = (...args: unknown[]): ServerResponse => {
      if (Object.hasOwn(res, 'headersSent')) return res;
      if (!this.isHeld) return end(...args);
      // Meanwhile the response must look answered, or an error handler would answer it again.
      Object.defineProperty(res, 'headersSent', { value: true, configurable: true });
      Promise.resolve(
        after(this.release(), () => {
          this.#stopPosingAsSent();
          if (!this.#replaced) end(...args);
        }),
      ).catch((error: unknown) => super.fail(error));
      return res;
    };
    res.end = delayed;
  }

  #stopPosingAsSent(): boolean {
    return (
      Object.hasOwn(this.#res, 'headersSent') && Reflect.deleteProperty(this.#res, 'headersSent')
    );
  }
}

/** For each copy of the package, the key under which it keeps its lifecycle on a request. */
const LIFECYCLE_KEYS = sharedByCopies<symbol[]>('lifecycle-keys', () => []);
LIFECYCLE_KEYS.push(LIFECYCLE);

/** All copies define the one property, so whichever does so last must answer for the others too. */
function callerOf(req: object): Authentication | undefined {
  if (LIFECYCLE_KEYS.length === 1) return NodeLifecycle.find(req)?.authentication;
  // A request's symbols are listed in the order in which they were added: the innermost last.
  const exchanges = Object.getOwnPropertySymbols(req)
    .filter((key) => LIFECYCLE_KEYS.includes(key))
    .map((key) => (Reflect.get(req, key) as NodeLifecycle).exchange)
    .filter((exchange) => exchange?.chain);
  const inScope = exchanges.find((exchange) => exchange === currentScope()?.exchange);
  return (inScope ?? exchanges.at(-1))?.authentication;
}

/** Makes `authentication` on a request, or on a prototype of requests, follow the context. */
export const AUTHENTICATION_PROPERTY: PropertyDescriptor = {
  configurable: true,
  get(this: object): Authentication | undefined {
    return callerOf(this);
  },
  // Other libraries may use the name. What they assign is theirs, and no rule reads it.
  set(this: object, value: unknown): void {
    Object.defineProperty(this, 'authentication', { value, writable: true, configurable: true });
  },
};
