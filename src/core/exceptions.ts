import { isFactorKind } from './identity/codec.js';
import { brandClasses } from './package-copies.js';

/** A mistake in how the library was set up or called. The message names the fix. */
export class ConfigurationError extends Error {
  override readonly name: string = 'ConfigurationError';
  readonly code: string = 'configuration_error';
}

/** The base of every refusal. The filter chain turns these, and only these, into HTTP answers. */
export abstract class SecurityException extends Error {
  /** Stable across releases, unlike the message. */
  abstract readonly code: string;
  /** The HTTP status that goes with it. */
  abstract readonly status: number;
  /** The message of an exception that is given none. A subclass may set its own. */
  protected static readonly defaultMessage: string;

  constructor(message?: string, options?: ErrorOptions) {
    super(message ?? new.target.defaultMessage, options);
    this.name = new.target.name;
  }
}

/** The caller could not be identified. The base of every authentication failure. */
export class AuthenticationException extends SecurityException {
  protected static override readonly defaultMessage: string = 'Authentication failed';
  readonly code: string = 'authentication_failed';
  readonly status: number = 401;
}

/** The user name or the password is wrong. */
export class BadCredentialsException extends AuthenticationException {
  protected static override readonly defaultMessage: string = 'Bad credentials';
  override readonly code: string = 'bad_credentials';
}

/** A store has no such user. Callers are told only "bad credentials". */
export class UsernameNotFoundException extends AuthenticationException {
  protected static override readonly defaultMessage: string = 'User not found';
  override readonly code: string = 'username_not_found';
}

/** The account exists but may not sign in. No further provider is asked. */
export class AccountStatusException extends AuthenticationException {
  protected static override readonly defaultMessage: string = 'The account cannot be used';
  override readonly code: string = 'account_status';
}

/** `accountNonLocked` is false. */
export class LockedException extends AccountStatusException {
  protected static override readonly defaultMessage: string = 'User account is locked';
  override readonly code: string = 'account_locked';
}

/** `enabled` is false. */
export class DisabledException extends AccountStatusException {
  protected static override readonly defaultMessage: string = 'User is disabled';
  override readonly code: string = 'account_disabled';
}

/** `accountNonExpired` is false. */
export class AccountExpiredException extends AccountStatusException {
  protected static override readonly defaultMessage: string = 'User account has expired';
  override readonly code: string = 'account_expired';
}

/** `credentialsNonExpired` is false. */
export class CredentialsExpiredException extends AccountStatusException {
  protected static override readonly defaultMessage: string = 'User credentials have expired';
  override readonly code: string = 'credentials_expired';
}

/** A store, directory or issuer could not answer. It says nothing about the credentials. */
export class AuthenticationServiceException extends AuthenticationException {
  protected static override readonly defaultMessage: string =
    'The authentication service is unavailable';
  override readonly code: string = 'service_unavailable';
  override readonly status: number = 503;
}

/** The application's own user store failed. No further provider is asked. */
export class InternalAuthenticationServiceException extends AuthenticationServiceException {
  protected static override readonly defaultMessage: string = 'The authentication service failed';
  override readonly code: string = 'internal_service_error';
}

/** No provider gave an answer for the token. */
export class ProviderNotFoundException extends AuthenticationException {
  protected static override readonly defaultMessage: string =
    'No provider could verify this kind of token';
  override readonly code: string = 'provider_not_found';
}

/** Too many passwords were tried. The password of this attempt was not checked. */
export class TooManyAttemptsException extends AuthenticationException {
  protected static override readonly defaultMessage: string = 'Too many attempts';
  override readonly code: string = 'too_many_attempts';
  override readonly status: number = 429;
  /** How long the caller should wait. The chain sends it as `Retry-After`. */
  readonly retryAfterSeconds: number;

  constructor(message?: string, options?: ErrorOptions & { readonly retryAfterSeconds?: number }) {
    super(message, options);
    this.retryAfterSeconds = Math.max(1, Math.ceil(options?.retryAfterSeconds ?? 1));
  }
}

/** An anonymous or remembered caller was denied, and signing in might help. */
export class InsufficientAuthenticationException extends AuthenticationException {
  protected static override readonly defaultMessage: string = 'Authentication is required';
  override readonly code: string = 'authentication_required';
}

/** Options of `FactorRequiredException`. */
export interface FactorRequiredOptions extends ErrorOptions {
  /** How old the proof may be, where an old one is the reason for asking. */
  readonly maxAgeSeconds?: number;
}

/** The caller must give one more proof. A page is sent to its challenge; a script gets 401. */
export class FactorRequiredException extends AuthenticationException {
  protected static override readonly defaultMessage: string = 'Another factor is required';
  override readonly code: string = 'factor_required';
  /** The kinds that would do, the preferred one first. The client is told them. */
  readonly factors: readonly string[];
  readonly maxAgeSeconds: number | undefined;

  constructor(factors: readonly string[], options?: FactorRequiredOptions) {
    super(undefined, options);
    if (!Array.isArray(factors) || factors.length === 0 || !factors.every(isFactorKind)) {
      throw new TypeError("Name one or more kinds of factor, such as ['totp'].");
    }
    this.factors = Object.freeze([...factors]);
    const seconds = options?.maxAgeSeconds;
    if (seconds !== undefined && !(Number.isSafeInteger(seconds) && seconds >= 0)) {
      throw new TypeError('maxAgeSeconds must be a whole number.');
    }
    this.maxAgeSeconds = seconds;
  }
}

/** Something guarded was reached with an empty context. */
export class AuthenticationCredentialsNotFoundException extends AuthenticationException {
  protected static override readonly defaultMessage: string =
    'The security context holds no authentication';
  override readonly code: string = 'credentials_not_found';
}

/** A bearer token is malformed, forged, expired or revoked. */
export class InvalidBearerTokenException extends AuthenticationException {
  protected static override readonly defaultMessage: string = 'The token is not valid';
  override readonly code: string = 'invalid_token';
}

/** A login was refused by `maximumSessions`. */
export class SessionAuthenticationException extends AuthenticationException {
  protected static override readonly defaultMessage: string = 'This user has too many sessions';
  override readonly code: string = 'session_limit';
}

/** A remember-me cookie could not sign its holder in. */
export class RememberMeAuthenticationException extends AuthenticationException {
  protected static override readonly defaultMessage: string = 'The remember-me cookie was refused';
  override readonly code: string = 'remember_me_failed';
}

/** A remember-me token that had been replaced came back, so two parties hold it. */
export class CookieTheftException extends RememberMeAuthenticationException {
  protected static override readonly defaultMessage: string = 'A remember-me token was used twice';
  override readonly code: string = 'cookie_theft';
}

/** The caller may not do this. */
export class AccessDeniedException extends SecurityException {
  protected static override readonly defaultMessage: string = 'Access is denied';
  readonly code: string = 'access_denied';
  readonly status: number = 403;
}

/** A rule or voter threw or gave an odd answer, so access is denied. See `cause`. */
export class AuthorizationServiceException extends AccessDeniedException {
  protected static override readonly defaultMessage: string = 'The access decision failed';
  override readonly code: string = 'authorization_error';
}

/** There is no such record, or the caller may not learn that there is. */
export class NotFoundException extends SecurityException {
  protected static override readonly defaultMessage: string = 'Not found';
  readonly code: string = 'not_found';
  readonly status: number = 404;
}

/** A request that proves itself by a bearer token asked for a session, a login or a logout. */
export class SessionUnavailableException extends AccessDeniedException {
  protected static override readonly defaultMessage: string =
    'A request with a bearer token cannot have a session';
  override readonly code: string = 'session_unavailable';
}

/** A request that changes state did not prove that it came from the application's own pages. */
export class CsrfException extends AccessDeniedException {
  protected static override readonly defaultMessage: string = 'The CSRF check failed';
  override readonly code: string = 'csrf_failed';
}

/** The request carried no CSRF token. */
export class MissingCsrfTokenException extends CsrfException {
  protected static override readonly defaultMessage: string = 'The CSRF token is missing';
  override readonly code: string = 'csrf_token_missing';
}

/** The request's CSRF token is not this browser's. */
export class InvalidCsrfTokenException extends CsrfException {
  protected static override readonly defaultMessage: string = 'The CSRF token is wrong';
  override readonly code: string = 'csrf_token_invalid';
}

/** The request has no safe reading. The message is shown to the client. */
export class RequestRejectedException extends SecurityException {
  protected static override readonly defaultMessage: string = 'The request was rejected';
  readonly code: string = 'request_rejected';
  readonly status: number = 400;
}

brandClasses({
  ConfigurationError,
  SecurityException,
  AuthenticationException,
  BadCredentialsException,
  UsernameNotFoundException,
  AccountStatusException,
  LockedException,
  DisabledException,
  AccountExpiredException,
  CredentialsExpiredException,
  AuthenticationServiceException,
  InternalAuthenticationServiceException,
  ProviderNotFoundException,
  TooManyAttemptsException,
  InsufficientAuthenticationException,
  FactorRequiredException,
  AuthenticationCredentialsNotFoundException,
  InvalidBearerTokenException,
  SessionAuthenticationException,
  RememberMeAuthenticationException,
  CookieTheftException,
  AccessDeniedException,
  AuthorizationServiceException,
  NotFoundException,
  SessionUnavailableException,
  CsrfException,
  MissingCsrfTokenException,
  InvalidCsrfTokenException,
  RequestRejectedException,
});

/** Makes an everyday refusal without the stack trace, which would cost more than the request. */
export function withoutStack<T>(create: () => T): T {
  const limit = Error.stackTraceLimit;
  // Reflect.set does nothing, where an assignment would throw, under --frozen-intrinsics.
  Reflect.set(Error, 'stackTraceLimit', 0);
  try {
    return create();
  } finally {
    Reflect.set(Error, 'stackTraceLimit', limit);
  }
}
