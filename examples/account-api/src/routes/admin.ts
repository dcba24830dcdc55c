import type { Express, Response } from 'express';
import { jsonBody } from '../http/bodies.js';
import { sendPage } from '../http/paging.js';
import { ALERT_HEADERS } from '../http/problems.js';
import type { AdminService } from '../services/admin.js';

/**
 * The URL rules only ask these callers to be signed in. The service asks for ROLE_ADMIN, and
 * `wardkeep audit` follows each handler to its method there.
 */
export function addAdminRoutes(app: Express, admin: AdminService): void {
  app.get('/api/admin/users', async (req, res) => {
    sendPage(req, res, await admin.listUsers(req.query));
  });

  app.post('/api/admin/users', jsonBody, async (req, res) => {
    const user = await admin.createUser(req.body);
    res.status(201).location(`/api/admin/users/${user.login}`);
    alert(res, 'created', user.login).json(user);
  });

  app.put('/api/admin/users', jsonBody, async (req, res) => {
    const user = await admin.updateUser(req.body);
    alert(res, 'updated', user.login).json(user);
  });

  app.get('/api/admin/users/:login', async (req, res) => {
    res.json(await admin.getUser(req.params.login));
  });

  app.delete('/api/admin/users/:login', async (req, res) => {
    await admin.deleteUser(req.params.login);
    alert(res, 'deleted', req.params.login).status(204).end();
  });

  app.get('/api/authorities', async (_req, res) => {
    res.json(await admin.listAuthorities());
  });

  app.post('/api/authorities', jsonBody, async (req, res) => {
    const authority = await admin.createAuthority(req.body);
    res.status(201).location(`/api/authorities/${authority.name}`).json(authority);
  });

  app.get('/api/authorities/:name', async (req, res) => {
    res.json(await admin.getAuthority(req.params.name));
  });

  app.delete('/api/authorities/:name', async (req, res) => {
    await admin.deleteAuthority(req.params.name);
    res.status(204).end();
  });
}

function alert(res: Response, what: string, login: string): Response {
  return res.set({
    [ALERT_HEADERS.alert]: `userManagement.${what}`,
    [ALERT_HEADERS.params]: encodeURIComponent(login),
  });
}
