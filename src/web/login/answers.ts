import {
  CsrfException,
  InsufficientAuthenticationException,
  SecurityException,
  TooManyAttemptsException,
} from '../../core/exceptions.js';
import { log } from '../../core/logger.js';
import type { MessageCode } from '../../core/message-catalog.js';
import { publicMessage } from '../../core/public-code.js';
import { sendProblem } from '../exception-translation/problem.js';
import type { Exchange } from '../exchange.js';
import { isPageNavigation } from '../http/request.js';
import { LOGIN_FAILURE } from '../session/attributes.js';
import { loginsOf, sessionOf } from '../session/session-support.js';
import { sendNoticePage } from './pages.js';
import { isPostTo, wantsJson } from './requests.js';
import type { SignedIn } from './sign-in.js';

/** A 401 must carry a challenge. This one makes no browser show its password dialog. */
const CHALLENGE = 'Session realm="Realm"';

/** Answers a login that is complete. */
export function answerLogin(
  { request, response, chain }: Exchange,
  { authentication, savedPage }: SignedIn,
): void {
  const { alwaysUseDefaultSuccessUrl, defaultSuccessUrl } = loginsOf(chain).pages;
  const redirectTo = (alwaysUseDefaultSuccessUrl ? undefined : savedPage) ?? defaultSuccessUrl;
  if (wantsJson(request)) response.send(200, { username: authentication.name, redirectTo });
  else response.redirect(redirectTo);
}

/** Answers a login that failed. The login page then shows `refusalText` for wrong credentials. */
export async function answerFailure(
  exchange: Exchange,
  error: SecurityException,
  refusalText?: MessageCode,
): Promise<void> {
  const { request, response, chain } = exchange;
  const { page, failureUrl } = loginsOf(chain).pages;
  const message = publicMessage(error);
  if (error.status >= 500) log('error', `A login got 503: ${error.message}`, { err: error });
  if (error instanceof TooManyAttemptsException) {
    response.setHeader('Retry-After', String(error.retryAfterSeconds));
  }
  if (wantsJson(request)) {
    if (error.status === 401) response.setHeader('WWW-Authenticate', CHALLENGE);
    return sendProblem(exchange, error, chain?.parts.translator.messages);
  }
  // These keep their status, and need no session: its store may be what is down.
  if (error.status === 429 || error.status >= 500) {
    return sendNoticePage(exchange, page, error.status, message);
  }
  const session = sessionOf(exchange);
  const noted = message === 'bad_credentials' ? refusalText : message;
  if (session.writable) await session.write(LOGIN_FAILURE, noted);
  response.redirect(failureUrl);
}

/** Tells a person why a login form did not get past the CSRF check. Others get `error`. */
export function explainOrThrow(exchange: Exchange, error: unknown): void {
  const { request, chain } = exchange;
  const { page, forms } = loginsOf(chain).pages;
  const isLoginForm = forms.some(({ action }) => isPostTo(request, action));
  if (!isLoginForm || !(error instanceof SecurityException) || wantsJson(request)) throw error;
  if (error.status >= 500) {
    log('error', `A login got 503: ${error.message}`, { err: error });
    return sendNoticePage(exchange, page, error.status, 'service_unavailable');
  }
  // A form that was left open for longer than its session lasted.
  const isPerson = request.header('sec-fetch-mode') === 'navigate';
  if (!(error instanceof CsrfException) || !isPerson || chain?.parts.translator.deniedHandler) {
    throw error;
  }
  sendNoticePage(exchange, page, error.status, 'login_form_expired');
}

/** Answers 401 to the first request of a session that was ended from elsewhere. */
export function answerRevoked(exchange: Exchange): void {
  const { request, response, chain } = exchange;
  const { enabled, page } = loginsOf(chain).pages;
  if (!enabled || !isPageNavigation(request) || chain?.parts.translator.entryPoint) {
    throw new InsufficientAuthenticationException('The session was revoked');
  }
  response.setHeader('WWW-Authenticate', CHALLENGE);
  sendNoticePage(exchange, page, 401, 'session_revoked');
}
