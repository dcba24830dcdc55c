import { FactorRequiredException, SecurityException } from '../../core/exceptions.js';
import { trustLevel } from '../../core/identity/trust-level.js';
import { log } from '../../core/logger.js';
import type { MessageCode } from '../../core/message-catalog.js';
import { messageFor } from '../../core/messages.js';
import { BuiltInFilter, type FilterStep } from '../built-in-filter.js';
import type { ChainBuilder } from '../chain-builder.js';
import { type Exchange, requireExchange } from '../exchange.js';
import { withBasePath } from '../http/addresses.js';
import { formIn, plain } from '../pages/forms.js';
import { html, type Html } from '../pages/html.js';
import { sendPageTo, textOf } from '../pages/layout.js';
import type { Notice } from '../pages/options.js';
import { sendRefusalPage } from '../pages/refusal-page.js';
import { STYLESHEET, STYLESHEET_QUERY } from '../pages/stylesheet.js';
import { loginsOf, sessionOf } from '../session/session-support.js';
import { lastFailure } from './last-failure.js';
import { type LoginPages, usernameField } from './login-pages.js';
import type { LoginForm, LoginLink } from './page-slots.js';
import { CONTINUE, pageToReturnTo, redirectToLoginStep, wantedPage } from './wanted-page.js';

/** What the login page says besides its forms. */
export interface LoginView {
  readonly status?: number;
  readonly notice?: Notice | undefined;
  readonly username?: string | undefined;
}

/**
 * For an application's own login page, opened with `?error`: what to tell the user, its code, and the
 * name that they typed. The client chooses that name: escape it.
 */
export function loginFailure(): {
  readonly code: MessageCode;
  readonly message: string;
  readonly username?: string | undefined;
} {
  const exchange = requireExchange('loginFailure()');
  const { code, username } = lastFailure(exchange);
  return { code, message: textOf(exchange, code), username };
}

/** Gives a chain that has a browser login its page, and sends unknown visitors there. */
export function addLoginPage(chain: ChainBuilder, pages: LoginPages): void {
  const { page, generated, forms, links, challengePages } = pages;
  const onlyLink = generated && forms.length === 0 && links.length === 1 ? links[0] : undefined;
  chain.setLoginEntryPoint((_request, _response, error) => {
    const exchange = requireExchange('The login entry point');
    const step =
      error instanceof FactorRequiredException
        ? error.factors.map((kind) => challengePages.get(kind)).find(Boolean)
        : (pages.firstStep ?? onlyLink?.href ?? page);
    // With no page for any of the factors, the default answer is given.
    if (step !== undefined) redirectToLoginStep(exchange, step, pageToReturnTo(exchange));
  });
  if (!generated) chain.permitAll('GET', page);
  for (const path of new Set(challengePages.values())) {
    if (path !== page && !pages.endpointPaths.has(path)) chain.permitAll('GET', path);
  }

  const serve: FilterStep = (exchange, next) => {
    const { request, response } = exchange;
    const isRead = request.method === 'GET' || request.method === 'HEAD';
    if (request.rawPath !== page || !isRead) return next(exchange);
    if (request.target === page + STYLESHEET_QUERY) {
      response.setHeader('Cache-Control', 'private, max-age=31536000, immutable');
      return response.send(200, STYLESHEET, 'text/css; charset=utf-8');
    }
    return generated ? showLoginPage(exchange, () => viewFor(exchange)) : next(exchange);
  };
  // After remember-me, whose new session would make a token that was already shown stale.
  const endpoints = generated ? [{ method: 'GET', path: page }] : [];
  chain.addFilterAfter(new BuiltInFilter('login-page', serve, endpoints), 'remember-me');
}

/** Answers with the generated login page, or with a notice if that needs a store which is down. */
export async function showLoginPage(exchange: Exchange, describe: () => LoginView): Promise<void> {
  const { forms, links, script } = loginsOf(exchange.chain).pages;
  try {
    const { status, notice, username } = describe();
    const sections: Html[] = [];
    for (const form of forms) sections.push(await loginForm(exchange, form, username));
    if (links.length > 0)
      sections.push(html`<nav>${links.map((one) => linkHtml(exchange, one))}</nav>`);
    const or = html`<p class="or">${textOf(exchange, 'login_or')}</p>`;
    sendPageTo(exchange, {
      name: 'login',
      status,
      title: textOf(exchange, 'login_title'),
      notice,
      content: html`${sections.map((section, index) => [index > 0 && or, section])}${helpLinks(exchange)}`,
      script,
      data: { username, wantedPage: wantedPage(exchange) },
    });
  } catch (err) {
    if (!(err instanceof SecurityException) || err.status < 500) throw err;
    log('error', `The login page got ${err.status}: ${err.message}`, { err });
    sendRefusalPage(exchange, err);
  }
}

function loginForm(
  exchange: Exchange,
  form: LoginForm,
  username: string | undefined,
): Promise<Html> {
  const { forms, rememberMeField } = loginsOf(exchange.chain).pages;
  const index = forms.indexOf(form);
  const nameField = usernameField(form);
  const label = textOf(exchange, 'login_remember_me');
  return formIn(exchange, form, {
    values: nameField === undefined ? {} : { [nameField]: username },
    focus: index === 0,
    idSuffix: index === 0 ? '' : `-${index}`,
    extra: rememberMeField
      ? html`<label class="choice"><input type="checkbox" name="${rememberMeField}">${label}</label>`
      : undefined,
  });
}

function linkHtml(exchange: Exchange, { name, href }: LoginLink): Html {
  const { request } = exchange;
  const wanted = request.query.has(CONTINUE) ? wantedPage(exchange) : undefined;
  const query =
    wanted && `${href.includes('?') ? '&' : '?'}${CONTINUE}=${encodeURIComponent(wanted)}`;
  const label = textOf(exchange, 'login_with_provider').replace('{provider}', () => name);
  return html`<a class="button" href="${withBasePath(request, href)}${query}">${label}</a>`;
}

function helpLinks({ chain, request }: Exchange): Html | false {
  const links = loginsOf(chain).pages.help.flatMap((one) => one.links ?? []);
  const anchors = links.map(
    ({ text, href }) => html`<a href="${withBasePath(request, href)}">${plain(text)}</a>`,
  );
  return links.length > 0 && html`<nav>${anchors}</nav>`;
}

function viewFor(exchange: Exchange): LoginView {
  const { query } = exchange.request;
  if (query.has('error')) {
    const { code, username } = lastFailure(exchange);
    return { notice: { text: failureText(exchange, code), role: 'alert' }, username };
  }
  const done = query.get('done') ?? '';
  const { help } = loginsOf(exchange.chain).pages;
  const text = help.findLast(({ notices = {} }) => Object.hasOwn(notices, done))?.notices?.[done];
  if (text) return { notice: { text: text(), role: 'status' } };
  const code = query.has('logout') ? 'logged_out' : reasonToSignInAgain(exchange);
  return { notice: code && { text: textOf(exchange, code), role: 'status' } };
}

function reasonToSignInAgain(exchange: Exchange): MessageCode | undefined {
  if (sessionOf(exchange).pending) return 'factor_required';
  return trustLevel(exchange.authentication) === 'remember-me' ? 'login_confirm' : undefined;
}

/** "Bad credentials" is for programs. A text that the application has put in its place stays. */
function failureText(exchange: Exchange, code: MessageCode): string {
  const text = textOf(exchange, code);
  const isBuiltIn = code === 'bad_credentials' && text === messageFor(code);
  if (!isBuiltIn) return text;
  const help = loginsOf(exchange.chain).pages.help.findLast((one) => one.failureText);
  return help?.failureText?.() ?? textOf(exchange, 'login_failed');
}
