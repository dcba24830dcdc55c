import type { PeekedBody } from '../../core/security-request.js';

/** What an adapter tells the chain about a request. It is all as sent; nothing is judged yet. */
export interface RequestSource {
  readonly method: string;
  /** The path and query that the router will see, before any mount prefix is cut off. */
  readonly target: string;
  /** The address at the other end of the socket. */
  readonly peerAddress: string | undefined;
  readonly encrypted: boolean;
  readonly host: string | undefined;
  /** `name` is in lower case. */
  header(name: string): string | undefined;
  peekBody(limit: number): Promise<PeekedBody>;
  /** The body, if a parser that ran before the chain has already consumed it. */
  readonly parsedBody?: unknown;
  /** Set for a host's own call that has `Origin` and no place for a CSRF token. */
  readonly isCheckedByOrigin?: boolean;
  /** Node's own request, on the hosts that pass it to middleware. */
  readonly hostRequest?: object;
  /** The connection, on Node's own servers. */
  readonly socket?: object | undefined;
}

/** How the chain answers through an adapter. */
export interface ResponseSink {
  /** True once it is too late to answer. */
  readonly committed: boolean;
  /** Answers in the application's place. The chain's headers are merged in as for any answer. */
  send(status: number, body: string | undefined, contentType: string | undefined): void;
  /** Keeps the response from ending before `work` does. If that fails, so does the response. */
  holdUntil(work: Promise<unknown>): void;
}

/** The headers of a response that is about to leave. */
export interface OutgoingHeaders {
  has(name: string): boolean;
  set(name: string, value: string): void;
  append(name: string, value: string): void;
}
