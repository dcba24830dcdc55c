import { html, type Html } from '../html.js';
import type { Note } from '../policy.js';
import { form } from './layout.js';
import { pathOf } from './note.js';

export const MAX_TITLE_LENGTH = 80;
export const MAX_TEXT_LENGTH = 500;

/** The form for a note. After a refusal it has the `problem`, and all that was typed. */
export async function editor(
  note: Note,
  { title, isNew, problem }: { title: string; isNew: boolean; problem: string | undefined },
): Promise<Html> {
  const audience = html`<input type="hidden" name="id" value="${note.id}" />
    <label for="visibility">Who can read it</label>
    <select id="visibility" name="visibility">
      <option value="private">Only me, and whoever I share it with</option>
      <option value="team" ${note.visibility === 'team' && html`selected`}>The whole team</option>
    </select>`;
  const fields = html`${problem && html`<p role="alert">${problem}</p>`}
    <label for="title">Title</label>
    <input id="title" name="title" value="${note.title}" maxlength="${MAX_TITLE_LENGTH}" required />
    <label for="text">Text</label>
    <textarea id="text" name="text" rows="8" maxlength="${MAX_TEXT_LENGTH}" required>
${note.text}</textarea>
    ${isNew && audience}
    <div class="actions"><button class="primary">Save</button></div>`;
  const action = isNew ? `/teams/${note.teamId}/new` : `${pathOf(note)}/edit`;
  return html`<h1>${title}</h1>
    <div class="panel">${await form(action, fields)}</div>`;
}
