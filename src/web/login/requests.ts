import { bodyKind } from '../http/body-fields.js';
import { type HttpRequest, isPageNavigation, isXmlHttpRequest } from '../http/request.js';

/** Whether a browser posts to exactly `path`. Any other spelling is left to the rules. */
export function isPostTo(request: HttpRequest, path: string): boolean {
  return request.method === 'POST' && request.rawPath === path && !request.ignoresCookies;
}

/** Whether a login or logout comes from a script, which has no use for a redirect. */
export function wantsJson(request: HttpRequest): boolean {
  if (isXmlHttpRequest(request) || bodyKind(request) === 'json') return true;
  return !isPageNavigation(request) && /[/+]json\b/i.test(request.header('accept') ?? '');
}
