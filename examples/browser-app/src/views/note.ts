import { currentUser } from 'wardkeep';
import { html, type Html } from '../html.js';
import type { Action, Note, Share } from '../policy.js';
import { form } from './layout.js';
import { avatar, type Names } from './people.js';

interface NotePage {
  readonly note: Note;
  readonly members: readonly string[];
  readonly actions: readonly Action[];
  /** The label of the rule that lets the caller read it. */
  readonly reason: string | undefined;
  readonly names: Names;
}

const DAY = new Intl.DateTimeFormat('en-GB', { day: 'numeric', month: 'short' });

export function pathOf({ teamId, id }: Note): string {
  return `/teams/${teamId}/notes/${id}`;
}

export function byline({ author, updatedAt }: Note, names: Names): Html {
  return html`<p class="person">
    ${avatar(names(author))}${names(author)}<span class="quiet">${DAY.format(updatedAt)}</span>
  </p>`;
}

/** Who can read a note, in a word or two. */
export function audienceBadge({ visibility, shares }: Note, names: Names): Html {
  if (visibility === 'team') return html`<span class="badge team">Whole team</span>`;
  const [first, ...others] = shares.map(({ username }) => username);
  if (first === undefined) return html`<span class="badge">Only you</span>`;
  let people = others.length > 0 ? `${shares.length} people` : names(first).split(' ')[0];
  if (shares.some(({ username }) => username === currentUser()?.username)) people = 'you';
  return html`<span class="badge shared">Shared with ${people}</span>`;
}

/** One note, with a button for each action that the policy allows. */
export async function noteView(page: NotePage): Promise<Html> {
  const { note, actions, reason, names } = page;
  const path = pathOf(note);
  return html`<div class="heading">
      <h1>${note.title}</h1>
      ${actions.includes('edit') && html`<a class="button" href="${path}/edit">Edit</a>`}
      ${actions.includes('delete') && (await form(`${path}/delete`, html`<button>Delete</button>`))}
    </div>
    <div class="columns">
      <article class="panel">
        ${byline(note, names)}
        <p class="text">${note.text}</p>
      </article>
      <aside class="panel">
        <div class="between">
          <h2>Access</h2>
          ${audienceBadge(note, names)}
        </div>
        ${reason && html`<p class="quiet">You see this note because ${reason}.</p>`}
        ${actions.includes('share') && (await sharing(page))}
      </aside>
    </div>`;
}

async function sharing({ note, members, names }: NotePage): Promise<Html> {
  const path = pathOf(note);
  const shareRow = async ({ username, access }: Share): Promise<Html> => {
    const name = names(username);
    const button = html`<button
      name="username"
      value="${username}"
      aria-label="Stop sharing with ${name}"
    >
      Remove
    </button>`;
    return html`<div class="between">
      <p class="person">${avatar(name)}${name}<span class="quiet">can ${access}</span></p>
      ${await form(`${path}/unshare`, button)}
    </div>`;
  };
  const options = members
    .filter((username) => username !== note.author)
    .map((username) => html`<option value="${username}">${names(username)}</option>`);
  const choice = html`<label for="person">Share with</label>
    <select id="person" name="username">
      ${options}
    </select>
    <select name="access" aria-label="Access">
      <option value="read">Can read</option>
      <option value="edit">Can edit, if a writer</option>
    </select>
    <button class="primary">Share</button>`;
  const toggle =
    note.visibility === 'team'
      ? html`<button name="visibility" value="private">Hide it from the team</button>`
      : html`<button name="visibility" value="team">Show it to the whole team</button>`;
  return html`${await Promise.all(note.shares.map(shareRow))}
  ${options.length > 0 && (await form(`${path}/share`, choice))}
  ${await form(`${path}/visibility`, toggle)}`;
}
