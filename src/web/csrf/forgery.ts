import { StateKey } from '../../core/scope.js';
import type { Exchange } from '../exchange.js';
import { type HttpRequest, SAFE_METHODS } from '../http/request.js';

/** Set on a request that the CSRF filter checks. If it fails, it gets no further. */
export const CSRF_CHECKED = new StateKey<true>('csrf-checked');

/** See `LoginContext.mayBeForged`. */
export function mayBeForged(exchange: Exchange): boolean {
  const { request } = exchange;
  if (request.ignoresCookies) return true;
  if (SAFE_METHODS.has(request.method) || exchange.get(CSRF_CHECKED)) return false;
  return !isFromOwnOrigin(request, true);
}

/**
 * Without `Sec-Fetch-Site`, which browsers do not send over plain HTTP, only cookie mode goes by
 * `Origin`: a site's own forms fail that test under `no-referrer`, or if a proxy changes `Host`.
 */
export function isFromOwnOrigin(request: HttpRequest, isCookieMode: boolean): boolean {
  const site = request.header('sec-fetch-site');
  if (site !== undefined) return site === 'same-origin' || site === 'none';
  const origin = isCookieMode ? request.header('origin') : undefined;
  if (origin === undefined || origin === `https://${request.host}`) return true;
  return !request.secure && origin === `http://${request.host}`;
}
