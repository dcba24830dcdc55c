import { accountLabel } from '../../core/account-label.js';
import { isSignedIn } from '../../core/identity/trust-level.js';
import { BuiltInFilter } from '../built-in-filter.js';
import type { Exchange } from '../exchange.js';
import { withBasePath } from '../http/addresses.js';
import { formIn } from '../pages/forms.js';
import { html } from '../pages/html.js';
import { sendPageTo, textOf } from '../pages/layout.js';
import { loginsOf, sessionOf } from '../session/session-support.js';

/** The filter that serves a page with a sign-out button. Opening it signs nobody out. */
export function logoutPage(path: string): BuiltInFilter {
  return new BuiltInFilter(
    'logout-page',
    (exchange, next) => {
      const { method, rawPath } = exchange.request;
      const isOurs = rawPath === path && (method === 'GET' || method === 'HEAD');
      return isOurs ? showPage(exchange, path) : next(exchange);
    },
    [{ method: 'GET', path }],
  );
}

async function showPage(exchange: Exchange, action: string): Promise<void> {
  const { request, response, authentication, chain } = exchange;
  const name = isSignedIn(authentication) ? authentication?.name : undefined;
  const session = sessionOf(exchange);
  // Reading the secret fails during an outage, when it is not known who is signed in.
  if (name === undefined && (session.secret() === undefined || !session.pending)) {
    const { enabled, page } = loginsOf(chain).pages;
    return response.redirect(withBasePath(request, enabled ? `${page}?logout` : '/'));
  }
  const submit = textOf(exchange, 'logout_submit');
  const form = await formIn(exchange, { action, fields: [], submit }, {});
  const label = name && authentication && accountLabel(authentication);
  const who = label && textOf(exchange, 'logout_confirm').replace('{name}', () => label);
  sendPageTo(exchange, {
    name: 'logout',
    title: textOf(exchange, 'logout_title'),
    content: html`${who && html`<p>${who}</p>`}${form}`,
    data: { username: name },
  });
}
