import {
  CsrfException,
  RequestRejectedException,
  type SecurityException,
  TooManyAttemptsException,
} from '../../core/exceptions.js';
import type { MessageCode } from '../../core/message-catalog.js';
import { publicCode, publicMessage } from '../../core/public-code.js';
import type { Exchange } from '../exchange.js';
import { withBasePath } from '../http/addresses.js';
import { isPageNavigation } from '../http/request.js';
import { isLocalTarget } from '../login/names.js';
import { html, type Html } from './html.js';
import { sendPageTo, textOf } from './layout.js';

const TITLES: Partial<Record<number, MessageCode>> = {
  400: 'refusal_title_rejected',
  401: 'login_title',
  403: 'refusal_title_denied',
  404: 'refusal_title_not_found',
  429: 'refusal_title_wait',
};

/** Whether a person will read the answer. Some HTTP clients accept HTML too, and must go on getting JSON. */
export function isForPerson({ request }: Exchange): boolean {
  if (request.ignoresCookies || !isPageNavigation(request)) return false;
  const mode = request.header('sec-fetch-mode');
  // Over plain HTTP browsers send no Sec-Fetch headers, but they send this one with each navigation.
  return mode === undefined
    ? request.header('upgrade-insecure-requests') === '1'
    : mode === 'navigate';
}

/** Why a request was refused, in words for a person. */
export function refusalText(exchange: Exchange, error: SecurityException): string {
  if (error instanceof RequestRejectedException) return error.message;
  if (error instanceof CsrfException) return textOf(exchange, 'refusal_form_expired');
  if (!(error instanceof TooManyAttemptsException)) return textOf(exchange, publicMessage(error));
  const minutes = Math.ceil(error.retryAfterSeconds / 60);
  const wait = textOf(exchange, minutes > 1 ? 'refusal_wait_minutes' : 'refusal_wait_minute');
  return wait.replace('{minutes}', String(minutes));
}

/** Answers with the page for a refusal. It needs no session, whose store may be what is down. */
export function sendRefusalPage(exchange: Exchange, error: SecurityException): void {
  sendNoticePage(exchange, error.status, publicCode(error), refusalText(exchange, error));
}

/** Answers with one message, and the ways forward. */
export function sendNoticePage(
  exchange: Exchange,
  status: number,
  code: string,
  text: string,
): void {
  const title = textOf(exchange, TITLES[status] ?? 'refusal_title_failed');
  const links = waysForward(exchange, status).map(
    ([path, label], index): Html =>
      html`<a class="button${index === 0 && ' primary'}" href="${withBasePath(exchange.request, path)}">${textOf(exchange, label)}</a>`,
  );
  const notice = { text, role: 'alert' } as const;
  const content = html`<nav>${links}</nav>`;
  sendPageTo(exchange, { name: 'refusal', status, title, notice, content, data: { code } });
}

function waysForward(exchange: Exchange, status: number): [path: string, label: MessageCode][] {
  const { request, chain } = exchange;
  const pages = chain?.parts.logins.pages;
  const loginPage = pages?.enabled ? pages.page : undefined;
  const isAtLogin =
    pages?.endpointPaths.has(request.rawPath) || pages?.formPaths.has(request.rawPath);
  const home: [string, MessageCode] = ['/', 'refusal_home'];
  if (loginPage && (status === 401 || isAtLogin)) return [[loginPage, 'login_again'], home];
  if (request.method !== 'GET') {
    const origin = pageBefore(exchange);
    return origin ? [[origin, 'refusal_back'], home] : [home];
  }
  const canRetry = (status === 429 || status >= 500) && isLocalTarget(request.target);
  if (canRetry) return [[request.target, 'refusal_retry'], home];
  return loginPage && status === 403 ? [home, [loginPage, 'refusal_other_account']] : [home];
}

/** The page of this site that a form was sent from. Opening it again gives the form a new token. */
function pageBefore({ request }: Exchange): string | undefined {
  const url = URL.parse(request.header('referer') ?? '');
  const isOurs = request.header('sec-fetch-site') === 'same-origin' || url?.host === request.host;
  if (!url || !isOurs || !url.pathname.startsWith(`${request.basePath}/`)) return undefined;
  const target = url.pathname.slice(request.basePath.length) + url.search;
  return isLocalTarget(target) ? target : undefined;
}
