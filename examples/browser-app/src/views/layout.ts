import type { FastifyReply } from 'fastify';
import { csrfToken, currentSession, currentUser, type Principal } from 'wardkeep';
import { currentTenant } from 'wardkeep/tenants';
import { html, type Html } from '../html.js';
import type { Site } from '../site.js';
import { avatar, namesOf } from './people.js';

const BRAND = html`<a class="brand" href="/"><img src="/static/logo.svg" alt="" />Field notes</a>`;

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

/** Sends a whole page. A visitor's has no form, so it opens no session. */
export async function show(
  site: Site,
  reply: FastifyReply,
  title: string,
  content: Html,
): Promise<unknown> {
  const user = currentUser();
  const message = currentSession().get<string>('flash');
  await currentSession().delete('flash');
  const menu = user
    ? await sidebar(site, user)
    : html`<header class="top">${BRAND}<a class="button" href="/login">Sign in</a></header>`;
  const page = html`<!doctype html>
    <html lang="en">
      <head>
        <meta charset="utf-8" />
        <meta name="viewport" content="width=device-width, initial-scale=1" />
        <title>${title} · Field notes</title>
        <link rel="icon" href="/static/logo.svg" />
        <link rel="stylesheet" href="/static/brand.css" />
        <link rel="stylesheet" href="/static/site.css" />
      </head>
      <body class="${user ? 'member' : 'visitor'}">
        ${menu}
        <main>${message !== undefined && html`<p role="status">${message}</p>`} ${content}</main>
      </body>
    </html>`;
  return reply.type('text/html; charset=utf-8').send(page.markup);
}

async function sidebar(site: Site, { username, authorities }: Principal): Promise<Html> {
  const team = currentTenant();
  const links = (await site.teams.list()).map(
    ({ id, name = id }) =>
      html`<a href="/teams/${id}" ${id === team?.id && html`aria-current="true"`}
        >${avatar(name)}${name}</a
      >`,
  );
  const name = (await namesOf(site, [username]))(username);
  return html`<header class="side">
    ${BRAND}
    <nav aria-label="Teams">
      <h2>Teams</h2>
      ${links}
      <a href="/account#tenants"><span class="avatar" aria-hidden="true">+</span>New team</a>
    </nav>
    ${
      team &&
      html`<nav aria-label="This team">
        <h2>This team</h2>
        <a href="/teams/${team.id}">Notes</a>
        <a href="/account/tenants/${team.id}">Members and invitations</a>
        <a href="/teams/${team.id}/export">Export</a>
      </nav>`
    }
    <nav aria-label="You" class="you">
      <p class="person">${avatar(name)}${name}</p>
      <a href="/account">Account and security</a>
      ${authorities.includes('ROLE_SUPPORT') && html`<a href="/support">Support</a>`}
      ${await form('/logout', html`<button>Sign out</button>`)}
    </nav>
  </header>`;
}
