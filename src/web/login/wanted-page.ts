// The page that a browser wanted when it was sent to sign in. A tab carries its own, from the login
// page's address into its form. A cookie holds the browser's latest, for pages and scripts that don't.
import { StateKey } from '../../core/scope.js';
import type { Exchange } from '../exchange.js';
import { withBasePath } from '../http/addresses.js';
import { loginsOf, sessionOf } from '../session/session-support.js';
import { visitorCookies } from '../session/visitor-cookies.js';
import { isLocalTarget } from './names.js';

/** The name of the query parameter, and of the form field. */
export const CONTINUE = 'continue';

const COOKIE = 'wanted';
const COOKIE_SECONDS = 43_200;
const MAX_LENGTH = 2048;
/** Escaped, it must still fit in a cookie, and beside it in a proxy's 4 KiB for response headers. */
const MAX_ESCAPED_LENGTH = 3000;
/** Browsers resolve these, so `/../x` would leave the `basePath`, and `/.//x` become the path `//x`. */
const DOT_SEGMENT = /^[^?#]*\/(?:\.|%2e){1,2}(?:[/?#]|$)/i;
/** What a form or a mechanism has said for this tab. Empty if the tab wanted no page. */
const OF_THIS_TAB = new StateKey<string>('wanted-page');

/** Notes what a posted form or a mechanism says that its tab wanted. */
export function noteWantedPage(exchange: Exchange, target: string | undefined): void {
  if (target !== undefined) exchange.set(OF_THIS_TAB, target);
}

/** The local path that this tab wanted, or else this browser. The client chooses it. */
export function wantedPage(exchange: Exchange): string | undefined {
  const target =
    exchange.get(OF_THIS_TAB) ??
    exchange.request.query.get(CONTINUE) ??
    visitorCookies(exchange).get(COOKIE);
  return usable(target);
}

/** The page to go to now that the login is complete. It is given once. */
export function takeWantedPage(
  exchange: Exchange,
  inOldSession: string | undefined,
): string | undefined {
  const target = wantedPage(exchange) ?? inOldSession;
  visitorCookies(exchange).set(COOKIE, undefined);
  return target;
}

/** Where a browser goes once it is signed in, as it sees that address. */
export function successUrl({ request, chain }: Exchange, wanted: string | undefined): string {
  const { alwaysUseDefaultSuccessUrl, defaultSuccessUrl } = loginsOf(chain).pages;
  return withBasePath(
    request,
    (alwaysUseDefaultSuccessUrl ? undefined : wanted) ?? defaultSuccessUrl,
  );
}

/** The page that a refused request should come back to, if any. */
export function pageToReturnTo(exchange: Exchange): string | undefined {
  const { request, chain } = exchange;
  const { endpointPaths, formPaths } = loginsOf(chain).pages;
  // A login's own endpoint is nothing to return to: the page that it was on its way to is.
  if (endpointPaths.has(request.rawPath) || formPaths.has(request.rawPath))
    return wantedPage(exchange);
  const isPage =
    request.method === 'GET' && (request.header('sec-fetch-dest') ?? 'document') === 'document';
  return isPage ? usable(request.target) : undefined;
}

/** Redirects to a step of a login, and has `target` wait for the end of it. */
export function redirectToLoginStep(
  exchange: Exchange,
  step: string,
  target: string | undefined,
): void {
  const { request, response, chain } = exchange;
  const { page, generated, endpointPaths } = loginsOf(chain).pages;
  const [path = ''] = step.split('?', 1);
  const escaped = encodeURIComponent(target ?? '').replaceAll('%2F', '/');
  if (target !== undefined && sessionOf(exchange).writable) {
    visitorCookies(exchange).set(COOKIE, target, COOKIE_SECONDS);
  }
  // Only a browser has tabs, and the application's own page keeps the address that it was given.
  const isOurs = endpointPaths.has(path) || (generated && path === page);
  const isTab = request.header('sec-fetch-dest') === 'document';
  const inQuery = target !== undefined && isOurs && isTab && escaped.length <= MAX_LENGTH / 4;
  const query = inQuery ? `${step === path ? '?' : '&'}${CONTINUE}=${escaped}` : '';
  response.redirect(withBasePath(request, step + query));
}

function usable(target: unknown): string | undefined {
  if (!isLocalTarget(target) || target.length > MAX_LENGTH || /\p{Cs}/u.test(target))
    return undefined;
  if (DOT_SEGMENT.test(target)) return undefined;
  return encodeURIComponent(target).length <= MAX_ESCAPED_LENGTH ? target : undefined;
}
