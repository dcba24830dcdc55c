import {
  CsrfException,
  InsufficientAuthenticationException,
  InvalidCsrfTokenException,
  SecurityException,
  TooManyAttemptsException,
} from '../../core/exceptions.js';
import { trustLevel } from '../../core/identity/trust-level.js';
import { log } from '../../core/logger.js';
import type { MessageCode } from '../../core/message-catalog.js';
import { publicMessage } from '../../core/public-code.js';
import { formIdOf } from '../csrf/csrf-token.js';
import { sendProblem } from '../exception-translation/problem.js';
import type { Exchange } from '../exchange.js';
import { type BodyFields, readBodyFields } from '../http/body-fields.js';
import { isPageNavigation } from '../http/request.js';
import { textOf } from '../pages/layout.js';
import {
  isForPerson,
  refusalText,
  sendNoticePage,
  sendRefusalPage,
} from '../pages/refusal-page.js';
import { loginsOf, sessionOf } from '../session/session-support.js';
import { forgetFailure, keepFailure } from './last-failure.js';
import { showLoginPage } from './login-page.js';
import { usernameField } from './login-pages.js';
import type { LoginForm } from './page-slots.js';
import { isPostTo, wantsJson } from './requests.js';
import type { SignedIn } from './sign-in.js';
import {
  CONTINUE,
  noteWantedPage,
  redirectToLoginStep,
  successUrl,
  takeWantedPage,
  wantedPage,
} from './wanted-page.js';

/** A 401 must carry a challenge. This one makes no browser show its password dialog. */
const CHALLENGE = 'Session realm="Realm"';
const MAX_FORM_BYTES = 16 * 1024;

/** Answers a login that is complete. */
export function answerLogin(exchange: Exchange, { authentication, savedPage }: SignedIn): void {
  const { request, response } = exchange;
  const redirectTo = successUrl(exchange, takeWantedPage(exchange, savedPage));
  forgetFailure(exchange);
  if (wantsJson(request)) response.send(200, { username: authentication.name, redirectTo });
  else response.redirect(redirectTo);
}

/** Answers a login that failed. The login page then shows `refusalCode`'s text for wrong credentials. */
export async function answerFailure(
  exchange: Exchange,
  error: SecurityException,
  fields: BodyFields | undefined,
  refusalCode: MessageCode = 'bad_credentials',
): Promise<void> {
  const { request, response, chain } = exchange;
  if (error.status >= 500) log('error', `A login got 503: ${error.message}`, { err: error });
  if (error instanceof TooManyAttemptsException) {
    response.setHeader('Retry-After', String(error.retryAfterSeconds));
  }
  if (wantsJson(request)) {
    if (error.status === 401) response.setHeader('WWW-Authenticate', CHALLENGE);
    return sendProblem(exchange, error, chain?.parts.translator.messages);
  }
  // These keep their status, so they cannot be a redirect.
  if (error.status === 429 || error.status >= 500) {
    return showFormAgain(exchange, error, refusalText(exchange, error), fields);
  }
  const message = publicMessage(error);
  const code = message === 'bad_credentials' ? refusalCode : message;
  if (sessionOf(exchange).writable)
    keepFailure(exchange, { code, username: typedName(exchange, fields) });
  redirectToLoginStep(exchange, loginsOf(chain).pages.failureUrl, wantedPage(exchange));
}

/** Answers a login form that did not get past the CSRF check, if a person sent it. Others get `error`. */
export async function explainOrThrow(exchange: Exchange, error: unknown): Promise<void> {
  const { request, response, chain } = exchange;
  const isLoginForm =
    request.method === 'POST' && loginsOf(chain).pages.formPaths.has(request.rawPath);
  if (!isLoginForm || !(error instanceof SecurityException) || wantsJson(request)) throw error;
  if (error.status >= 500) return answerFailure(exchange, error, undefined);
  if (!(error instanceof CsrfException) || !isForPerson(exchange)) throw error;
  const fields = await readBodyFields(request, MAX_FORM_BYTES);
  // Another site's form must not choose the name or the page that ours then shows.
  const isOwn = error instanceof InvalidCsrfTokenException && !isFromAnotherSite(exchange);
  if (isOwn) noteWantedPage(exchange, fields.get(CONTINUE));
  if (isOwn && isAlreadyDone(exchange, fields)) {
    return response.redirect(successUrl(exchange, takeWantedPage(exchange, undefined)));
  }
  if (chain?.parts.translator.deniedHandler) throw error;
  await showFormAgain(
    exchange,
    error,
    textOf(exchange, 'login_form_expired'),
    isOwn ? fields : undefined,
  );
}

/** Answers 401 to the first request of a session that was ended from elsewhere. */
export function answerRevoked(exchange: Exchange): void {
  const { request, response, chain } = exchange;
  const { enabled } = loginsOf(chain).pages;
  if (!enabled || !isPageNavigation(request) || chain?.parts.translator.entryPoint) {
    throw new InsufficientAuthenticationException('The session was revoked');
  }
  response.setHeader('WWW-Authenticate', CHALLENGE);
  sendNoticePage(exchange, 401, 'session_revoked', textOf(exchange, 'session_revoked'));
}

/** A second click on "Sign in", or another tab's form, finds its login made and its token spent. */
function isAlreadyDone(exchange: Exchange, fields: BodyFields): boolean {
  const { formId } = sessionOf(exchange);
  if (formId !== undefined && formId === formIdOf(exchange, fields)) return true;
  const { authentication, request } = exchange;
  const isTab = request.header('sec-fetch-mode') === 'navigate';
  return (
    isTab &&
    trustLevel(authentication) === 'full' &&
    authentication?.name === typedName(exchange, fields)
  );
}

async function showFormAgain(
  exchange: Exchange,
  error: SecurityException,
  text: string,
  fields: BodyFields | undefined,
): Promise<void> {
  if (!loginsOf(exchange.chain).pages.generated || !formOf(exchange)) {
    return sendRefusalPage(exchange, error);
  }
  const notice = { text, role: 'alert' } as const;
  const username = typedName(exchange, fields);
  await showLoginPage(exchange, () => ({ status: error.status, notice, username }));
}

function isFromAnotherSite({ request }: Exchange): boolean {
  return (request.header('sec-fetch-site') ?? 'same-origin') !== 'same-origin';
}

function formOf({ request, chain }: Exchange): LoginForm | undefined {
  return loginsOf(chain).pages.forms.find(({ action }) => isPostTo(request, action));
}

function typedName(exchange: Exchange, fields: BodyFields | undefined): string | undefined {
  const form = formOf(exchange);
  const field = form && usernameField(form);
  return field === undefined ? undefined : fields?.get(field)?.trim();
}
