import type { Awaitable } from '../../core/index.js';
import {
  browserPath,
  type ChainBuilder,
  type EndpointContext,
  formHtml,
  html,
  type Html,
  type LoginField,
  type Page,
  type PluginEndpoint,
  sendPage,
} from '../../plugin/index.js';
import { AccountRequestException } from '../account-exception.js';
import { text } from '../messages.js';

/** A link below a form. Its path is without `basePath`. */
export type PageLink = readonly [text: string, path: string];

/** A form as it is shown. */
export interface FormView {
  readonly title: string;
  readonly intro?: string | undefined;
  readonly fields: readonly LoginField[];
  readonly submit: string;
  /** Shown below the fields. */
  readonly hint?: string | undefined;
  /** Tells a password manager whose password this is. */
  readonly email?: string | undefined;
}

/** One operation: a page at GET, and at POST the answer to its form or to a script. */
export interface FormPage extends Pick<PluginEndpoint, 'name' | 'path' | 'access'> {
  /** For a page that a mailed link opens: the title to show if the link is dead. */
  readonly linkTitle?: () => string;
  /** For a request that ends in a mail: what to say then. A script gets 202. */
  readonly sentText?: () => string;
  links(context: EndpointContext): readonly PageLink[];
  view(context: EndpointContext, token: string): Awaitable<FormView>;
  /** Does the work. Without `sentText`, it gives the path that a browser goes on to. */
  submit(context: EndpointContext, token: string): Promise<string | void>;
}

/** Adds the two endpoints of a page. */
export function addFormPage(chain: ChainBuilder, page: FormPage): void {
  const { name, path, access, sentText } = page;
  const action = chain.routePrefix + path;
  chain.addEndpoint({
    name: `${name}-page`,
    method: 'GET',
    path,
    access,
    handle(context) {
      const { query } = context.request;
      if (!sentText || !query.has('sent'))
        return show(page, action, context, query.get('token') ?? '');
      const content = html`<p>${sentText()}</p>${linksHtml(page.links(context))}`;
      return sendPage({ name: `${name}-sent`, title: text('sent_title'), content });
    },
  });
  chain.addEndpoint({
    name,
    method: 'POST',
    path,
    access,
    ...(access === 'account' && { returnTo: page.linkTitle ? '/account' : path }),
    async handle(context) {
      const token = context.field('token') ?? '';
      try {
        const next = (await page.submit(context, token)) ?? `${action}?sent`;
        if (context.wantsJson) context.response.send(sentText ? 202 : 200, {});
        else context.response.redirect(browserPath(next));
      } catch (error) {
        if (context.wantsJson || !(error instanceof AccountRequestException)) throw error;
        await show(page, action, context, token, error);
      }
    },
  });
}

/** Mail scanners open links, and some run scripts. So this spends nothing, and never submits itself. */
async function show(
  page: FormPage,
  action: string,
  context: EndpointContext,
  token: string,
  error?: AccountRequestException,
): Promise<void> {
  const { name, linkTitle } = page;
  const links = linksHtml(page.links(context));
  if (linkTitle) hideReferrer(context);
  let view: FormView;
  try {
    view = await page.view(context, token);
  } catch (refusal) {
    if (!(refusal instanceof AccountRequestException)) throw refusal;
    const title = linkTitle?.() ?? text('register_title');
    return sendPage({ name, title, content: links, ...problemOf(refusal) });
  }
  const { title, intro, fields, submit, hint, email } = view;
  const values = Object.fromEntries(
    fields
      .filter(({ type }) => type !== 'password')
      .map((field) => [field.name, context.field(field.name)]),
  );
  const form = await formHtml(
    { action, fields, submit },
    {
      values,
      focus: true,
      hidden: linkTitle ? { token } : {},
      extra: html`${hint && html`<p class="quiet">${hint}</p>`}${email && html`<input hidden autocomplete="username" value="${email}">`}`,
    },
  );
  sendPage({
    name,
    title,
    content: html`${intro && html`<p>${intro}</p>`}${form}${links}`,
    data: { email, values },
    ...(error && problemOf(error)),
  });
}

function problemOf({ status, message, code }: AccountRequestException): Partial<Page> {
  return { status, notice: { text: message, role: 'alert' }, data: { code } };
}

/** The URL holds the token, and neither policy passes it on. */
function hideReferrer({ request, response }: EndpointContext): void {
  // Under no-referrer a form is posted with "Origin: null", which the CSRF check may refuse from a
  // browser that is too old to send Sec-Fetch-Site.
  const isOldBrowser =
    request.header('upgrade-insecure-requests') && !request.header('sec-fetch-site');
  response.setHeader('Referrer-Policy', isOldBrowser ? 'strict-origin' : 'no-referrer');
}

function linksHtml(links: readonly PageLink[]): Html {
  return html`<nav>${links.map(([label, path]) => html`<a href="${browserPath(path)}">${label}</a>`)}</nav>`;
}

/** The field for an address. Not `type="email"`, with which some browsers refuse a non-ASCII domain. */
export function emailField(label: string, autocomplete = 'username'): LoginField {
  return { name: 'email', label, autocomplete, inputMode: 'email' };
}

/** The field for a password that is being chosen. */
export function newPasswordField(label: string): LoginField {
  return { name: 'password', label, type: 'password', autocomplete: 'new-password' };
}

/** The field for a password that the user already has. */
export function knownPasswordField(name: string, label: string): LoginField {
  return { name, label, type: 'password', autocomplete: 'current-password' };
}
