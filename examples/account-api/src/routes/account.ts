import type { Express } from 'express';
import { currentUser, InsufficientAuthenticationException } from 'wardkeep';
import { jsonBody, textBody } from '../http/bodies.js';
import { sendPage } from '../http/paging.js';
import type { AccountService } from '../services/account.js';
import type { Logins } from '../services/logins.js';

/** Signing in, registering, and one's own account. */
export function addAccountRoutes(app: Express, accounts: AccountService, logins: Logins): void {
  app.post('/api/authenticate', jsonBody, async (req, res) => {
    const token = await logins.signIn(req.body);
    res.set('Authorization', `Bearer ${token}`).json({ id_token: token });
  });

  app.get('/api/authenticate', (_req, res) => {
    if (!currentUser()) throw new InsufficientAuthenticationException();
    res.status(204).end();
  });

  app.post('/api/logout', async (_req, res) => {
    await logins.signOut();
    res.status(204).end();
  });

  app.post('/api/register', jsonBody, async (req, res) => {
    await accounts.register(req.body);
    res.status(201).end();
  });

  app.get('/api/activate', async (req, res) => {
    await accounts.activate(req.query);
    res.end();
  });

  app.post('/api/account/resend-activation', textBody, async (req, res) => {
    await accounts.resendActivation(bareAddress(req.body));
    res.end();
  });

  app.get('/api/account', async (_req, res) => {
    res.json(await accounts.current());
  });

  app.post('/api/account', jsonBody, async (req, res) => {
    await accounts.saveProfile(req.body);
    res.end();
  });

  app.post('/api/account/change-password', jsonBody, async (req, res) => {
    await accounts.changePassword(req.body);
    res.end();
  });

  app.post('/api/account/reset-password/init', textBody, async (req, res) => {
    await accounts.requestReset(bareAddress(req.body));
    res.end();
  });

  app.post('/api/account/reset-password/check', jsonBody, async (req, res) => {
    await accounts.checkReset(req.body);
    res.status(204).end();
  });

  app.post('/api/account/reset-password/finish', jsonBody, async (req, res) => {
    await accounts.finishReset(req.body);
    res.end();
  });

  app.get('/api/users', async (req, res) => {
    sendPage(req, res, await accounts.listPublicUsers(req.query));
  });

  // Where no newer client answers its mailed links, the built-in page does.
  for (const page of ['activate', 'reset/finish']) {
    app.get(`/account/${page}`, (req, res) => {
      const key = typeof req.query.key === 'string' ? req.query.key : '';
      // A relative address also works behind a proxy that adds a prefix.
      const home = '../'.repeat(req.path.split('/').length - 2);
      res
        .status(302)
        .location(`${home}#/${page}?key=${encodeURIComponent(key)}`)
        .end();
    });
  }
}

/** The body is the bare address. A client that sends everything as JSON puts it in quotes. */
function bareAddress(body: unknown): string {
  return typeof body === 'string' ? body.trim().replace(/^"(.*)"$/, '$1') : '';
}
