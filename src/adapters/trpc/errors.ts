import type { Refusal } from '../../web/matching/host-readings.js';
import { isAsyncIterable, refusalOf, translateStream } from '../refusal.js';

/** What a tRPC middleware's `next()` gives. */
type Outcome = { readonly ok: true; readonly data: unknown } | { readonly ok: false; error: Error };

type TrpcErrorClass = new (options: { code: string; message: string; cause: unknown }) => Error;

/** tRPC's name and JSON-RPC number for each status that the chain answers with. */
const CODES: Readonly<Record<number, readonly [string, number]>> = {
  400: ['BAD_REQUEST', -32600],
  401: ['UNAUTHORIZED', -32001],
  403: ['FORBIDDEN', -32003],
  404: ['NOT_FOUND', -32004],
  429: ['TOO_MANY_REQUESTS', -32029],
  503: ['SERVICE_UNAVAILABLE', -32603],
};

/** A refusal as tRPC's client expects an error. */
export function errorShape({ status, code: reason, message }: Refusal): {
  message: string;
  code: number;
  data: { code: string; httpStatus: number; reason: string };
} {
  const [name, code] = CODES[status] ?? ['INTERNAL_SERVER_ERROR', -32603];
  return { message, code, data: { code: name, httpStatus: status, reason } };
}

/**
 * A tRPC middleware that turns a security exception from what follows it into `UNAUTHORIZED` or
 * `FORBIDDEN`: `t.procedure.use(translateDenials)`.
 */
export async function translateDenials<Result extends Outcome>(call: {
  readonly next: () => Promise<Result>;
}): Promise<Result> {
  const result = await call.next();
  if (result.ok) {
    const { data } = result;
    return isAsyncIterable(data) ? { ...result, data: translateStream(data, inStream) } : result;
  }
  // tRPC has already wrapped what was thrown in a TRPCError, whose class this takes.
  const { cause, constructor } = result.error;
  const refusal = refusalOf(cause);
  if (!refusal) return result;
  const { message, data } = errorShape(refusal);
  const error = new (constructor as TrpcErrorClass)({ code: data.code, message, cause });
  return { ...result, error };
}

/** A stream fails after the middleware has returned. tRPC knows its own errors by their name too. */
function inStream(cause: unknown): unknown {
  const refusal = refusalOf(cause);
  if (!refusal) return cause;
  const { message, data } = errorShape(refusal);
  return Object.assign(new Error(message, { cause }), { name: 'TRPCError', code: data.code });
}
