import { randomUUID } from 'node:crypto';
import formbody from '@fastify/formbody';
import Fastify, {
  type FastifyError,
  type FastifyInstance,
  type FastifyReply,
  type FastifyRequest,
} from 'fastify';
import {
  logout,
  type SecurityFilterChain,
  type SessionInformation,
  sessionRegistry,
} from 'wardkeep';
import { secure } from 'wardkeep/fastify';
import type { MultiFactor } from 'wardkeep/mfa';
import { html, type Html } from './html.js';
import { flash, form, HTML_TYPE, page, STYLESHEET } from './layout.js';
import { Notes } from './notes.js';
import { USERNAMES } from './security.js';

const MAX_NOTE_LENGTH = 500;

/** The site's routes. None of them checks who is calling: `security` has, and `Notes` does. */
export async function createApp(
  security: SecurityFilterChain,
  mfa: MultiFactor,
): Promise<FastifyInstance> {
  const app = Fastify();
  secure(app, security);
  await app.register(formbody);

  app.get('/site.css', (_request, reply) => reply.type('text/css').send(STYLESHEET));
  app.get('/', (_request, reply) =>
    show(
      reply,
      'Welcome',
      html`<p>Anyone may read this page. <a href="/notes">Your notes</a> are for you alone.</p>`,
    ),
  );
  app.get('/vault', (_request, reply) =>
    show(reply, 'The vault', html`<p>This page takes your authenticator app or a passkey.</p>`),
  );
  app.setNotFoundHandler((_request, reply) =>
    show(reply.code(404), 'Not found', html`<p>There is no such page.</p>`),
  );
  app.setErrorHandler((error: FastifyError, _request, reply) => {
    // Fastify's own refusals of a request's body. Wardkeep answers its exceptions itself.
    if (!error.code?.startsWith('FST_') || (error.statusCode ?? 500) >= 500) throw error;
    const advice = html`<p>
      That form was too large, or could not be read. Go back and try again.
    </p>`;
    return show(reply.code(error.statusCode ?? 400), 'Not saved', advice);
  });
  addNoteRoutes(app, new Notes());
  addDeviceRoutes(app);
  addAdminRoutes(app, mfa);
  return app;
}

/** A note that was not saved, and why. */
interface Draft {
  readonly text: string;
  readonly problem: string;
}

function addNoteRoutes(app: FastifyInstance, notes: Notes): void {
  async function showNotes(reply: FastifyReply, draft?: Draft): Promise<unknown> {
    const items = notes
      .ownedBy(nameOf(reply.request))
      .map(({ id, text }) => html`<li><a href="/notes/${id}">${text}</a></li>`);
    return show(
      reply,
      'Your notes',
      html`<ul>
          ${items.length > 0 ? items : html`<li>You have no notes yet.</li>`}
        </ul>
        ${await form('/notes', noteFields(draft))}`,
    );
  }

  app.get('/notes', (_request, reply) => showNotes(reply));

  const properties = { text: { type: 'string' }, formId: { type: 'string', maxLength: 36 } };
  const schema = { body: { type: 'object', required: ['text'], properties } };
  app.post<{ Body: { text: string; formId?: string } }>(
    '/notes',
    { schema },
    async (request, reply) => {
      // A browser counts a line break as one character, and sends two.
      const text = request.body.text.replaceAll('\r\n', '\n').trim();
      const { formId = randomUUID() } = request.body;
      let problem = problemWith(text);
      if (!problem && !notes.add({ owner: nameOf(request), text, formId })) {
        problem = 'You have no room for another note.';
      }
      if (problem) return showNotes(reply.code(400), { text, problem });
      await flash('Added.');
      return reply.redirect('/notes', 303);
    },
  );

  app.get<{ Params: { id: string } }>('/notes/:id', async (request, reply) => {
    const note = await notes.find(Number(request.params.id));
    return note
      ? show(reply, `Note ${note.id}`, html`<p class="note">${note.text}</p>`)
      : reply.callNotFound();
  });
}

function problemWith(text: string): string | undefined {
  if (text === '') return 'Write something first.';
  if (text.length <= MAX_NOTE_LENGTH) return undefined;
  return `A note can have ${MAX_NOTE_LENGTH} characters, and this one has ${text.length}.`;
}

function noteFields(draft: Draft | undefined): Html {
  const invalid = draft && html`aria-invalid="true" aria-describedby="problem" autofocus`;
  return html`<input type="hidden" name="formId" value="${randomUUID()}" />
    <label for="text">New note</label>
    ${draft && html`<p id="problem" role="alert">${draft.problem}</p>`}
    <textarea id="text" name="text" rows="4" maxlength="${MAX_NOTE_LENGTH}" required ${invalid}>
${draft?.text}</textarea>
    <button>Add</button>`;
}

function addDeviceRoutes(app: FastifyInstance): void {
  app.get('/sessions', async (request, reply) => {
    const devices = await sessionRegistry().list(nameOf(request));
    const items = await Promise.all(devices.map(deviceItem));
    return show(
      reply,
      'Where you are signed in',
      html`<ul>
          ${items}
        </ul>
        ${await form('/sessions/revoke-all', html`<button>Sign out everywhere</button>`)}`,
    );
  });

  app.post<{ Params: { handle: string } }>('/sessions/:handle/revoke', async (request, reply) => {
    const ended = await sessionRegistry().revoke(nameOf(request), request.params.handle);
    await flash(ended ? 'That device is signed out.' : 'That device was already signed out.');
    return reply.redirect('/sessions', 303);
  });

  app.post('/sessions/revoke-all', async (request, reply) => {
    await sessionRegistry().revokeAll(nameOf(request), { keepCurrent: true });
    await logout();
    return reply.redirect('/login?logout', 303);
  });
}

async function deviceItem(device: SessionInformation): Promise<Html> {
  const id = `device-${device.handle}`;
  const action = device.current
    ? html`<strong>This device</strong>`
    : await form(
        `/sessions/${device.handle}/revoke`,
        html`<button aria-describedby="${id}">Sign it out</button>`,
      );
  return html`<li>
    <div id="${id}">
      ${device.remoteAddress ?? 'Unknown address'}, last seen ${device.lastAccessedAt.toUTCString()}
      ${device.remembered && html`<small>Stays signed in</small>`}
      <small>${device.userAgent}</small>
    </div>
    ${action}
  </li>`;
}

function addAdminRoutes(app: FastifyInstance, mfa: MultiFactor): void {
  app.get('/admin', async (_request, reply) => {
    const items = USERNAMES.map(async (name) => {
      const { length } = await sessionRegistry().list(name);
      const action = await form(
        `/admin/${name}/revoke`,
        html`<button>Sign ${name} out everywhere</button>`,
      );
      const factors = await mfa.factorsOf(name);
      const reset =
        factors.length > 0 &&
        (await form(`/admin/${name}/reset`, html`<button>Reset ${name}'s factors</button>`));
      return html`<li>
        <div>
          ${name}<small>Devices: ${length}</small>
          <small>Second factors: ${factors.join(', ') || 'none'}</small>
        </div>
        ${reset} ${action}
      </li>`;
    });
    return show(
      reply,
      'Members',
      html`<ul>
        ${await Promise.all(items)}
      </ul>`,
    );
  });

  app.post<{ Params: { name: string } }>('/admin/:name/revoke', async (request, reply) => {
    const count = await sessionRegistry().revokeAll(request.params.name, { keepCurrent: true });
    await flash(`Devices signed out: ${count}.`);
    return reply.redirect('/admin', 303);
  });

  app.post<{ Params: { name: string } }>('/admin/:name/reset', async (request, reply) => {
    const { name } = request.params;
    await mfa.reset(name);
    // An administrator who resets their own factors has just been signed out.
    if (name !== nameOf(request)) await flash(`${name} can sign in by password alone.`);
    return reply.redirect('/admin', 303);
  });
}

async function show(reply: FastifyReply, title: string, content: Html): Promise<unknown> {
  const body = await page(title, content);
  return reply.type(HTML_TYPE).send(body);
}

function nameOf({ authentication }: FastifyRequest): string {
  if (!authentication) throw new Error('This route must be behind secure().');
  return authentication.name;
}
