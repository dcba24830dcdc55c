import { randomUUID } from 'node:crypto';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { MAX_NOTES_PER_AUTHOR } from './notes.js';
import { type Note, notePolicy } from './policy.js';
import type { Site } from './site.js';
import { editor, MAX_TEXT_LENGTH, MAX_TITLE_LENGTH } from './views/editor.js';
import { flash, show } from './views/layout.js';
import { exportView, listView } from './views/list.js';
import { noteView } from './views/note.js';
import { namesOf, peopleIn } from './views/people.js';

type Words = Pick<Note, 'title' | 'text'>;
type Team = { Params: { team: string } };
type OneNote<Body = unknown> = { Params: { team: string; id: string }; Body: Body };

const TEXT = { type: 'string' };
const VISIBILITY = { enum: ['team', 'private'] };
const NOTE = '/teams/:team/notes/:id';

/** A route's options for a form that must have these fields. */
function fields(properties: Record<string, object>): { schema: object } {
  return { schema: { body: { type: 'object', required: Object.keys(properties), properties } } };
}

export function addNoteRoutes(site: Site): void {
  addListRoutes(site);
  addWritingRoutes(site);
  addSharingRoutes(site);
}

function addListRoutes(site: Site): void {
  const { app, notes } = site;
  const page = { type: 'integer', minimum: 1, maximum: 1e6, default: 1 };
  const querystring = { type: 'object', properties: { page, q: { ...TEXT, default: '' } } };

  app.get<Team & { Querystring: { page: number; q: string } }>(
    '/teams/:team',
    { schema: { querystring } },
    async (request, reply) => {
      const { page, q: search } = request.query;
      const found = await notes.list(search, page);
      const names = await namesOf(site, peopleIn(found.notes));
      const access = await notePolicy.forCaller();
      const canCreate = access.can('create', blankNote(request));
      return show(
        site,
        reply,
        'Notes',
        listView({ ...found, page, search, names, access, canCreate }),
      );
    },
  );

  app.get('/teams/:team/export', async (_request, reply) =>
    show(site, reply, 'Export', exportView(await notes.list('', 1, 5 * MAX_NOTES_PER_AUTHOR))),
  );

  app.get<OneNote>(NOTE, async ({ params }, reply) => {
    const note = await notes.find(params.id, 'read');
    const members = (await site.teams.details(params.team)).members.map(({ username }) => username);
    const actions = await notePolicy.actions(note);
    const { rules } = await notePolicy.explain('read', note);
    const reason = rules.find(({ matched }) => matched)?.label;
    const names = await namesOf(site, [...peopleIn([note]), ...members]);
    return show(site, reply, note.title, await noteView({ note, members, actions, reason, names }));
  });
}

function addWritingRoutes(site: Site): void {
  const { app, notes } = site;
  async function showEditor(
    reply: FastifyReply,
    note: Note,
    isNew: boolean,
    problem?: string,
  ): Promise<unknown> {
    const title = isNew ? 'New note' : 'Edit the note';
    return show(
      site,
      reply.code(problem ? 400 : 200),
      title,
      await editor(note, { title, isNew, problem }),
    );
  }

  app.get<Team>('/teams/:team/new', async (request, reply) =>
    showEditor(reply, await notePolicy.require('create', blankNote(request)), true),
  );

  app.post<Team & { Body: Words & Pick<Note, 'id' | 'visibility'> }>(
    '/teams/:team/new',
    fields({
      id: { ...TEXT, pattern: '^[\\w-]{1,36}$' },
      title: TEXT,
      text: TEXT,
      visibility: VISIBILITY,
    }),
    async (request, reply) => {
      const { id, visibility } = request.body;
      const note = { ...blankNote(request), ...tidy(request.body), id, visibility };
      let problem = problemWith(note);
      if (!problem && !(await notes.add(note))) problem = 'You have no room for another note.';
      return problem
        ? showEditor(reply, note, true, problem)
        : backTo(reply, note.teamId, id, 'Added.');
    },
  );

  app.get<OneNote>(`${NOTE}/edit`, async ({ params }, reply) =>
    showEditor(reply, await notes.find(params.id, 'edit'), false),
  );

  app.post<OneNote<Words>>(
    `${NOTE}/edit`,
    fields({ title: TEXT, text: TEXT }),
    async ({ params, body }, reply) => {
      const words = tidy(body);
      const problem = problemWith(words);
      if (problem)
        return showEditor(
          reply,
          { ...(await notes.find(params.id, 'edit')), ...words },
          false,
          problem,
        );
      await notes.edit(params.id, words);
      return backTo(reply, params.team, params.id, 'Saved.');
    },
  );

  app.post<OneNote>(`${NOTE}/delete`, async ({ params }, reply) => {
    await notes.delete(params.id);
    await flash('The note is deleted.');
    return reply.redirect(`/teams/${params.team}`, 303);
  });
}

function addSharingRoutes({ app, notes, teams }: Site): void {
  app.post<OneNote<Pick<Note, 'visibility'>>>(
    `${NOTE}/visibility`,
    fields({ visibility: VISIBILITY }),
    async ({ params, body }, reply) => {
      await notes.setVisibility(params.id, body.visibility);
      return backTo(reply, params.team, params.id, 'Saved.');
    },
  );

  app.post<OneNote<Note['shares'][number]>>(
    `${NOTE}/share`,
    fields({ username: TEXT, access: { enum: ['read', 'edit'] } }),
    async ({ params, body }, reply) => {
      const { members } = await teams.details(params.team);
      const isMember = members.some(({ username }) => username === body.username);
      // Whoever has left since the form was shown keeps no share.
      await (isMember ? notes.share(params.id, body) : notes.unshare(params.id, body.username));
      return backTo(
        reply,
        params.team,
        params.id,
        isMember ? 'Shared.' : 'That person is not in the team.',
      );
    },
  );

  app.post<OneNote<{ username: string }>>(
    `${NOTE}/unshare`,
    fields({ username: TEXT }),
    async ({ params, body }, reply) => {
      await notes.unshare(params.id, body.username);
      return backTo(reply, params.team, params.id, 'No longer shared.');
    },
  );
}

function blankNote({ params, authentication }: FastifyRequest<Team>): Note {
  const origin = { id: randomUUID(), teamId: params.team, author: authentication?.name ?? '' };
  return {
    ...origin,
    title: '',
    text: '',
    visibility: 'private',
    updatedAt: Date.now(),
    shares: [],
  };
}

/** A browser counts a line break as one character, and sends two. SQLite would cut text at a NUL. */
function tidy({ title, text }: Words): Words {
  const clean = (typed: string): string =>
    typed.replaceAll('\r\n', '\n').replaceAll('\0', '').trim();
  return { title: clean(title), text: clean(text) };
}

function problemWith({ title, text }: Words): string | undefined {
  if (title === '' || title.length > MAX_TITLE_LENGTH)
    return `Give it a title of up to ${MAX_TITLE_LENGTH} characters.`;
  if (text === '') return 'Write something first.';
  if (text.length <= MAX_TEXT_LENGTH) return undefined;
  return `A note can have ${MAX_TEXT_LENGTH} characters, and this one has ${text.length}.`;
}

async function backTo(
  reply: FastifyReply,
  team: string,
  id: string,
  message: string,
): Promise<unknown> {
  await flash(message);
  return reply.redirect(`/teams/${team}/notes/${id}`, 303);
}
