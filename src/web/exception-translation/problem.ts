import { STATUS_CODES } from 'node:http';
import {
  FactorRequiredException,
  RequestRejectedException,
  type SecurityException,
  TooManyAttemptsException,
} from '../../core/exceptions.js';
import { log } from '../../core/logger.js';
import { messageFor, type Messages } from '../../core/messages.js';
import { publicCode, publicMessage } from '../../core/public-code.js';
import type { Exchange } from '../exchange.js';
import { isForPerson, sendNoticePage, sendRefusalPage } from '../pages/refusal-page.js';

/** Answers with the RFC 9457 problem that goes with a refusal, or with a page if a person will read it. */
export function sendProblem(
  exchange: Exchange,
  error: SecurityException,
  messages: Messages | undefined,
): void {
  protect(exchange);
  if (error instanceof TooManyAttemptsException) {
    exchange.response.setHeader('Retry-After', String(error.retryAfterSeconds));
  }
  if (isForPerson(exchange)) return sendRefusalPage(exchange, error);
  if (error instanceof RequestRejectedException) {
    return send(exchange, error.status, error.code, error.message);
  }
  const more = error instanceof FactorRequiredException ? { factors: error.factors } : undefined;
  send(exchange, error.status, publicCode(error), messageFor(publicMessage(error), messages), more);
}

/** Logs a fault in a filter, predicate or handler, and answers 500 if there is still time. */
export function sendInternalError(exchange: Exchange, err: unknown): void {
  const { method, rawPath } = exchange.request;
  log('error', `The security check of ${method} ${rawPath.slice(0, 200)} failed.`, { err });
  if (exchange.response.committed) return;
  protect(exchange);
  const detail = messageFor('internal_error');
  if (!isForPerson(exchange)) return send(exchange, 500, 'internal_error', detail);
  try {
    sendNoticePage(exchange, 500, 'internal_error', detail);
  } catch {
    // The application's message source may be the very fault.
    send(exchange, 500, 'internal_error', detail);
  }
}

/** The firewall refuses before any chain has set its headers. */
function protect({ response, chain }: Exchange): void {
  if (chain) return;
  response.setHeader('X-Content-Type-Options', 'nosniff');
  response.setHeader('Cache-Control', 'no-store');
}

function send(
  { response }: Exchange,
  status: number,
  code: string,
  detail: string,
  more?: object,
): void {
  const problem = {
    type: 'about:blank',
    title: STATUS_CODES[status],
    status,
    detail,
    code,
    ...more,
  };
  response.send(status, problem, 'application/problem+json');
}
