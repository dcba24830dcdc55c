import type { UserLookup } from '../../authentication/user-lookup.js';
import type { Authentication } from '../../core/authentication.js';
import type { Awaitable } from '../../core/awaitable.js';
import type { IdentityFacts } from '../../core/identity/facts.js';
import type { StateKey } from '../../core/scope.js';
import type { SecurityRequest } from '../../core/security-request.js';
import type { RecordStore } from '../../stores/record-store.js';
import type { Peer } from '../http/peer.js';
import type { SecurityResponse } from '../http/response.js';
import type { RememberedDevices } from './device-credentials.js';

/** A session other than the request's own, or one that has ended. */
export interface SessionView {
  /** Its user, if it had one. */
  readonly username: string | undefined;
  /** How its user was known, if it had one. */
  readonly level: IdentityFacts['level'] | undefined;
  /** A value that a plug-in kept there. */
  get(name: string): unknown;
}

/** Plug-ins' values in the browser's session, kept as JSON apart from the application's. */
export interface PluginSession {
  /** Whether the browser has a session now. */
  readonly exists: boolean;
  get(name: string): unknown;
  /** Keeps a value, and makes a session if there is none. Undefined removes it. It must be awaited. */
  set(name: string, value: unknown): Promise<void>;
}

/** Small values in the browser's own cookies, for what comes before a login. The client can change them. */
export interface VisitorCookies {
  get(name: string): string | undefined;
  /** Undefined deletes it. Default life: until the browser closes. */
  set(name: string, value: string | undefined, maxAgeSeconds?: number): void;
  /** The names of those that the browser will have after this answer. */
  names(): string[];
}

/** What mechanisms, policies and listeners can see and use of one request. */
export interface LoginContext {
  readonly request: SecurityRequest;
  readonly response: SecurityResponse;
  /** Node's own request, with what earlier middleware has put on it. Undefined on a Fetch host. */
  readonly hostRequest: object | undefined;
  /** True if the request proves itself by a header. It has had no CSRF check: trust no cookie. */
  readonly ignoresCookies: boolean;
  /**
   * True if another site may have made a browser send this request, and no CSRF check has ruled that
   * out. Credentials that browsers send by themselves must then sign nobody in.
   */
  readonly mayBeForged: boolean;
  /** The other end of the connection, whatever forwarding headers say. */
  readonly peer: Peer;
  /** The caller so far, if the session or an earlier mechanism has named one. */
  readonly authentication: Authentication | undefined;
  /** The login in the browser's session, a partial one too. */
  readonly sessionLogin: Authentication | undefined;
  /** If the session's user is impersonated, the login that the actor had before. */
  readonly actorLogin: Authentication | undefined;
  /** The name of the mechanism at work. Undefined in `login()`, after a filter and at a logout. */
  readonly mechanism: string | undefined;
  readonly realm: string | undefined;
  /** The path of the chain's login page. */
  readonly loginPage: string;
  /** The local path that this tab wanted when it was sent to sign in, if it was. */
  readonly wantedPage: string | undefined;
  /** Where a login would send this browser now. */
  readonly successUrl: string;
  /** The users of the chain's manager. */
  readonly users: UserLookup;
  /** The records of the chain's realm. A call that fails or takes too long is a 503. */
  readonly records: RecordStore;
  readonly session: PluginSession;
  readonly devices: RememberedDevices;
  readonly cookies: VisitorCookies;
  /** Ends those of a user's sessions that `applies` picks, but never this request's own. */
  revokeSessions(username: string, applies: (session: SessionView) => boolean): Promise<void>;
  /** What a feature has noted about this request. */
  get<T>(key: StateKey<T>): T | undefined;
  /** Notes something about this request. */
  set<T>(key: StateKey<T>, value: T): void;
}

/** Counts one mechanism's failed attempts. */
export interface AttemptLimiter {
  /**
   * Runs `verify`, unless there have been too many failures for this name, and publishes the event.
   * Anything but a verified token is a failure, and rejects.
   */
  attempt(
    username: string,
    verify: () => Awaitable<Authentication | null | undefined>,
  ): Promise<Authentication>;
  /** Gives a user a fresh count. */
  reset(username: string): Promise<void>;
}

/** What a mechanism is handed. */
export interface MechanismContext extends LoginContext {
  /** A text field of the form or JSON body that was posted to an endpoint. */
  readonly field: (name: string) => string | undefined;
  /** The last segment of an endpoint's path that ends in `/{name}`, as it was sent. */
  readonly parameter?: string | undefined;
  readonly limiter: AttemptLimiter;
  /** Asks the chain's manager, which throttles and publishes. Anything but a verified token rejects. */
  readonly verify: (token: Authentication) => Promise<Authentication>;
}
