import { type Exchange, requireExchange } from '../exchange.js';
import { withBasePath } from '../http/addresses.js';
import { Html, html } from './html.js';
import { sendPageTo } from './layout.js';
import { defineMessages } from './plugin-messages.js';

/** A form that the browser is to send on by itself. */
export interface AutoPost {
  /** A path of this site, or an `http(s)` URL. */
  readonly action: string;
  /** Undefined leaves a field out. */
  readonly fields: Readonly<Record<string, string | undefined>>;
}

const SCRIPT = "HTMLFormElement.prototype.submit.call(document.getElementById('auto-post'))";

const text = defineMessages('auto-post', {
  en: { title: 'One moment', submit: 'Continue' },
  'zh-CN': { title: '请稍候', submit: '继续' },
});

/** Answers with a page that posts a form at once. Without scripts, it shows a button. */
export function sendAutoPost(form: AutoPost): void {
  sendAutoPostTo(requireExchange('sendAutoPost()'), form);
}

/** `sendAutoPost`, for the chain's own pages. */
export function sendAutoPostTo(exchange: Exchange, form: AutoPost): void {
  if (!/^(?:https?:\/\/|\/(?![/\\]))/.test(form.action)) {
    throw new TypeError('A form is posted to a path of this site, or to an http(s) URL.');
  }
  const action = withBasePath(exchange.request, form.action);
  const fields = Object.entries(form.fields).filter(([, value]) => value !== undefined);
  const content = html`<form id="auto-post" method="post" action="${action}">
${fields.map(([name, value]) => html`<input type="hidden" name="${name}" value="${value}">`)}
<button class="button primary" type="submit">${text('submit')}</button>
</form>
${new Html(`<script>${SCRIPT}</script>`)}`;
  const data = { action, fields: Object.fromEntries(fields) };
  sendPageTo(exchange, { name: 'auto-post', title: text('title'), content, data }, SCRIPT);
}
