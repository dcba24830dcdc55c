// The routes come from the router and the chain, so a new one is tried without being listed here.
import { randomBytes } from 'node:crypto';
import { expect, onTestFinished, test } from 'vitest';
import { auditRoutes } from 'wardkeep/audit';
import { openDatabase } from 'wardkeep/sql';
import { createSite } from '../../examples/browser-app/src/app.js';
import { seed } from '../../examples/browser-app/src/seed.js';
import { Browser, captureLog, JSON_ACCEPT, tokenInPage } from '../web/session/site.js';

const PASSWORD = 'a heron at the weir';
const TABLES = {
  notes: "teamId = 'river'",
  shares: "noteId like 'river-%'",
  wardkeep_tenants: "id = 'river'",
  wardkeep_tenant_members: "tenant_id = 'river'",
  wardkeep_tenant_invitations: "tenant_id = 'river'",
};

async function startSite() {
  const database = await openDatabase('sqlite::memory:', { timeoutMs: 30_000 });
  const mails = [];
  const encryptionKey = randomBytes(32).toString('base64');
  const sendMail = (mail) => mails.push(mail);
  const site = await createSite({ database, encryptionKey, sendMail, baseUrl: 'http://localhost' });
  onTestFinished(() => site.app.close().then(() => database.close()));
  await seed(site, PASSWORD);
  const { routes, unlisted } = await auditRoutes(site.app, site.chain);
  expect(unlisted).toEqual([]);
  const origin = await site.app.listen({ host: '127.0.0.1', port: 0 });
  captureLog();

  /** Gives the function that sends a request as this user. It signs in again if one has ended that. */
  function as(name: string) {
    const browser = new Browser(origin);
    return async (method: string, path: string, fields = {}) => {
      if ((await browser.get('/account', JSON_ACCEPT)).status !== 200) {
        const _csrf = tokenInPage((await browser.get('/login')).text);
        await browser.postForm('/login', {
          username: `${name}@example.com`,
          password: PASSWORD,
          _csrf,
        });
      }
      const _csrf = tokenInPage((await browser.get('/account')).text);
      expect(_csrf).toBeDefined();
      if (method === 'POST') return browser.postForm(path, { ...fields, _csrf });
      return browser.send(method, `${path}?${new URLSearchParams(fields)}`, {
        accept: 'text/html',
        'x-csrf-token': _csrf,
      });
    };
  }

  await as('ann')('POST', '/account/tenants/invite', {
    tenant: 'river',
    email: 'new@example.com',
    roles: 'admin',
  });
  await as('ann')('POST', '/account/tenants/define-role', { tenant: 'river', name: 'guest' });
  const rowsOf = async (table) =>
    (await database.query(`select * from ${table} where ${TABLES[table]}`)).rows;
  const river = () => Promise.all(Object.keys(TABLES).map(rowsOf));
  /** Every field that a form of the site has, filled in with what belongs to River Survey. */
  const fields = {
    ...{ tenant: 'river', confirm: 'river', id: 'river-5', name: 'guest', roles: 'reader' },
    ...{ title: 'Taken', text: 'Taken', visibility: 'team', access: 'edit' },
    email: 'other@example.com',
    username: (await site.accounts.findByEmail('cleo@example.com')).username,
    invitation: (await rowsOf('wardkeep_tenant_invitations'))[0].id,
    token: new URL(mails[0].url).searchParams.get('token'),
  };
  const secrets = [
    'River Survey',
    'Cleo Marsh',
    'cleo@example.com',
    ...(await rowsOf('notes')).map(({ text }) => text.slice(0, 25)),
  ];
  return { routes, as, river, fields, secrets };
}

/** A route's path with River Survey's ids, under the team `team`. */
function pathIn(team: string, { path }) {
  const filled = path
    .replace(':team', team)
    .replace('/notes/:id', '/notes/river-5')
    .replace('/account/tenants/{id}', '/account/tenants/river')
    // A passkey is a user's, and no team's.
    .replace(/(?<=^\/webauthn\/register\/)\{\w+\}/, 'none');
  expect(filled, 'A new kind of parameter needs a value here').not.toMatch(/[:{*]/);
  return filled;
}

const namesRiver = (route, path) =>
  path.includes('river') || route.path.startsWith('/account/tenants/');

test("no route gives another team's owner anything of River Survey, or lets him change it", async () => {
  const { routes, as, river, fields, secrets } = await startSite();
  const [dev, before] = [as('dev'), await river()];
  expect(routes.length).toBeGreaterThan(50);
  for (const route of routes) {
    for (const path of new Set([pathIn('river', route), pathIn('orchard', route)])) {
      // Whoever holds an invitation's link is meant to see the team's name.
      const withoutLink = { ...fields, token: '' };
      const { status, text } = await dev(
        route.method,
        path,
        route.method === 'GET' ? withoutLink : fields,
      );
      const request = `${route.method} ${path}`;
      expect(status, request).toBeLessThan(500);
      if (namesRiver(route, path)) expect([403, 404], request).toContain(status);
      expect(
        secrets.filter((secret) => text.includes(secret)),
        request,
      ).toEqual([]);
      expect(await river(), request).toEqual(before);
    }
  }
}, 180_000);

test('the same requests work for the owner, but not through her other team', async () => {
  const { routes, as, river, fields } = await startSite();
  const ann = as('ann');
  const ofNotes = routes.filter(({ path }) => path.includes('/notes/:id'));
  const before = await river();
  for (const route of ofNotes)
    expect((await ann(route.method, pathIn('orchard', route), fields)).status, route.path).toBe(
      404,
    );
  expect(await river()).toEqual(before);

  // What destroys comes last, and the team itself last of all. As its only owner, she cannot leave.
  const rank = ({ path }) =>
    ['remove-member', ':id/delete', 'tenants/delete'].findIndex((end) => path.endsWith(end));
  const own = routes.filter((route) => namesRiver(route, pathIn('river', route)));
  expect(own.length).toBeGreaterThan(ofNotes.length);
  for (const route of own.sort((a, b) => rank(a) - rank(b))) {
    const { status } = await ann(route.method, pathIn('river', route), fields);
    const expected = route.path.endsWith('/leave') ? [409] : [200, 302, 303];
    expect(expected, `${route.method} ${route.path}`).toContain(status);
  }
  await expect.poll(async () => (await river())[0]).toEqual([]);
}, 180_000);
