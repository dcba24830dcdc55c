// Errors in the shape that JHipster's clients read: application/problem+json.
import { STATUS_CODES } from 'node:http';
import type { ErrorRequestHandler } from 'express';
import {
  createMessageSource,
  InsufficientAuthenticationException,
  InvalidBearerTokenException,
  type MessageCode,
  type SecurityException,
  type SecurityRequest,
  type SecurityResponse,
} from 'wardkeep';
import { DatabaseError } from 'wardkeep/sql';
import type { z } from 'zod';

const PROBLEM_JSON = 'application/problem+json';
const messages = createMessageSource();

/** The headers from which JHipster's front end makes its notices. */
export const ALERT_HEADERS = {
  alert: 'X-jhipsterSampleApplicationApp-alert',
  error: 'X-jhipsterSampleApplicationApp-error',
  params: 'X-jhipsterSampleApplicationApp-params',
};

interface ProblemFields {
  readonly type?: string;
  /** The key of a text in JHipster's front end. */
  readonly message?: string;
  readonly params?: string;
  readonly code?: string;
  readonly fieldErrors?: { objectName: string; field: string; message: string }[];
}

/** An answer to the caller. Its message is sent as `detail`, so it must hold no secret. */
export class Problem extends Error {
  constructor(
    readonly status: number,
    detail: string,
    readonly fields: ProblemFields = {},
  ) {
    super(detail);
  }

  toBody(path: string): object {
    const { type = 'problem-with-message', ...fields } = this.fields;
    return {
      type: `https://www.jhipster.tech/problem/${type}`,
      title: STATUS_CODES[this.status],
      status: this.status,
      detail: this.message,
      path,
      message: `error.http.${this.status}`,
      ...fields,
    };
  }
}

/** The answer to a login or an e-mail address that another user has. */
export function alreadyUsed(field: 'login' | 'email'): Problem {
  return new Problem(400, `That ${field} is already in use.`, {
    type: `${field}-already-used`,
    message: field === 'login' ? 'error.userexists' : 'error.emailexists',
    params: 'userManagement',
  });
}

/** Gives `input` in the shape of `schema`, or throws a 400 that names each wrong field. */
export function parse<Schema extends z.ZodType>(
  schema: Schema,
  input: unknown,
  objectName = 'body',
): z.output<Schema> {
  if (input === undefined) throw new Problem(400, 'Send a body, as application/json.');
  const result = schema.safeParse(input, { error: plainMessage });
  if (result.success) return result.data;
  const fieldErrors = result.error.issues.map(({ path, message }) => ({
    objectName,
    field: path.join('.') || objectName,
    message,
  }));
  const detail = fieldErrors.map(({ field, message }) => `${field}: ${message}`).join('; ');
  throw new Problem(400, detail, {
    type: 'constraint-violation',
    message: 'error.validation',
    fieldErrors,
  });
}

/** Words that can follow a field's name on a page, in place of the validator's own. */
function plainMessage(issue: z.core.$ZodRawIssue): string | undefined {
  if (issue.origin !== 'string') return undefined;
  if (issue.code === 'too_big') return `must have at most ${issue.maximum} characters`;
  if (issue.code !== 'too_small') return undefined;
  return issue.minimum === 1 ? 'is required' : `must have at least ${issue.minimum} characters`;
}

/** Answers 401 and 403 for the filter chain. */
export function sendRefusal(
  request: SecurityRequest,
  response: SecurityResponse,
  error: SecurityException,
): void {
  const code = refusalCode(error);
  const languages = request.header('accept-language')?.match(/\b[a-z]{2,3}(-\w+)*/gi) ?? [];
  const problem = new Problem(error.status, messages.getMessage(code, languages) ?? code, { code });
  response.send(error.status, problem.toBody(request.rawPath), PROBLEM_JSON);
}

function refusalCode(error: SecurityException): MessageCode {
  if (error.status === 403) return 'access_denied';
  if (error instanceof InvalidBearerTokenException) return 'invalid_token';
  if (error instanceof InsufficientAuthenticationException) return 'authentication_required';
  // The true reason, such as a deactivated account, would tell a guesser who exists.
  return 'bad_credentials';
}

/** Answers every error but Wardkeep's own, which the filter chain answers. */
export const answerError: ErrorRequestHandler = (error: unknown, req, res, next) => {
  if (res.headersSent) return next(error);
  const problem = toProblem(error);
  if (problem.status >= 500) console.error('A request failed:', error);
  const { message, params } = problem.fields;
  if (params) res.set({ [ALERT_HEADERS.error]: message, [ALERT_HEADERS.params]: params });
  res.status(problem.status).type(PROBLEM_JSON).json(problem.toBody(req.path));
};

function toProblem(error: unknown): Problem {
  if (error instanceof Problem) return error;
  if (error instanceof DatabaseError) {
    if (error.code === 'unavailable') return new Problem(503, 'The database is unavailable.');
    if (error.code === 'invalid_value') return new Problem(400, 'A value does not fit its column.');
    if (error.code === 'unique_violation' || error.code === 'foreign_key_violation') {
      return new Problem(409, 'The change conflicts with other data.');
    }
  }
  // Express and its body parsers mark the caller's mistakes with a status.
  const { status, type, message } = Object(error) as Record<string, unknown>;
  if (typeof status !== 'number' || status < 400 || status >= 500) {
    return new Problem(500, 'Something went wrong. The server log says what.');
  }
  // The JSON parser's own message quotes the body, which may hold a password.
  if (type === 'entity.parse.failed') return new Problem(400, 'The body is not valid JSON.');
  if (type === 'entity.too.large') return new Problem(413, 'The body is too large.');
  return new Problem(status, String(message));
}
