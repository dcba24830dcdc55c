import { parseSetCookie } from 'cookie';
import { cookieValues } from '../../web/http/cookie-values.js';
import type { RequestLifecycle } from '../request-lifecycle.js';

/** A cookie as a response has set it. An empty value deletes it. */
interface Change {
  readonly name: string;
  readonly value?: string | undefined;
}

/** The `Set-Cookie` lines that the chain has for the response so far. */
export function pendingCookies(lifecycle: RequestLifecycle): string[] {
  const headers = new Headers();
  lifecycle.mergeHeadersInto(headers);
  return headers.getSetCookie();
}

/** A copy of `headers` with the cookies that the browser will send after `changes`. */
export function withCookies(headers: Headers, changes: readonly Change[]): Headers {
  const sent = headers.get('cookie') ?? '';
  // The rest stays as sent, so that the chain still notices a cookie that came twice.
  const changed = changes.filter(
    ({ name, value = '' }) => !cookieValues(sent, name).includes(value),
  );
  const names = new Set(changed.map(({ name }) => name));
  const pairs = [
    ...sent.split(/; */).filter((pair) => pair && !names.has(pair.replace(/\s*=.*/, ''))),
    ...changed.flatMap(({ name, value }) => (value ? `${name}=${encodeURIComponent(value)}` : [])),
  ];
  const copy = new Headers(headers);
  if (changed.length > 0) copy.set('cookie', pairs.join('; '));
  return copy;
}

/** Has Next send the chain's cookies, where Next makes the response itself. */
export async function handOverCookies(lifecycle: RequestLifecycle): Promise<void> {
  const lines = pendingCookies(lifecycle);
  if (lines.length === 0) return;
  const jar = await (await import('next/headers')).cookies();
  for (const line of lines) jar.set(parseSetCookie(line));
}
