import type { Awaitable } from '../../core/awaitable.js';
import type {
  AccessDeniedException,
  AuthenticationException,
  SecurityException,
} from '../../core/exceptions.js';
import type { Messages } from '../../core/messages.js';
import type { SecurityRequest } from '../../core/security-request.js';
import type { SecurityResponse } from '../http/response.js';

/** Answers a caller who must sign in, or who tried and failed. */
export interface AuthenticationEntryPoint {
  /** `error` is the true reason, such as a locked account: keep it from the client. */
  commence(
    request: SecurityRequest,
    response: SecurityResponse,
    error: AuthenticationException,
  ): Awaitable<void>;
}

/** Answers a known caller who may not do this, and failed CSRF checks. */
export interface AccessDeniedHandler {
  handle(
    request: SecurityRequest,
    response: SecurityResponse,
    error: AccessDeniedException,
  ): Awaitable<void>;
}

/** Options of `HttpSecurity.exceptionHandling`. If a handler does not answer, the default does. */
export interface ExceptionHandlingOptions {
  /** Answers an unknown caller, in place of the 401 or the redirect. */
  readonly authenticationEntryPoint?:
    AuthenticationEntryPoint | AuthenticationEntryPoint['commence'];
  /** Answers a known caller who is refused, in place of the 403. */
  readonly accessDeniedHandler?: AccessDeniedHandler | AccessDeniedHandler['handle'];
}

/** One scheme's `WWW-Authenticate` value for a 401 or a 403, or undefined for none. */
export type Challenge = (request: SecurityRequest, error: SecurityException) => string | undefined;

/** How one chain answers refusals. */
export interface ExceptionTranslator {
  readonly entryPoint?: AuthenticationEntryPoint['commence'] | undefined;
  readonly deniedHandler?: AccessDeniedHandler['handle'] | undefined;
  readonly loginEntryPoint?: AuthenticationEntryPoint['commence'] | undefined;
  readonly challenges: readonly Challenge[];
  readonly messages?: Messages | undefined;
}
