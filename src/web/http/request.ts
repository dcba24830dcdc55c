import type { PeekedBody, SecurityRequest } from '../../core/security-request.js';
import { cookieValues } from './cookie-values.js';
import type { Client, Forwarding } from './forwarding.js';
import type { HostReadings } from '../matching/host-readings.js';
import { PathReadings } from '../matching/readings.js';
import { type Peer, peerOf } from './peer.js';
import type { RequestSource } from './transport.js';

/** The methods that change nothing, and so need no CSRF token. */
export const SAFE_METHODS: ReadonlySet<string> = new Set(['GET', 'HEAD', 'OPTIONS', 'TRACE']);

/** The one implementation of `SecurityRequest`. It parses only what somebody asks for. */
export class HttpRequest implements SecurityRequest {
  readonly method: string;
  readonly rawPath: string;
  /** Set when the request proves itself by a header: it then has no cookies, and no CSRF check. */
  ignoresCookies = false;
  /** The prefix that browsers see and a reverse proxy strips, such as `/shop`, or `''`. */
  basePath = '';
  // Private, so that a logged request shows no header and no query.
  readonly #source: RequestSource;
  readonly #target: string;
  readonly #client: Client;
  readonly #authorization: string | undefined;
  #host: string | undefined;
  #query: URLSearchParams | undefined;
  #hosts: HostReadings | undefined;
  #readings: PathReadings | undefined;

  constructor(source: RequestSource, forwarding: Forwarding) {
    const { method, target } = source;
    const queryStart = target.indexOf('?');
    this.method = method;
    this.rawPath = queryStart === -1 ? target : target.slice(0, queryStart);
    this.#source = source;
    this.#target = target;
    // Read now: a socket forgets its peer when it closes.
    this.#client = forwarding.clientOf(source);
    // Several filters go by it, and must all see the same.
    this.#authorization = source.header('authorization');
  }

  get target(): string {
    return this.#target;
  }

  get path(): string {
    return this.rawPath.includes('%') ? decodeURIComponent(this.rawPath) : this.rawPath;
  }

  get readings(): PathReadings {
    return (this.#readings ??= this.#hosts?.of(this) ?? new PathReadings(this.rawPath));
  }

  /** Takes the settings of the proxy that opened the request. */
  configure(basePath: string, hosts: HostReadings): void {
    this.basePath = basePath;
    this.#hosts = hosts;
  }

  get query(): URLSearchParams {
    return (this.#query ??= new URLSearchParams(this.#target.slice(this.rawPath.length)));
  }

  get remoteAddress(): string | undefined {
    return this.#client.address;
  }

  get secure(): boolean {
    return this.#client.secure;
  }

  get host(): string | undefined {
    // Kept once read, so that it stays the host that the firewall checked.
    return (this.#host ??= this.#client.forwardedHost ?? this.#source.host);
  }

  /** See `RequestSource.hostRequest`. */
  get hostRequest(): object | undefined {
    return this.#source.hostRequest;
  }

  /** The other end of the connection. */
  get peer(): Peer {
    return peerOf(this.#source);
  }

  /** See `RequestSource.parsedBody`. */
  get parsedBody(): unknown {
    return this.#source.parsedBody;
  }

  /** See `RequestSource.isCheckedByOrigin`. */
  get isCheckedByOrigin(): boolean {
    return this.#source.isCheckedByOrigin === true;
  }

  header(name: string): string | undefined {
    // The filters ask for this one several times in each request.
    if (name === 'authorization') return this.#authorization;
    const key = name.toLowerCase();
    return key === 'authorization' ? this.#authorization : this.#source.header(key);
  }

  cookie(name: string): string | undefined {
    const header = this.ignoresCookies ? undefined : this.#source.header('cookie');
    return header ? cookieValues(header, name)[0] : undefined;
  }

  peekBody(limit: number): Promise<PeekedBody> {
    return this.#source.peekBody(limit);
  }
}

/** Whether a person is opening a page, as opposed to a script calling an API. */
export function isPageNavigation(request: SecurityRequest): boolean {
  return (
    !isXmlHttpRequest(request) &&
    /(?:^|[\s,])text\/html\s*(?:[,;]|$)/i.test(request.header('accept') ?? '')
  );
}

/** Whether a script has said that it is one. */
export function isXmlHttpRequest(request: SecurityRequest): boolean {
  return request.header('x-requested-with') === 'XMLHttpRequest';
}
