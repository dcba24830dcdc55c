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

/** Answers with the RFC 9457 problem that goes with a refusal. */
export function sendProblem(
  exchange: Exchange,
  error: SecurityException,
  messages: Messages | undefined,
): void {
  if (error instanceof RequestRejectedException)
    return send(exchange, error.status, error.code, error.message);
  if (error instanceof TooManyAttemptsException) {
    exchange.response.setHeader('Retry-After', String(error.retryAfterSeconds));
  }
  const more = error instanceof FactorRequiredException ? { factors: error.factors } : undefined;
  send(exchange, error.status, publicCode(error), messageFor(publicMessage(error), messages), more);
}

/** Logs a fault in a filter, predicate or handler, and answers 500 if there is still time. */
export function sendInternalError(exchange: Exchange, err: unknown): void {
  const { method, rawPath } = exchange.request;
  log('error', `The security check of ${method} ${rawPath.slice(0, 200)} failed.`, { err });
  if (!exchange.response.committed)
    send(exchange, 500, 'internal_error', messageFor('internal_error'));
}

function send(
  { response, chain }: Exchange,
  status: number,
  code: string,
  detail: string,
  more?: object,
): void {
  if (!chain) {
    // The firewall refuses before any chain has set its headers.
    response.setHeader('X-Content-Type-Options', 'nosniff');
    response.setHeader('Cache-Control', 'no-store');
  }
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
