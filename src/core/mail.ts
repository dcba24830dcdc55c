import type { Awaitable } from './awaitable.js';
import { AuthenticationServiceException } from './exceptions.js';
import { escapeHtml } from './html.js';
import { withTimeout } from './timeout.js';

/** A message to one recipient. Its link may act for them: keep `url`, `text` and `html` out of logs. */
export interface Mail {
  /** Exactly one address, in ASCII. */
  readonly to: string;
  /** Why it is sent, such as `reset-password`: for choosing a template of your own. */
  readonly kind: string;
  readonly subject: string;
  readonly text: string;
  readonly html: string;
  /** The link in it. */
  readonly url: string;
}

/** Hands a message to a mail server or service, and throws if that fails. */
export type SendMail = (mail: Mail) => Awaitable<unknown>;

/** What `composeMail` makes a message from. All of it is plain text. */
export interface MailContent extends Pick<Mail, 'to' | 'kind' | 'subject' | 'url'> {
  readonly paragraphs: readonly string[];
  /** The text of the link. */
  readonly action: string;
  /** A last paragraph, after the link. */
  readonly footer?: string | undefined;
}

/** Writes one message as plain text and as HTML. */
export function composeMail(content: MailContent): Mail {
  const { to, kind, paragraphs, action, url, footer } = content;
  const ending = footer === undefined ? [] : [footer];
  const link = `<a href="${escapeHtml(url)}">${escapeHtml(action)}</a>`;
  const body = [...paragraphs.map(escapeHtml), link, ...ending.map(escapeHtml)];
  return {
    to,
    kind,
    // A line break would start another header.
    subject: content.subject.replace(/[\p{Cc}\u2028\u2029]+/gu, ' '),
    text: `${[...paragraphs, `${action}\n${url}`, ...ending].join('\n\n')}\n`,
    html: `<!doctype html>
<html><body style="font: 16px/1.5 system-ui, sans-serif">
${body.map((markup) => `<p>${markup}</p>`).join('\n')}
</body></html>`,
    url,
  };
}

/** Calls `send` with a time-out. A failure becomes a 503 that is safe to log. */
export async function deliverMail(send: SendMail, mail: Mail, timeoutMs: number): Promise<void> {
  const token = /[?&]token=([^&#]+)/.exec(mail.url)?.[1];
  try {
    await withTimeout('sendMail', timeoutMs, send(mail));
  } catch (error) {
    // A mail client's error may quote the message, so only its text is kept, without the token.
    const reason = token ? String(error).replaceAll(token, '[token]') : String(error);
    throw new AuthenticationServiceException(`The ${mail.kind} mail was not sent: ${reason}`);
  }
}
