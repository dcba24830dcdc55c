import { createHash } from 'node:crypto';
import { log } from '../../core/logger.js';
import type { MessageCode } from '../../core/message-catalog.js';
import { messageFor } from '../../core/messages.js';
import { type Exchange, requireExchange } from '../exchange.js';
import { withBasePath } from '../http/addresses.js';
import { Html, html } from './html.js';
import type { GeneratedPage, Notice, PageOptions } from './options.js';
import { STYLESHEET, STYLESHEET_QUERY } from './stylesheet.js';

/** A page to show in the shared layout. */
export interface Page {
  /** Names it to `pages.render`, such as `totp-challenge`. */
  readonly name: string;
  /** Default: 200. */
  readonly status?: number;
  readonly title: string;
  readonly notice?: Notice | undefined;
  readonly content: Html;
  /** For `pages.render`: what the content was made from. */
  readonly data?: Readonly<Record<string, unknown>>;
  /** The path of a script of this site. Without one, the page's policy allows none. */
  readonly script?: string | undefined;
}

/** Answers the request being served with a page in the chain's layout, or the application's own. */
export function sendPage(page: Page): void {
  sendPageTo(requireExchange('sendPage()'), page);
}

/** `sendPage`, for the chain's own pages. `inlineScript` is the text of a script in the content. */
export function sendPageTo(exchange: Exchange, page: Page, inlineScript?: string): void {
  const { response, chain } = exchange;
  const { name, status = 200, title, notice, data = {} } = page;
  const options = chain?.parts.pages ?? {};
  const language = textOf(exchange, 'page_language');
  const content = page.content.toString();
  let document = ownDocument(options, { name, status, language, title, notice, content, data });
  if (document === undefined) {
    document = layout(exchange, page, options, language).toString();
    response.setHeader('Content-Security-Policy', policyFor(exchange, page, options, inlineScript));
  }
  response.setHeader('Cache-Control', 'no-store');
  response.send(status, document, 'text/html; charset=utf-8');
}

/** One of the chain's texts, in the request's language. */
export function textOf({ chain }: Exchange, code: MessageCode): string {
  return messageFor(code, chain?.parts.translator.messages);
}

/** A refusal must still be answered when the application's template fails. */
function ownDocument({ render }: PageOptions, page: GeneratedPage): string | undefined {
  try {
    const document: unknown = render?.(page);
    if (document === undefined || typeof document === 'string') return document;
    throw new TypeError('It must give text or undefined.');
  } catch (err) {
    log('error', `pages.render failed, so the generated ${page.name} page was sent.`, { err });
    return undefined;
  }
}

function layout(exchange: Exchange, page: Page, options: PageOptions, language: string): Html {
  const { title: site, logo, stylesheet } = options;
  const { title, notice, content, script } = page;
  const link = (url: string): string => withBasePath(exchange.request, url);
  const builtIn = stylesheetPath(exchange);
  return html`<!doctype html>
<html lang="${language}">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title}${site && ` · ${site}`}</title>
${builtIn ? html`<link rel="stylesheet" href="${link(builtIn)}">` : new Html(`<style>${STYLESHEET}</style>`)}
${stylesheet && html`<link rel="stylesheet" href="${link(stylesheet)}">`}
${script && html`<script src="${link(script)}" defer></script>`}
</head>
<body>
<main>
${(site ?? logo) && html`<header>${logo && html`<img src="${link(logo)}" alt="">`}${site}</header>`}
<h1>${title}</h1>
${notice && html`<p id="notice" role="${notice.role}">${notice.text}</p>`}
${content}
</main>
</body>
</html>`;
}

/** A chain without a login page has no path of its own to serve the stylesheet from. */
function stylesheetPath({ chain }: Exchange): string | undefined {
  const pages = chain?.parts.logins.pages;
  return pages?.enabled ? pages.page + STYLESHEET_QUERY : undefined;
}

/**
 * No form-action: browsers apply it to the redirects after a login too, so a wanted page that leads
 * on to another site would leave the user stuck on the form.
 */
function policyFor(
  exchange: Exchange,
  { script }: Page,
  { logo, stylesheet }: PageOptions,
  inlineScript: string | undefined,
): string {
  const inline = stylesheetPath(exchange) ? '' : ` ${hashSource(STYLESHEET)}`;
  return [
    "default-src 'none'",
    `style-src 'self'${inline}${originOf(stylesheet)}`,
    `img-src 'self' data:${originOf(logo)}${originOf(stylesheet)}`,
    ...(stylesheet ? [`font-src 'self'${originOf(stylesheet)}`] : []),
    ...(script ? ["script-src 'self'", "connect-src 'self'"] : []),
    ...(inlineScript ? [`script-src ${hashSource(inlineScript)}`] : []),
    "base-uri 'none'",
    ...frameAncestors(exchange),
  ].join('; ');
}

/** A partitioned cookie says that the site is meant for a frame. Its own headers then say whose. */
function frameAncestors({ chain, response }: Exchange): string[] {
  if (!chain?.parts.logins.sessions.cookie.attributes.partitioned)
    return ["frame-ancestors 'none'"];
  const policy = response.defaultHeaders.find(({ key }) => key === 'content-security-policy');
  return /\bframe-ancestors\s[^;,]*/i.exec(policy?.value ?? '')?.slice(0, 1) ?? [];
}

function hashSource(text: string): string {
  return `'sha256-${createHash('sha256').update(text).digest('base64')}'`;
}

function originOf(url: string | undefined): string {
  return url === undefined || url.startsWith('/') ? '' : ` ${new URL(url).origin}`;
}
