import type { Express } from 'express';
import { currentUser } from 'wardkeep';
import type { Database } from 'wardkeep/sql';
import { readPage, sendPage } from '../http/paging.js';
import { parse, Problem } from '../http/problems.js';
import { auditDays } from '../schemas.js';
import { AUDIT_SORTABLE, type AuditLog } from '../storage/audit-log.js';

/** Health, the audit log, and the profile that JHipster's front end asks for. */
export function addManagementRoutes(app: Express, database: Database, audits: AuditLog): void {
  const profile = () => (app.get('env') === 'production' ? 'prod' : 'dev');

  app.get('/api/profile-info', (_req, res) => {
    res.json({
      activeProfiles: [profile(), 'swagger'],
      ribbonEnv: profile() === 'dev' ? 'dev' : null,
    });
  });

  // Newer clients ask here instead, on every page, and take a 401 as a call to sign in.
  app.get('/management/info', (_req, res) => {
    res.json({ activeProfiles: [profile()], 'display-ribbon-on-profiles': 'dev' });
  });

  app.get('/management/health', async (_req, res) => {
    const status = await database.query('select 1').then(
      () => 'UP',
      () => 'DOWN',
    );
    const isAdmin = currentUser()?.authorities.includes('ROLE_ADMIN');
    const components = { db: { status, details: { database: database.dialect } } };
    res.status(status === 'UP' ? 200 : 503).json(isAdmin ? { status, components } : { status });
  });

  app.get('/management/audits', async (req, res) => {
    const days = parse(auditDays, req.query, 'query');
    sendPage(req, res, await audits.list(readPage(req.query, AUDIT_SORTABLE), days));
  });

  app.get('/management/audits/:id', async (req, res) => {
    const { id } = req.params;
    const event = /^\d{1,15}$/.test(id) ? await audits.find(Number(id)) : undefined;
    if (!event) throw new Problem(404, 'There is no such event.');
    res.json(event);
  });
}
