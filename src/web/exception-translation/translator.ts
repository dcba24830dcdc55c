import { trustLevel } from '../../core/identity/trust-level.js';
import { after, attempt, attemptOn, type Awaitable } from '../../core/awaitable.js';
import {
  AccessDeniedException,
  CsrfException,
  SessionUnavailableException,
  InsufficientAuthenticationException,
  SecurityException,
  withoutStack,
} from '../../core/exceptions.js';
import { log } from '../../core/logger.js';
import { DEFAULT_DEADLINE_MS, inTime } from '../../core/timeout.js';
import { runInScope } from '../../core/scope.js';
import { BuiltInFilter } from '../built-in-filter.js';
import type { Exchange } from '../exchange.js';
import { StateKey } from '../../core/scope.js';
import type { SecurityRequest } from '../../core/security-request.js';
import { credentialsFor } from '../http/authorization-header.js';
import { isPageNavigation } from '../http/request.js';
import type { ExceptionTranslator } from './handlers.js';
import { sendInternalError, sendProblem } from './problem.js';

/**
 * Why a request that went on has no known caller: a store was down, or a bad token was let pass.
 * A later denial is answered with this, in place of "authentication is required".
 */
export const IDENTIFICATION_FAILURE = new StateKey<SecurityException>('identification-failure');

/** A login policy's denial. Signing in again would not help, so it stays a 403. */
export const FINAL_DENIAL = new StateKey<SecurityException>('final-denial');

const WITHOUT_CHAIN: ExceptionTranslator = { challenges: [] };
/** A 401 must carry a challenge, and signing in by cookie has no registered scheme. */
const FALLBACK_CHALLENGE = 'Session realm="Realm"';

/** Catches refusals from the rules and the application, so that earlier filters see an answer. */
export const exceptionTranslationFilter = new BuiltInFilter(
  'exception-translation',
  (exchange, next) => attemptOn(exchange, next, answerOrThrow),
);

function answerOrThrow(error: unknown, exchange: Exchange): Awaitable<void> {
  if (!canTranslate(exchange, error)) throw error;
  return translateError(exchange, error);
}

/** Whether `error` is ours to answer, and there is still time to. */
export function canTranslate(exchange: Exchange, error: unknown): error is SecurityException {
  return error instanceof SecurityException && !exchange.response.committed;
}

/** The one place where a security error becomes an HTTP answer. It always answers, and never throws. */
export function translateError(exchange: Exchange, error: SecurityException): Awaitable<void> {
  const translator = exchange.chain?.parts.translator ?? WITHOUT_CHAIN;
  const timeoutMs = exchange.chain?.parts.logins.timeoutMs ?? DEFAULT_DEADLINE_MS;
  const problem = (refusal: SecurityException): void => {
    if (exchange.response.committed) return;
    if (refusal.status >= 500)
      log('error', `A request got ${refusal.status}: ${refusal.message}`, { err: refusal });
    sendProblem(exchange, refusal, translator.messages);
  };
  return runInScope(exchange, () =>
    attempt(
      () => {
        const refusal = refusalFor(exchange, error);
        const handled = attempt(
          () =>
            inTime('An exception handler', timeoutMs, callHandler(exchange, translator, refusal)),
          (failure) => {
            // A handler may use the session, whose store may be down.
            if (!(failure instanceof SecurityException)) throw failure;
            problem(failure);
          },
        );
        return after(handled, () => problem(refusal));
      },
      (failure) => sendInternalError(exchange, failure),
    ),
  );
}

/** A denial of someone who has not typed a password is a reason to ask for one. */
function refusalFor(exchange: Exchange, error: SecurityException): SecurityException {
  if (!(error instanceof AccessDeniedException) || error instanceof CsrfException) return error;
  if (error instanceof SessionUnavailableException || error === exchange.get(FINAL_DENIAL))
    return error;
  if (trustLevel(exchange.authentication) === 'full') return error;
  return (
    exchange.get(IDENTIFICATION_FAILURE) ??
    withoutStack(() => new InsufficientAuthenticationException(undefined, { cause: error }))
  );
}

function callHandler(
  exchange: Exchange,
  translator: ExceptionTranslator,
  refusal: SecurityException,
): Awaitable<void> {
  const { request, response } = exchange;
  const { entryPoint, deniedHandler, loginEntryPoint } = translator;
  if (refusal.status !== 401 && refusal.status !== 403) return undefined;

  const wantsPage = refusal.status === 401 && isPageNavigation(request);
  // A login's endpoint may take its credentials from a header, and then need a second factor.
  const isLoginStep = exchange.chain?.parts.logins.pages.endpointPaths.has(request.rawPath);
  if (
    !entryPoint &&
    loginEntryPoint &&
    wantsPage &&
    (isLoginStep || !sentCredentials(request, translator, refusal))
  ) {
    return after(loginEntryPoint(request, response, refusal), () => {
      if (!response.committed) challenge(exchange, translator, refusal);
    });
  }
  challenge(exchange, translator, refusal);
  return (refusal.status === 401 ? entryPoint : deniedHandler)?.(request, response, refusal);
}

/** Rejected credentials get their challenge again. Basic that the chain never asks for is a proxy's. */
function sentCredentials(
  request: SecurityRequest,
  { challenges }: ExceptionTranslator,
  refusal: SecurityException,
): boolean {
  if (request.header('authorization') === undefined) return false;
  if (credentialsFor(request, 'Basic') === undefined) return true;
  return challenges.some((offer) => /^basic\b/i.test(offer(request, refusal) ?? ''));
}

function challenge(
  { request, response }: Exchange,
  { challenges }: ExceptionTranslator,
  refusal: SecurityException,
): void {
  const offered = challenges.map((offer) => offer(request, refusal)).filter(Boolean);
  if (challenges.length === 0 && refusal.status === 401) offered.push(FALLBACK_CHALLENGE);
  if (offered.length > 0) response.setHeader('WWW-Authenticate', offered.join(', '));
}
