import { validateHeaderName, validateHeaderValue } from 'node:http';
import { stringifySetCookie } from 'cookie';
import { isPromiseLike } from '../../core/awaitable.js';
import { checkOptions } from '../../core/options.js';
import type { SecurityRequest } from '../../core/security-request.js';
import type { OutgoingHeaders, ResponseSink } from './transport.js';

/** A cookie's attributes. */
export interface CookieOptions {
  /** Default: until the browser closes. Zero deletes the cookie. */
  readonly maxAgeSeconds?: number;
  /** Default: `/`. */
  readonly path?: string;
  readonly domain?: string;
  /** Default: true. */
  readonly httpOnly?: boolean;
  /** Default: `lax`. */
  readonly sameSite?: 'lax' | 'strict' | 'none';
  /** Default: true when the request came over HTTPS. */
  readonly secure?: boolean;
  /** Keeps it apart for each site that shows this one in a frame. It needs HTTPS. Default: false. */
  readonly partitioned?: boolean;
}

const COOKIE_OPTIONS = [
  'maxAgeSeconds',
  'path',
  'domain',
  'httpOnly',
  'sameSite',
  'secure',
  'partitioned',
];

/** A response as filters and handlers see it: the same on every framework. */
export interface SecurityResponse {
  /** True once an answer is on its way. */
  readonly committed: boolean;
  /** Sets a header, unless the application sets the same one. `Vary` and `Set-Cookie` add up. */
  setHeader(name: string, value: string): void;
  setCookie(name: string, value: string, options?: CookieOptions): void;
  /** Answers now; the application is not called. An object is sent as JSON, text as plain text. */
  send(status: number, body?: string | object, contentType?: string): void;
  /** Answers 302. */
  redirect(location: string): void;
}

/** A header that has been checked. `key` is its name in lower case. */
export interface Header {
  readonly name: string;
  readonly key: string;
  readonly value: string;
}

const NO_HEADERS: readonly Header[] = [];

/** The one implementation of `SecurityResponse`. It keeps its headers until the answer leaves. */
export class HttpResponse implements SecurityResponse {
  /** The chain's fixed headers. Anything set later replaces them. */
  defaultHeaders = NO_HEADERS;
  readonly #sink: ResponseSink;
  readonly #request: SecurityRequest;
  #headers: Map<string, Header> | undefined;
  #additions: Map<string, readonly [string, string]> | undefined;
  #sent = false;

  constructor(sink: ResponseSink, request: SecurityRequest) {
    this.#sink = sink;
    this.#request = request;
  }

  /** True when the chain has answered in the application's place. */
  get sent(): boolean {
    return this.#sent;
  }

  get committed(): boolean {
    return this.#sent || this.#sink.committed;
  }

  setHeader(name: string, value: string): void {
    validateHeaderName(name);
    validateHeaderValue(name, value);
    const key = name.toLowerCase();
    if (key === 'vary' || key === 'set-cookie') this.#add(`${key}:${value}`, name, value);
    else (this.#headers ??= new Map()).set(key, { name, key, value });
  }

  setCookie(name: string, value: string, options: CookieOptions = {}): void {
    if (this.committed)
      throw new Error(`The cookie ${name} cannot be set: the response has begun.`);
    checkOptions('setCookie', options, COOKIE_OPTIONS);
    const {
      maxAgeSeconds,
      domain,
      path = '/',
      httpOnly = true,
      sameSite = 'lax',
      partitioned,
      secure = partitioned === true || this.#request.secure,
    } = options;
    const cookie = stringifySetCookie({
      name,
      value,
      maxAge: maxAgeSeconds,
      domain,
      path,
      httpOnly,
      sameSite,
      secure,
      partitioned,
    });
    // To a browser, the same name under another path or domain is another cookie.
    this.#add(`cookie:${name};${path};${domain ?? ''}`, 'Set-Cookie', cookie);
  }

  send(status: number, body?: string | object, contentType?: string): void {
    if (this.committed) throw new Error('The response has already begun.');
    if (!Number.isInteger(status) || status < 200 || status > 599) {
      throw new RangeError('A status must be a whole number from 200 to 599.');
    }
    const isJson = typeof body === 'object' && !ArrayBuffer.isView(body) && !isPromiseLike(body);
    // Checked before the answer counts as sent, or the client would wait for ever.
    if (!isJson && body !== undefined && typeof body !== 'string') {
      throw new TypeError('A body must be text, or an object to send as JSON.');
    }
    const text = typeof body === 'object' ? JSON.stringify(body) : body;
    const type = contentType ?? (isJson ? 'application/json' : 'text/plain; charset=utf-8');
    validateHeaderValue('Content-Type', type);
    this.#sent = true;
    this.#sink.send(status, text, text === undefined ? undefined : type);
  }

  redirect(location: string): void {
    this.setHeader('Location', location.replace(/[^!-~]+/gu, encodeURI));
    this.send(302);
  }

  /** See `ResponseSink.holdUntil`. */
  holdUntil(work: Promise<unknown>): void {
    this.#sink.holdUntil(work);
  }

  /** Adapters call this once, as the answer leaves. The application's headers win on its answers. */
  mergeHeadersInto(outgoing: OutgoingHeaders): void {
    for (const header of this.defaultHeaders)
      if (!this.#headers?.has(header.key)) this.#offer(header, outgoing);
    if (this.#headers) for (const header of this.#headers.values()) this.#offer(header, outgoing);
    this.#additions?.forEach(([name, value]) => outgoing.append(name, value));
  }

  #offer({ name, key, value }: Header, outgoing: OutgoingHeaders): void {
    if (this.#sent || !outgoing.has(key)) outgoing.set(name, value);
  }

  #add(key: string, name: string, value: string): void {
    (this.#additions ??= new Map()).set(key, [name, value]);
  }
}
