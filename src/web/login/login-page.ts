import { trustLevel } from '../../core/identity/trust-level.js';
import { FactorRequiredException, SecurityException } from '../../core/exceptions.js';
import { log } from '../../core/logger.js';
import { catalog, type MessageCode } from '../../core/message-catalog.js';
import { messageFor } from '../../core/messages.js';
import { BuiltInFilter, type FilterStep } from '../built-in-filter.js';
import type { ChainBuilder } from '../chain-builder.js';
import { csrfField } from '../csrf/csrf-token.js';
import { type Exchange, requireExchange } from '../exchange.js';
import { LOGIN_FAILURE, SAVED_PAGE } from '../session/attributes.js';
import { loginsOf, sessionOf } from '../session/session-support.js';
import type { LoginPages } from './login-pages.js';
import { isLocalTarget } from './names.js';
import { type Notice, sendLoginPage, sendNoticePage } from './pages.js';
import { STYLESHEET, STYLESHEET_QUERY } from './stylesheet.js';

const MAX_SAVED_PAGE_LENGTH = 2048;

/** For an application's own login page, opened with `?error`: what to tell the user, and its code. */
export function loginFailure(): { readonly code: MessageCode; readonly message: string } {
  const exchange = requireExchange('loginFailure()');
  const code = failureCode(exchange);
  return { code, message: messageFor(code, exchange.chain?.parts.translator.messages) };
}

/** Gives a chain that has a browser login its page, and sends unknown visitors there. */
export function addLoginPage(chain: ChainBuilder, login: LoginPages): void {
  const { page, generated, forms, links, challengePages } = login;
  const onlyLink = generated && forms.length === 0 && links.length === 1 ? links[0] : undefined;
  // With no page for any of the factors, the default answer names them.
  const destinationFor = (error: SecurityException): string | undefined =>
    error instanceof FactorRequiredException
      ? error.factors.map((kind) => challengePages.get(kind)).find(Boolean)
      : (onlyLink?.href ?? page);
  chain.setLoginEntryPoint(async (_request, response, error) => {
    const destination = destinationFor(error);
    if (destination === undefined) return;
    await savePage(requireExchange('The login entry point'));
    response.redirect(destination);
  });
  if (!generated) chain.permitAll('GET', page);
  for (const path of new Set(challengePages.values())) {
    if (path !== page && !login.endpointPaths.has(path)) chain.permitAll('GET', path);
  }

  const serve: FilterStep = (exchange, next) => {
    const { request, response } = exchange;
    const isRead = request.method === 'GET' || request.method === 'HEAD';
    if (request.rawPath !== page || !isRead) return next(exchange);
    if (request.target === page + STYLESHEET_QUERY) {
      response.setHeader('Cache-Control', 'private, max-age=31536000, immutable');
      return response.send(200, STYLESHEET, 'text/css; charset=utf-8');
    }
    return generated ? showPage(exchange, login) : next(exchange);
  };
  // After remember-me, whose new session would make a token that was already shown stale.
  const endpoints = generated ? [{ method: 'GET', path: page }] : [];
  chain.addFilterAfter(new BuiltInFilter('login-page', serve, endpoints), 'remember-me');
}

async function savePage(exchange: Exchange): Promise<void> {
  const { request } = exchange;
  const { target } = request;
  const isPage =
    request.method === 'GET' && (request.header('sec-fetch-dest') ?? 'document') === 'document';
  if (!isPage || target.length > MAX_SAVED_PAGE_LENGTH || !isLocalTarget(target)) return;
  // A login's own endpoint, such as a provider's way back, is nothing to return to.
  if (loginsOf(exchange.chain).pages.endpointPaths.has(request.rawPath)) return;
  const session = sessionOf(exchange);
  if (session.writable) await session.write(SAVED_PAGE, target);
}

async function showPage(exchange: Exchange, login: LoginPages): Promise<void> {
  const { page, forms } = login;
  try {
    const csrf = forms.length > 0 ? await csrfField(exchange) : undefined;
    const notice = noticeFor(exchange);
    sendLoginPage(exchange, { ...login, csrf, notice });
  } catch (err) {
    if (!(err instanceof SecurityException) || err.status < 500) throw err;
    log('error', `The login page got ${err.status}: ${err.message}`, { err });
    sendNoticePage(exchange, page, err.status, 'service_unavailable');
  }
}

function noticeFor(exchange: Exchange): Notice | undefined {
  const { query } = exchange.request;
  if (query.has('error')) return { code: failureCode(exchange), role: 'alert' };
  if (query.has('logout')) return { code: 'logged_out', role: 'status' };
  if (sessionOf(exchange).pending) return { code: 'factor_required', role: 'status' };
  const isRemembered = trustLevel(exchange.authentication) === 'remember-me';
  return isRemembered ? { code: 'login_confirm', role: 'status' } : undefined;
}

function failureCode(exchange: Exchange): MessageCode {
  const code = sessionOf(exchange).read(LOGIN_FAILURE);
  const isKnown = typeof code === 'string' && Object.hasOwn(catalog.en, code);
  return isKnown ? (code as MessageCode) : 'bad_credentials';
}
