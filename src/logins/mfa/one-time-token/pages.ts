import {
  accountLabel,
  browserPath,
  type ChainBuilder,
  formHtml,
  html,
  type LoginContext,
  sendPage,
} from '../../../plugin/index.js';
import { findLink, LINK_PATH, ONE_TIME_TOKEN } from './links.js';
import { text } from './messages.js';

/** Where a link is asked for, without `routePrefix`. */
export const GENERATE_PATH = '/ott/generate';

/** `GET /login/ott`: the form that asks for a link, the word that one was sent, or a link's own form. */
export async function sendLinkPage(
  chain: ChainBuilder,
  context: LoginContext,
  lifetimeSeconds: number,
): Promise<void> {
  const { query } = context.request;
  const path = chain.routePrefix + LINK_PATH;
  // Not no-referrer, under which a browser posts the form with "Origin: null".
  context.response.setHeader('Referrer-Policy', 'strict-origin');
  if (query.has('sent')) {
    return sendPage({
      name: 'one-time-token-sent',
      title: text('sent_title'),
      content: html`<p>${text('sent', { minutes: Math.ceil(lifetimeSeconds / 60) })}</p>
<p><a href="${browserPath(path)}">${text('ask_again')}</a></p>`,
    });
  }
  const token = query.get('token');
  const link = token === null ? undefined : await findLink(context.records, token);
  if (token === null || !link)
    return sendAskPage(chain, context, token !== null || query.has('error'));
  // Mail scanners open links, and some run scripts: only a person's click may submit this.
  const form = await formHtml({ action: path, fields: [] }, { hidden: { token } });
  sendPage({
    name: 'one-time-token-confirm',
    title: text('confirm_title'),
    content: html`<p>${text('confirm_prompt', { name: link.shownAs })}</p>${form}`,
    data: { name: link.shownAs },
  });
}

async function sendAskPage(
  { routePrefix, mechanisms }: ChainBuilder,
  { sessionLogin, loginPage }: LoginContext,
  hasFailed: boolean,
): Promise<void> {
  const form = await formHtml(
    {
      action: routePrefix + GENERATE_PATH,
      fields: [{ name: 'username', label: text('ask_name'), autocomplete: 'username' }],
      submit: text('ask_submit'),
    },
    { values: { username: sessionLogin && accountLabel(sessionLogin) }, focus: true },
  );
  const hasOthers = mechanisms.some((one) => one.loginPage && one.factor !== ONE_TIME_TOKEN);
  sendPage({
    name: 'one-time-token',
    title: text('ask_title'),
    notice: hasFailed ? { text: text('dead'), role: 'alert' } : undefined,
    content: html`<p>${text('ask_prompt')}</p>${form}
${hasOthers && html`<p><a href="${browserPath(loginPage)}">${text('other_ways')}</a></p>`}`,
  });
}
