import type { GuardedFetch } from '../../core/guarded-fetch.js';
import {
  callRemote,
  MAX_ANSWER_BYTES,
  readAnswer,
  unavailable,
} from '../../core/remote-answers.js';
import type { Claims } from '../jwt/token-verifier.js';

export { isSafeUrl, safeUrlOption } from '../../core/safe-url.js';
export { unavailable };

/** How an issuer is reached. */
export interface Transport {
  readonly timeoutMs: number;
  readonly allowPlaintext?: boolean;
  /** For an issuer whose address a customer supplies. Default: the global `fetch`. */
  readonly fetch?: GuardedFetch;
}

/**
 * `fetch` with the whole body read: within the time-out, up to a megabyte, and following no
 * redirect. A failure of any of those, or a status that means "not now", is a 503.
 */
export function boundedFetch(
  url: string,
  init: RequestInit,
  { timeoutMs, fetch: send = fetch }: Transport,
): Promise<Response> {
  return callRemote(url, timeoutMs, async (signal) => {
    const request: RequestInit = { ...init, redirect: 'manual', signal };
    const { status, headers, body } = await send(url, request);
    if (status >= 500 || status === 429 || (status >= 300 && status < 400)) {
      throw new Error(`It answered ${status}`);
    }
    const chunks = body as AsyncIterable<Uint8Array> | null;
    return new Response(await readAnswer(chunks, MAX_ANSWER_BYTES), { status, headers });
  });
}

/** Fetches a JSON object, likewise. Any other answer is a 503. */
export async function fetchJson(
  url: string,
  transport: Transport,
  form?: { authorization: string; body: URLSearchParams },
): Promise<Claims> {
  const headers = {
    accept: 'application/json',
    ...(form && { authorization: form.authorization }),
  };
  const response = await boundedFetch(
    url,
    { method: form ? 'POST' : 'GET', headers, body: form?.body },
    transport,
  );
  if (response.status !== 200) throw unavailable(url, `It answered ${response.status}`);
  // The parser's message would quote the body.
  const value: unknown = await response.json().catch(() => undefined);
  if (typeof value === 'object' && value !== null && !Array.isArray(value)) return value as Claims;
  throw unavailable(url, 'Its answer is not a JSON object');
}
