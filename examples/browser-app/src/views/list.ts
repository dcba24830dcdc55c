import type { CallerPolicy } from 'wardkeep/policy';
import { currentTenant } from 'wardkeep/tenants';
import { html, type Html } from '../html.js';
import { PAGE_SIZE } from '../notes.js';
import type { Action, Note } from '../policy.js';
import { audienceBadge, byline, pathOf } from './note.js';
import type { Names } from './people.js';

interface Found {
  readonly notes: readonly Note[];
  readonly total: number;
}

interface List extends Found {
  readonly page: number;
  readonly search: string;
  readonly names: Names;
  readonly access: CallerPolicy<Note, Action>;
  readonly canCreate: boolean;
}

/** One page of a team's notes. */
export function listView(list: List): Html {
  const { notes, total, search, canCreate } = list;
  const team = currentTenant();
  const role = team?.roles[0]?.replace('custom:', '');
  return html`<div class="heading">
      <div>
        <h1>${team?.name}</h1>
        <p class="quiet">
          ${total} ${total === 1 ? 'note' : 'notes'} that you can
          read${role && ` · your role is ${role}`}
        </p>
      </div>
      <form role="search">
        <input name="q" type="search" value="${search}" placeholder="Search" aria-label="Search" />
      </form>
      ${canCreate && html`<a class="button primary" href="/teams/${team?.id}/new">New note</a>`}
    </div>
    ${notes.length === 0 && html`<p class="panel quiet">There are no notes here.</p>`}
    <ul class="cards">
      ${notes.map((note) => card(note, list))}
    </ul>
    ${pager(list)}`;
}

/** All of the notes at once, to print or save. */
export function exportView({ notes, total }: Found): Html {
  return html`<h1>Export</h1>
    <p class="quiet">The latest ${notes.length} of your ${total} notes. Print or save this page.</p>
    ${notes.map(
      ({ title, text }) =>
        html`<article class="panel">
          <h2>${title}</h2>
          <p class="text">${text}</p>
        </article>`,
    )}`;
}

function card(note: Note, { names, access }: List): Html {
  const edit = html`<a href="${pathOf(note)}/edit" aria-label="Edit ${note.title}">Edit</a>`;
  return html`<li class="panel card">
    <div class="between">${audienceBadge(note, names)} ${access.can('edit', note) && edit}</div>
    <h2><a href="${pathOf(note)}">${note.title}</a></h2>
    <p class="excerpt quiet">${note.text}</p>
    ${byline(note, names)}
  </li>`;
}

function pager({ page, total, search }: List): Html | false {
  const last = Math.ceil(total / PAGE_SIZE);
  const link = (to: number, label: string): Html => {
    const query = new URLSearchParams({ page: String(to), ...(search && { q: search }) });
    return to < 1 || to > last
      ? html`<span class="button" aria-disabled="true">${label}</span>`
      : html`<a class="button" href="?${query.toString()}">${label}</a>`;
  };
  return (
    last > 1 &&
    html`<nav class="pager" aria-label="Pages">
      ${link(Math.min(page - 1, last), 'Newer')}<span class="quiet">Page ${page} of ${last}</span
      >${link(page + 1, 'Older')}
    </nav>`
  );
}
