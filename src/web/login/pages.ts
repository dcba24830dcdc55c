import { escapeHtml } from '../../core/html.js';
import type { MessageCode } from '../../core/message-catalog.js';
import { messageFor } from '../../core/messages.js';
import type { Exchange } from '../exchange.js';
import type { LoginPages } from './login-pages.js';
import type { LoginForm, PageText } from './page-slots.js';
import { STYLESHEET_QUERY } from './stylesheet.js';

/** A line above the form. An `alert` is a failure. */
export interface Notice {
  readonly code: MessageCode;
  readonly role: 'alert' | 'status';
}

/** What the login page shows. */
export interface LoginView extends LoginPages {
  readonly csrf: { readonly name: string; readonly value: string } | undefined;
  readonly notice: Notice | undefined;
}

/** Gives a message, ready to stand in HTML. */
type Text = (code: MessageCode) => string;

// No form-action: browsers apply it to the redirects after a login too, so a saved page that
// leads on to another site would leave the user stuck on the form.
const POLICY = "default-src 'none'; style-src 'self'; base-uri 'none'; frame-ancestors 'none'";

/** Answers with the generated login page. */
export function sendLoginPage(exchange: Exchange, view: LoginView): void {
  sendPage(exchange, view.page, 200, view.notice, (text) => {
    const links = view.links.map(({ name, href }) => {
      const label = text('login_with_provider').replace('{provider}', () => escapeHtml(name));
      return `<a class="button" href="${escapeHtml(href)}">${label}</a>`;
    });
    const sections = view.forms.map((form, index) => formHtml(form, index, view, text));
    if (links.length > 0) sections.push(`<nav>\n${links.join('\n')}\n</nav>`);
    return [sections.join(`\n<p class="or">${text('login_or')}</p>\n`)];
  });
}

/** Answers with one message, and a link to the login page. It needs no session. */
export function sendNoticePage(
  exchange: Exchange,
  page: string,
  status: number,
  code: MessageCode,
): void {
  sendPage(exchange, page, status, { code, role: 'alert' }, (text) => [
    `<a class="button primary" href="${escapeHtml(page)}">${text('login_again')}</a>`,
  ]);
}

function formHtml(form: LoginForm, index: number, view: LoginView, text: Text): string {
  const { csrf, rememberMeField: remember, notice } = view;
  const fields = form.fields.map(({ name, label, type = 'text', autocomplete }, place) => {
    const id = escapeHtml(index === 0 ? name : `${name}-${index}`);
    const hints = autocomplete === undefined ? '' : ` autocomplete="${escapeHtml(autocomplete)}"`;
    const verbatim = type === 'password' ? '' : ' autocapitalize="none" spellcheck="false"';
    // The cursor starts in the first field, so a screen reader would otherwise skip the notice.
    const focus =
      index + place > 0 ? '' : ` autofocus${notice ? ' aria-describedby="notice"' : ''}`;
    return lines([
      `<div class="field"><label for="${id}">${htmlOf(label)}</label>`,
      `<input id="${id}" name="${escapeHtml(name)}" type="${escapeHtml(type)}"${hints}${verbatim} required${focus}></div>`,
    ]);
  });
  return lines([
    `<form method="post" action="${escapeHtml(form.action)}">`,
    csrf && `<input type="hidden" name="${escapeHtml(csrf.name)}" value="${csrf.value}">`,
    ...fields,
    remember &&
      `<label class="choice"><input type="checkbox" name="${escapeHtml(remember)}">${text('login_remember_me')}</label>`,
    `<button class="button primary" type="submit">${form.submit ? htmlOf(form.submit) : text('login_submit')}</button>`,
    '</form>',
  ]);
}

function htmlOf(text: PageText): string {
  return escapeHtml(typeof text === 'function' ? text() : text);
}

function sendPage(
  { response, chain }: Exchange,
  page: string,
  status: number,
  notice: Notice | undefined,
  content: (text: Text) => (string | false | undefined)[],
): void {
  const text: Text = (code) => escapeHtml(messageFor(code, chain?.parts.translator.messages));
  const html = lines([
    '<!doctype html>',
    `<html lang="${text('page_language')}">`,
    '<head>',
    '<meta charset="utf-8">',
    '<meta name="viewport" content="width=device-width, initial-scale=1">',
    `<title>${text('login_title')}</title>`,
    `<link rel="stylesheet" href="${escapeHtml(page)}${STYLESHEET_QUERY}">`,
    '</head>',
    '<body>',
    '<main>',
    `<h1>${text('login_title')}</h1>`,
    notice && `<p id="notice" role="${notice.role}">${text(notice.code)}</p>`,
    ...content(text),
    '</main>',
    '</body>',
    '</html>',
  ]);
  response.setHeader('Content-Security-Policy', POLICY);
  response.setHeader('Cache-Control', 'no-store');
  response.send(status, html, 'text/html; charset=utf-8');
}

function lines(parts: readonly (string | false | undefined)[]): string {
  return parts.filter(Boolean).join('\n');
}
