import { readFileSync } from 'node:fs';
import formbody from '@fastify/formbody';
import Fastify, { type FastifyError } from 'fastify';
import { secure } from 'wardkeep/fastify';
import { html } from './html.js';
import { addNoteRoutes } from './note-routes.js';
import { Notes } from './notes.js';
import { createSecurity } from './security.js';
import type { Settings, Site } from './site.js';
import { addSupportRoutes } from './support-routes.js';
import { form, show } from './views/layout.js';
import { welcome } from './views/welcome.js';

const FILES = { 'site.css': 'text/css', 'brand.css': 'text/css', 'logo.svg': 'image/svg+xml' };

/** The whole site. No route checks who is calling: security.ts and policy.ts do. */
export async function createSite(settings: Settings): Promise<Site> {
  const security = await createSecurity(settings);
  const app = Fastify();
  secure(app, security.chain);
  await app.register(formbody);
  const site = { ...security, app, notes: await Notes.open(settings.database) };
  const stopFollowing = site.notes.followDeletions();
  app.addHook('onClose', async () => stopFollowing());

  for (const [name, type] of Object.entries(FILES)) {
    const content = readFileSync(new URL(`../public/${name}`, import.meta.url));
    app.get(`/static/${name}`, (_request, reply) => reply.type(type).send(content));
  }
  app.get('/', (_request, reply) => show(site, reply, 'Welcome', welcome()));
  app.get('/teams', async (_request, reply) => {
    const [first] = await site.teams.list();
    if (first) return reply.redirect(`/teams/${first.id}`, 303);
    const fields = html`<label for="name">Name of the team</label>
      <input id="name" name="name" maxlength="80" required />
      <button class="primary">Create a team</button>`;
    const content = html`<h1>Start with a team</h1>
      <p class="quiet">Create one, or open the link in an invitation.</p>
      <div class="panel">${await form('/account/tenants', fields)}</div>`;
    return show(site, reply, 'Start with a team', content);
  });
  addNoteRoutes(site);
  addSupportRoutes(site);

  app.setNotFoundHandler((_request, reply) =>
    show(
      site,
      reply.code(404),
      'Not found',
      html`<h1>Not found</h1>
        <p>There is no such page.</p>`,
    ),
  );
  app.setErrorHandler((error: FastifyError, _request, reply) => {
    // Fastify's own refusals of a request. Wardkeep answers its exceptions itself.
    if (!error.code?.startsWith('FST_') || (error.statusCode ?? 500) >= 500) throw error;
    const advice = html`<h1>That did not work</h1>
      <p>The form or address was too large, or could not be read. Go back and try again.</p>`;
    return show(site, reply.code(error.statusCode ?? 400), 'That did not work', advice);
  });
  return site;
}
