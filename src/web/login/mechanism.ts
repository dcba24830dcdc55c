import type { ThrottleOptions } from '../../authentication/throttle/options.js';
import type { Authentication } from '../../core/authentication.js';
import type { Awaitable } from '../../core/awaitable.js';
import type { SecurityException } from '../../core/exceptions.js';
import type { MessageCode } from '../../core/message-catalog.js';
import type { SecurityRequest } from '../../core/security-request.js';
import type { Endpoint, FilterPosition } from '../filter.js';
import type { SecurityResponse } from '../http/response.js';
import type { LoginContext, MechanismContext } from './context.js';
import type { LoginPageSlot } from './page-slots.js';
import type { ProviderSession } from './provider-session.js';

/** A request that a mechanism answers. Its path may end in one `/{name}`. */
export interface MechanismEndpoint extends Endpoint {
  /**
   * For a POST from a provider's site: the fields to take. It has no CSRF check, so the mechanism must
   * tie it to the browser. A page posts it again from this site, so that it comes with all cookies.
   */
  readonly crossSiteFields?: readonly string[];
}

/** A verified token, and what else a mechanism has to say about this one login. */
export interface LoginProof {
  readonly authentication: Authentication;
  /** Kept in the new session, where `context.session` reads them. Undefined removes a value. */
  readonly sessionValues?: Readonly<Record<string, unknown>>;
  /** The page to go to, if the mechanism has kept `context.wantedPage` on a way through another site. */
  readonly wantedPage?: string | undefined;
  /** When the user gave the factor, if that was earlier and elsewhere: at a provider, say. */
  readonly provedAt?: number | undefined;
  /** The kind of factor that this login proves, in place of the mechanism's. */
  readonly factor?: string | undefined;
  /** The user's session at a provider, which `endProviderSession` can later end this login by. */
  readonly providerSession?: ProviderSession | undefined;
  /** `request` opens no session for this login, though the mechanism's others do. */
  readonly lasts?: 'request';
  /** Runs once the session is saved. If it rejects, the session is ended again. */
  confirm?(): Awaitable<void>;
}

/** What a mechanism without endpoints wants done about a failure. */
export interface FailureOutcome {
  /** True lets the request go on with no user. */
  readonly proceed?: boolean;
  /** The answer, in place of the true error. With `proceed`, it answers a later denial. */
  readonly error?: SecurityException | undefined;
}

/** One way of signing in. Whatever it verifies then passes the chain's gate. */
export interface LoginMechanism {
  /** Names it to policies, and in logs and explanations. */
  readonly name: string;
  /** Default: `username-password`. */
  readonly position?: FilterPosition;
  /** Whether a login is kept in the browser's session, or is good for this request only. */
  readonly lasts: 'session' | 'request';
  /** The requests that it answers itself; rules never see them. Give this or `appliesTo`. */
  readonly endpoints?: readonly MechanismEndpoint[];
  /** Whether a request on its way to the application carries its credentials. Only `true` counts. */
  appliesTo?(request: SecurityRequest): boolean;
  /** With `appliesTo`: ask it only if the caller is unknown, and has not just failed or signed out. */
  readonly onlyIfUnknown?: boolean;
  /** The kind of factor that a login proves, such as `password`. Default: none. */
  readonly factor?: string;
  /** The path where a browser is sent to give that factor. Default: the login page, if it has a form there. */
  readonly challengePage?: string;
  /** Its part of the login page. */
  readonly loginPage?: LoginPageSlot;
  /** The longest body that an endpoint takes. Default: 16 KiB. */
  readonly maxBodyBytes?: number;
  /**
   * Limits on guessing, as for passwords. Each attempt also publishes its event. `false` turns both
   * off, for a mechanism that asks a manager, uses `context.limiter`, or has nothing to guess.
   */
  readonly throttle?: ThrottleOptions | false;
  /** Whose account an attempt is at, for the throttle and events. Default: all share one count for each address. */
  username?(context: MechanismContext): string | undefined;
  /**
   * Gives a verified token, or nothing, or throws an `AuthenticationException`. At an endpoint,
   * nothing is a failed login unless the mechanism has answered the request itself.
   */
  authenticate(
    context: MechanismContext,
  ): Awaitable<Authentication | LoginProof | null | undefined>;
  /**
   * With `lasts: 'request'`: asked at intervals while a socket that it signed in is open, with the
   * token that it gave and the handshake's context. Anything but `true` closes the socket.
   */
  isStillValid?(authentication: Authentication, context: LoginContext): Awaitable<boolean>;
  /** At an endpoint: may answer a login in place of the default, or veto it by throwing. */
  onSuccess?(
    request: SecurityRequest,
    response: SecurityResponse,
    authentication: Authentication,
  ): Awaitable<void>;
  /** Hears of a failure, its own or the gate's, and may answer it. `error` is the true reason. */
  onFailure?(context: MechanismContext, error: SecurityException): Awaitable<FailureOutcome | void>;
  /** At an endpoint: wrong credentials end the login that the browser had. Default: false. */
  readonly failureSignsOut?: boolean;
  /** At an endpoint: what the login page says after a failure. Default: that of a wrong password. */
  readonly failureMessage?: MessageCode;
}
