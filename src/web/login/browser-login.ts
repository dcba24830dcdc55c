import type { Authentication } from '../../core/authentication.js';
import type { Awaitable } from '../../core/awaitable.js';
import {
  CsrfException,
  InsufficientAuthenticationException,
  SecurityException,
  TooManyAttemptsException,
} from '../../core/exceptions.js';
import { log } from '../../core/logger.js';
import type { MessageCode } from '../../core/message-catalog.js';
import { publicCode, sendProblem } from '../exception-translation/problem.js';
import type { Exchange } from '../exchange.js';
import { isPageNavigation } from '../http/request.js';
import { LOGIN_FAILURE } from '../session/attributes.js';
import { sessionOf } from '../session/session-support.js';
import { type LoginForm, type ProviderLink, sendNoticePage } from './pages.js';
import { isPostTo, wantsJson } from './requests.js';

/** A 401 must carry a challenge. This one makes no browser show its password dialog. */
const CHALLENGE = 'Session realm="Realm"';

/**
 * What a chain's ways of signing in share: `chain.shared(BrowserLogin)`. A feature fills it in
 * during `init`, calls `signIn` when it has verified someone, and ends with `succeed` or `fail`.
 */
export class BrowserLogin {
  /** Set it to get the login page, the redirect to it, and `POST /logout`. */
  enabled = false;
  page = '/login';
  /** False when the application serves `page` itself. */
  generated = true;
  /** The password form, if there is one. */
  form: LoginForm | undefined;
  /** Whether the form offers remember-me, and under which field name. */
  rememberMeParameter: string | undefined;
  /** Links on the generated page. With exactly one and no form, browsers are sent straight to it. */
  readonly providers: ProviderLink[] = [];
  /** Asked in turn at `POST /logout`, while the session can still be read. The first URL wins. */
  readonly logoutDestinations: ((exchange: Exchange) => Awaitable<string | undefined>)[] = [];
  defaultSuccessUrl = '/';
  alwaysUseDefaultSuccessUrl = false;
  failureUrl: string | undefined;

  /** Answers a login that `signIn` has completed. */
  succeed({ request, response }: Exchange, user: Authentication, savedPage?: string): void {
    const wanted = this.alwaysUseDefaultSuccessUrl ? undefined : savedPage;
    const redirectTo = wanted ?? this.defaultSuccessUrl;
    if (wantsJson(request)) response.send(200, { username: user.name, redirectTo });
    else response.redirect(redirectTo);
  }

  /** Answers a login that failed. The login page then shows the text of `code`. */
  async fail(
    exchange: Exchange,
    error: SecurityException,
    code: MessageCode = publicCode(error),
  ): Promise<void> {
    const { request, response } = exchange;
    if (error.status >= 500) log('error', `A login got 503: ${error.message}`, { err: error });
    if (error instanceof TooManyAttemptsException) {
      response.setHeader('Retry-After', String(error.retryAfterSeconds));
    }
    if (wantsJson(request)) {
      if (error.status === 401) response.setHeader('WWW-Authenticate', CHALLENGE);
      return sendProblem(exchange, error, exchange.chain?.parts.translator.messages);
    }
    // These keep their status, and need no session: its store may be what is down.
    if (error.status === 429 || error.status >= 500) {
      return sendNoticePage(exchange, this.page, error.status, publicCode(error));
    }
    const session = sessionOf(exchange);
    const noted = code === 'bad_credentials' ? undefined : code;
    if (session.writable) await session.write(LOGIN_FAILURE, noted);
    response.redirect(this.failureUrl ?? `${this.page}?error`);
  }

  /** Tells a person why the login form did not get past the CSRF check. Others get `error`. */
  explainOrThrow(exchange: Exchange, error: unknown): void {
    const { request, chain } = exchange;
    const isLoginForm = this.form && isPostTo(request, this.form.action);
    if (!isLoginForm || !(error instanceof SecurityException) || wantsJson(request)) throw error;
    if (error.status >= 500) {
      log('error', `A login got 503: ${error.message}`, { err: error });
      return sendNoticePage(exchange, this.page, error.status, 'service_unavailable');
    }
    // A form that was left open for longer than its session lasted.
    const isPerson = request.header('sec-fetch-mode') === 'navigate';
    if (!(error instanceof CsrfException) || !isPerson || chain?.parts.translator.deniedHandler) {
      throw error;
    }
    sendNoticePage(exchange, this.page, error.status, 'login_form_expired');
  }

  /** Answers 401 to the first request of a session that was ended from elsewhere. */
  answerRevoked(exchange: Exchange): void {
    const { request, response, chain } = exchange;
    if (!this.enabled || !isPageNavigation(request) || chain?.parts.translator.entryPoint) {
      throw new InsufficientAuthenticationException('The session was revoked');
    }
    response.setHeader('WWW-Authenticate', CHALLENGE);
    sendNoticePage(exchange, this.page, 401, 'session_revoked');
  }
}
