import type { ThrottleScope } from '../authentication/throttle/login-throttle.js';
import type { Authentication } from '../core/authentication.js';
import type { Awaitable } from '../core/awaitable.js';
import { ConfigurationError } from '../core/exceptions.js';
import { signInTime } from '../core/identity/sign-in-time.js';
import { brandClasses } from '../core/package-copies.js';
import { currentScope, type RequestState, type Scope, type StateKey } from '../core/scope.js';
import type { AttemptStore } from '../stores/attempt-store.js';
import type { ActiveChain } from './chain-parts.js';
import type { Forwarding } from './http/forwarding.js';
import { HttpRequest } from './http/request.js';
import { HttpResponse } from './http/response.js';
import type { RequestSource, ResponseSink } from './http/transport.js';
import type { LoginMechanism } from './login/mechanism.js';

/** One request on its way through a proxy. It is also that request's security context. */
export class Exchange implements Scope, RequestState, ThrottleScope {
  readonly request: HttpRequest;
  readonly response: HttpResponse;
  readonly startedAt = signInTime();
  /** The chain that took the request; undefined if none did. */
  chain: ActiveChain | undefined;
  /** True once every filter has let the request through. */
  admitted = false;
  /** The mechanism that signed in this one request, if any, and its token as it was before the gate. */
  signedInBy: { readonly mechanism: LoginMechanism; readonly token: Authentication } | undefined;
  /** What `admit` calls. */
  application: (() => Awaitable<void>) | undefined;
  #authentication: Authentication | undefined;
  #closed = false;
  #state: Map<symbol, unknown> | undefined;

  constructor(source: RequestSource, sink: ResponseSink, forwarding: Forwarding) {
    this.request = new HttpRequest(source, forwarding);
    this.response = new HttpResponse(sink, this.request);
  }

  get exchange(): this {
    return this;
  }

  get realm(): string | undefined {
    return this.chain?.parts.logins.realm;
  }

  get attemptStore(): AttemptStore | undefined {
    return this.chain?.parts.logins.stores?.attempts;
  }

  get authentication(): Authentication | undefined {
    return this.#authentication;
  }

  set authentication(authentication: Authentication | undefined) {
    if (!this.#closed) this.#authentication = authentication;
  }

  /** Hands the request to the application. */
  admit(): Awaitable<void> {
    if (!this.application) throw new Error('The request is not being served.');
    this.admitted = true;
    return this.application();
  }

  /** Empties the context for good. Adapters call it when the response has ended. */
  close(): void {
    this.#authentication = undefined;
    this.#closed = true;
  }

  /** What a feature has noted about this request. */
  get<T>(key: StateKey<T>): T | undefined {
    return this.#state?.get(key.id) as T | undefined;
  }

  /** Notes something about this request. */
  set<T>(key: StateKey<T>, value: T): void {
    (this.#state ??= new Map()).set(key.id, value);
  }
}

// The number must change whenever an exchange's fields do, since other copies read them.
brandClasses({ Exchange1: Exchange });

/** The exchange that the calling code serves, if any. */
export function currentExchange(): Exchange | undefined {
  const exchange = currentScope()?.exchange;
  return exchange instanceof Exchange ? exchange : undefined;
}

/** The exchange that the calling code serves; `caller` is named in the error if there is none. */
export function requireExchange(caller: string): Exchange {
  const exchange = currentExchange();
  if (!exchange) {
    throw new ConfigurationError(`${caller} works only inside a request that secure() guards.`);
  }
  return exchange;
}
