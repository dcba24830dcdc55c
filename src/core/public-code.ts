import * as exceptions from './exceptions.js';
import type { MessageCode } from './message-catalog.js';

const { AccountStatusException, BadCredentialsException, UsernameNotFoundException } = exceptions;

const HIDDEN = Symbol.for('wardkeep.hidden-code');
let builtInCodes: ReadonlySet<unknown> | undefined;

/** The text that the client is shown. Every failed login is "bad credentials", whatever the reason. */
export function publicMessage(error: exceptions.SecurityException): MessageCode {
  if (error.status >= 500) return 'service_unavailable';
  if (error instanceof exceptions.TooManyAttemptsException) return 'too_many_attempts';
  if (error instanceof exceptions.MissingCsrfTokenException) return 'csrf_token_missing';
  if (error instanceof exceptions.CsrfException) return 'csrf_token_invalid';
  if (error instanceof exceptions.SessionUnavailableException) return 'session_unavailable';
  if (error instanceof exceptions.NotFoundException) return 'not_found';
  if (error.status !== 401) return 'access_denied';
  if (error instanceof exceptions.FactorRequiredException) return 'factor_required';
  if (error instanceof exceptions.InvalidBearerTokenException) return 'invalid_token';
  if (error instanceof exceptions.SessionAuthenticationException) return 'session_limit';
  return error instanceof exceptions.InsufficientAuthenticationException ||
    error instanceof exceptions.AuthenticationCredentialsNotFoundException
    ? 'authentication_required'
    : 'bad_credentials';
}

/** The code that the client is told: a subclass's own, unless it could show who has an account. */
export function publicCode(error: exceptions.SecurityException): string {
  const message = publicMessage(error);
  const { code } = error;
  if (code === message || isBuiltIn(code) || error.status >= 500) return message;
  const tellsOfAccount =
    error instanceof AccountStatusException ||
    error instanceof BadCredentialsException ||
    error instanceof UsernameNotFoundException ||
    HIDDEN in error;
  return !tellsOfAccount && typeof code === 'string' && /^[\w.:-]{1,100}$/.test(code)
    ? code
    : message;
}

/** Throws `error` again, marked so that the client is not told its own code. */
export function rethrowHidden(error: unknown): never {
  if (error instanceof exceptions.SecurityException) {
    Reflect.defineProperty(error, HIDDEN, { value: true });
  }
  throw error;
}

function isBuiltIn(code: string): boolean {
  builtInCodes ??= new Set(
    Object.values<object>(exceptions)
      .filter((type) => Reflect.get(type, 'prototype') instanceof exceptions.SecurityException)
      // FactorRequiredException needs an argument, and to the others it is only a message.
      .map((type) => new (type as new (factors: string[]) => { code?: string })(['any']).code),
  );
  return builtInCodes.has(code);
}
