import { STATUS_CODES } from 'node:http';
import { parseSetCookie } from 'cookie';
import { refusalIn } from '../../web/host-answers.js';
import type { Answer } from '../request-lifecycle.js';
import type { KitEvent } from './event.js';

/**
 * The chain's `answer` in the form that SvelteKit's client expects for this request. `response` is
 * that answer with the chain's headers.
 */
export function inKitForm(event: KitEvent, answer: Answer, response: Response): Response {
  const { status, body, contentType } = answer;
  const isCall =
    event.isRemoteRequest || event.request.headers.get('x-sveltekit-action') === 'true';
  if (!isCall && !event.isDataRequest) return response;

  const location = response.headers.get('location');
  if (location !== null && status >= 300 && status < 400)
    return withJson(response, 200, { type: 'redirect', status, location });
  if (status < 400) return response;
  const error = { message: refusalIn(status, body, contentType)?.message ?? STATUS_CODES[status] };
  return withJson(response, status, isCall ? { type: 'error', status, error } : error);
}

/** Has SvelteKit send the cookies of `response`, where it makes the answer itself. */
export function handOverCookies(event: KitEvent, response: Response): void {
  for (const line of response.headers.getSetCookie()) {
    const { name, value = '', path = '/', ...attributes } = parseSetCookie(line);
    // SvelteKit turns both on unless it is told otherwise.
    const options = { httpOnly: false, secure: false, ...attributes, path };
    event.cookies.set(name, value, options);
  }
}

function withJson({ headers: given }: Response, status: number, json: object): Response {
  const headers = new Headers(given);
  headers.delete('location');
  headers.set('content-type', 'application/json');
  return new Response(JSON.stringify(json), { status, headers });
}
