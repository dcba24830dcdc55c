import { csrfToken, currentSession, currentUser } from 'wardkeep';
import { html, type Html } from './html.js';

export const HTML_TYPE = 'text/html; charset=utf-8';

/** A form that posts to `action`, with the CSRF token that every such form needs. */
export async function form(action: string, fields: Html): Promise<Html> {
  return html`<form method="post" action="${action}">
    <input type="hidden" name="_csrf" value="${await csrfToken()}" />${fields}
  </form>`;
}

/** Keeps a line for the next page. */
export function flash(message: string): Promise<void> {
  return currentSession().set('flash', message);
}

/** A whole page. A visitor's has no form, so it opens no session. */
export async function page(title: string, content: Html): Promise<string> {
  const user = currentUser();
  const message = currentSession().get<string>('flash');
  await currentSession().delete('flash');
  const menu = user
    ? html`<nav>
          <a href="/notes">Notes</a>
          <a href="/vault">Vault</a>
          <a href="/sessions">Devices</a>
          <a href="/account">Account</a>
          ${user.authorities.includes('ROLE_ADMIN') && html`<a href="/admin">Admin</a>`}
        </nav>
        ${await form('/logout', html`<button>Sign out ${user.username}</button>`)}`
    : html`<a href="/login">Sign in</a>`;
  return html`<!doctype html>
    <html lang="en">
      <head>
        <meta charset="utf-8" />
        <meta name="viewport" content="width=device-width, initial-scale=1" />
        <title>${title} · Field notes</title>
        <link rel="stylesheet" href="/site.css" />
      </head>
      <body>
        <header>
          <a href="/">Field notes</a>
          ${menu}
        </header>
        <main>
          <h1>${title}</h1>
          ${message !== undefined && html`<p role="status">${message}</p>`} ${content}
        </main>
      </body>
    </html>`.markup;
}

export const STYLESHEET = `
:root { color-scheme: light dark; --rule: #8885; --accent: light-dark(#2b50d4, #93abff); }
body { max-width: 44rem; margin: 0 auto; padding: 0 1rem 2rem; font: 1rem/1.5 system-ui, sans-serif; overflow-wrap: anywhere; }
header, nav, li { display: flex; flex-wrap: wrap; align-items: center; justify-content: space-between; gap: 0.5rem 1rem; }
header, li { padding: 0.875rem 0; border-bottom: 1px solid var(--rule); }
header { min-height: 2.75rem; }
nav { justify-content: start; gap: 1.25rem; }
@media (width < 36rem) { nav { order: 1; width: 100%; } }
h1 { font-size: 1.75rem; line-height: 1.2; }
header > a:first-child { margin-right: auto; font-size: 1.125rem; font-weight: 700; color: inherit; text-decoration: none; }
li > div { flex: 1 1 14rem; }
ul { margin: 0 0 1.5rem; padding: 0; }
a { color: var(--accent); }
small, label { display: block; }
small { opacity: 0.75; }
button, textarea { padding: 0.5rem 0.875rem; font: inherit; color: inherit; background: none; border: 1px solid #888; border-radius: 0.5rem; }
button { cursor: pointer; }
textarea { box-sizing: border-box; display: block; width: 100%; margin: 0.375rem 0 0.75rem; }
.note { white-space: pre-wrap; }
[role='status'] { padding: 0.75rem; border-radius: 0.5rem; background: #2a92; }
[role='alert'] { margin: 0.375rem 0; padding: 0.75rem; border-radius: 0.5rem; background: #e443; }
`;
