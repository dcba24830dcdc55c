import { sessionRegistry } from 'wardkeep';
import { html } from './html.js';
import type { Site } from './site.js';
import { flash, form, show } from './views/layout.js';

/** For the site's own staff, who belong to no team: help for a user who has lost a device. */
export function addSupportRoutes(site: Site): void {
  const { app, accounts, mfa } = site;
  app.get('/support', async (_request, reply) => {
    const fields = html`<label for="email">The user's address</label>
      <input id="email" name="email" type="email" required />
      <div class="actions">
        <button name="action" value="sign-out">Sign them out everywhere</button>
        <button name="action" value="reset">Reset their second factors</button>
      </div>`;
    return show(
      site,
      reply,
      'Support',
      html`<h1>Support</h1>
        <div class="panel">${await form('/support', fields)}</div>`,
    );
  });

  const properties = { email: { type: 'string' }, action: { enum: ['sign-out', 'reset'] } };
  const schema = { body: { type: 'object', required: ['email', 'action'], properties } };
  app.post<{ Body: { email: string; action: string } }>(
    '/support',
    { schema },
    async ({ body }, reply) => {
      const account = await accounts.findByEmail(body.email);
      // First, since a reset of one's own factors ends this session.
      await flash(account ? `Done for ${account.email}.` : 'No account has that address.');
      if (account && body.action === 'reset') await mfa.reset(account.username);
      else if (account) await sessionRegistry().revokeAll(account.username, { keepCurrent: true });
      return reply.redirect('/support', 303);
    },
  );
}
