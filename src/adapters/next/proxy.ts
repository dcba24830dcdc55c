import { STATUS_CODES } from 'node:http';
import { parseSetCookie } from 'cookie';
import type { Awaitable } from '../../core/awaitable.js';
import { ConfigurationError } from '../../core/exceptions.js';
import { isSignedIn } from '../../core/identity/trust-level.js';
import { csrfField } from '../../web/csrf/csrf-token.js';
import type { Exchange } from '../../web/exchange.js';
import type { FilterChainProxy } from '../../web/filter-chain-proxy.js';
import { refusalIn } from '../../web/host-answers.js';
import { toResponse } from '../fetch/fetch-lifecycle.js';
import { targetOf } from '../fetch/fetch-source.js';
import type { Answer } from '../request-lifecycle.js';
import { withoutBasePath } from './config.js';
import { pendingCookies, withCookies } from './cookies.js';
import { loginPageOf } from './denials.js';
import { NextLifecycle } from './lifecycle.js';
import type { Rewriter } from './rewrites.js';
import { isActionCall, isActionWithOrigin, NextSource } from './source.js';

/** One call of Next's proxy function. */
export interface ProxyCall {
  readonly chains: FilterChainProxy;
  readonly rewriter: Rewriter;
  readonly request: Request;
  /** The application's own proxy function. */
  readonly ownProxy: () => Awaitable<Response | undefined | void>;
}

/** Runs the chain, and gives its answer, or the response that tells Next to go on. */
export async function serveProxy(call: ProxyCall): Promise<Response> {
  const { chains, request } = call;
  refuseLocales(request);
  const lifecycle = new NextLifecycle();
  const source = new NextSource(chains, request);
  source.isCheckedByOrigin = await isActionWithOrigin(request, source);
  try {
    const onward = await lifecycle.respond(chains, source, () => admit(call, lifecycle));
    const answer = lifecycle.takeAnswer();
    const response = answer
      ? inClientForm(call, answer, lifecycle)
      : await letThrough(request, onward, lifecycle);
    // Next fails on a relative address here. It makes one of this again for the browser.
    const location = response.headers.get('location');
    if (location !== null) response.headers.set('location', new URL(location, request.url).href);
    return response;
  } catch (error) {
    lifecycle.close();
    throw error;
  }
}

/** Runs the application's proxy function, and judges each path that the request may be rewritten to. */
async function admit(call: ProxyCall, lifecycle: NextLifecycle): Promise<Response | undefined> {
  const { chains, request, rewriter } = call;
  await prepareLoginPage(lifecycle.exchange as Exchange);
  const onward = (await call.ownProxy()) ?? undefined;
  if (onward && !goesOn(onward)) return onward;

  const url = new URL(onward?.headers.get('x-middleware-rewrite') ?? request.url, request.url);
  if (!isThisServer(url, request)) return onward;
  const headers = onwardHeaders(request, onward, lifecycle);
  for (const target of [targetOf({ url: url.href }), ...rewriter(url, headers)]) {
    let isGranted = false;
    const rewritten = new NextSource(chains, request, withoutBasePath(target));
    await lifecycle.proceed(rewritten, () => void (isGranted = true));
    if (!isGranted) break;
  }
  return onward;
}

/** A page cannot set cookies, so the application's login page gets its CSRF cookie from here. */
async function prepareLoginPage(exchange: Exchange): Promise<void> {
  const { method, rawPath } = exchange.request;
  if (method === 'GET' && rawPath === loginPageOf(exchange.chain)) await csrfField(exchange);
}

async function letThrough(
  request: Request,
  onward: Response | undefined,
  lifecycle: NextLifecycle,
): Promise<Response> {
  if (onward && !goesOn(onward)) return lifecycle.commit(onward);
  const { NextResponse } = await import('next/server');
  const hasCookies = pendingCookies(lifecycle).length > 0;
  const { headers } = onward ? new Response(null, onward) : NextResponse.next();
  if (hasCookies) {
    // The page must find the session that remember-me has just opened. It still verifies it.
    const changed = { headers: onwardHeaders(request, onward, lifecycle) };
    for (const [name, value] of NextResponse.next({ request: changed }).headers)
      if (name !== 'x-middleware-next') headers.set(name, value);
  }
  const { authentication, request: judged } = lifecycle.exchange as Exchange;
  const hasOwnCaching = headers.has('cache-control');
  const response = lifecycle.commit(new Response(null, { status: onward?.status, headers }));
  // What is set here wins over Next's own header: `immutable` for its client's files, and
  // `s-maxage` for a static page, which a shared cache would then give to anyone.
  if (judged.rawPath.startsWith('/_next/static/') && !hasCookies) {
    if (!hasOwnCaching) response.headers.delete('cache-control');
  } else if (!response.headers.has('cache-control') && (hasCookies || isSignedIn(authentication))) {
    response.headers.set('cache-control', 'private, no-cache');
  }
  return response;
}

/** The request's headers as they will be after the proxy. */
function onwardHeaders(
  request: Request,
  onward: Response | undefined,
  lifecycle: NextLifecycle,
): Headers {
  const overridden = onward?.headers.get('x-middleware-override-headers')?.split(',');
  const headers = overridden ? new Headers() : request.headers;
  for (const name of overridden ?? [])
    headers.set(name, onward?.headers.get(`x-middleware-request-${name}`) ?? '');
  const cookies = pendingCookies(lifecycle).map((line) => parseSetCookie(line));
  return withCookies(headers, cookies);
}

/** Whether `response` is from `NextResponse.next()` or `.rewrite()`, and so no answer. */
function goesOn({ headers }: Response): boolean {
  return headers.has('x-middleware-next') || headers.has('x-middleware-rewrite');
}

/** A rewrite elsewhere is a new request, which meets the proxy again if it does come back here. */
function isThisServer(url: URL, request: Request): boolean {
  // Next takes every loopback name for `localhost`.
  const origin = (text: string): string =>
    new URL(text).origin.replace(/\/\/(?:127(?:\.\d+){3}|\[::1\])(?=:|$)/, '//localhost');
  return origin(url.href) === origin(request.url);
}

/** The chain's answer. The caller of an action reads only plain text, or a redirect of Next's kind. */
function inClientForm({ request }: ProxyCall, answer: Answer, lifecycle: NextLifecycle): Response {
  const { status, body, contentType } = answer;
  if (!isActionCall(request) || status < 400) return lifecycle.commit(toResponse(answer));
  const text = refusalIn(status, body, contentType)?.message ?? STATUS_CODES[status];
  const response = toResponse({ status, body: text, contentType: 'text/plain' });
  const { chain, request: judged } = lifecycle.exchange as Exchange;
  const loginPage = status === 401 ? loginPageOf(chain) : undefined;
  if (loginPage) response.headers.set('x-action-redirect', `${judged.basePath}${loginPage};push`);
  return lifecycle.commit(response);
}

/** With `i18n`, one page has several paths, and rewrites match a path that the proxy never sees. */
function refuseLocales(
  request: Request & { readonly nextUrl?: { readonly locale?: string } },
): void {
  if (!request.nextUrl?.locale) return;
  throw new ConfigurationError(
    "wardkeep/next does not support the Pages Router's i18n option. Use a [locale] segment.",
  );
}
