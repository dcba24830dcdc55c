import { expect, test } from 'vitest';
import { JSON_ACCEPT, noticeInPage } from '../web/session/site.js';
import { as, serve, world } from './support.js';

const AT = '/account/tenants';

test('a script creates a tenant, invites, accepts and manages it', async () => {
  const { signedIn, lastToken } = await serve(await world({ canCreate: true }));
  const [eve, dee] = [await signedIn('eve'), await signedIn('dee')];
  const tenant = (await eve.call(AT, { name: 'Eve & co', id: 'chosen' })).json.id;
  expect(tenant).toMatch(/^eve-co-/);
  const change = async (action, fields) =>
    (await eve.call(`${AT}/${action}`, { tenant, ...fields })).status;

  expect(
    await change('define-role', { name: 'writer', authorities: ['notes:read', 'notes:write'] }),
  ).toBe(204);
  expect(await change('invite', { email: 'dee@example.com', roles: ['custom:writer'] })).toBe(201);
  const shown = await dee.get(`/invitations/accept?token=${lastToken()}`, JSON_ACCEPT);
  expect(shown.json).toMatchObject({ tenant: { name: 'Eve & co' }, email: 'dee@example.com' });
  const joined = await dee.call('/invitations/accept', { token: lastToken() });
  expect(joined.json.authorities).toEqual(['notes:read', 'notes:write']);

  expect(await change('set-roles', { username: 'dee', roles: ['member', 'billing'] })).toBe(204);
  const { members } = (await dee.get(`${AT}/${tenant}`, JSON_ACCEPT)).json;
  expect(members[1]).toMatchObject({ email: 'dee@example.com', roles: ['member', 'billing'] });
  expect((await eve.call(`${AT}/leave`, { tenant })).json).toMatchObject({
    status: 409,
    code: 'last_owner',
  });
  expect(await change('remove-member', { username: 'dee' })).toBe(204);
  expect((await dee.get(`${AT}/${tenant}`, JSON_ACCEPT)).status).toBe(403);
  expect([await change('delete'), await change('delete', { confirm: tenant })]).toEqual([400, 204]);
  expect((await eve.get('/account', JSON_ACCEPT)).json.sections.tenants.tenants).toEqual([]);
});

test.each([
  [undefined, 403],
  [() => 'yes', 403],
  [async ({ name }) => name === 'eve', 201],
])('creating needs a yes from canCreate (%s)', async (canCreate, status) => {
  const eve = await (await serve(await world({ canCreate }))).signedIn('eve');
  expect((await eve.call(AT, { name: 'Mine' })).status).toBe(status);
});

test('one user creates ten tenants a day', async () => {
  const eve = await (await serve(await world({ canCreate: true }))).signedIn('eve');
  const answers = await Promise.all(Array.from({ length: 11 }, () => eve.call(AT, { name: 'X' })));
  expect(answers.map(({ status }) => status).sort()).toEqual([...Array(10).fill(201), 429]);
});

test('a change needs a login and a CSRF token', async () => {
  const { signedIn, browser } = await serve(await world());
  expect((await (await signedIn('cy')).postJson(`${AT}/leave`, { tenant: 'acme' })).status).toBe(
    403,
  );
  const visitor = browser();
  const headers = { 'x-csrf-token': await visitor.token() };
  expect((await visitor.postJson(`${AT}/leave`, { tenant: 'acme' }, headers)).status).toBe(401);
});

test("pages and mails show a tenant's name as text, in the reader's language", async () => {
  const { signedIn, teams, mails, lastToken } = await serve(await world());
  await as('ann', () => teams.rename('acme', '<b>Acme</b>'));
  const ann = await signedIn('ann');
  await ann.submit(`${AT}/invite`, { tenant: 'acme', email: 'eve@example.com', roles: 'member' });
  const paths = ['/account', `${AT}/acme`, `/invitations/accept?token=${lastToken()}`];
  for (const text of [
    mails[0].html,
    ...(await Promise.all(paths.map(async (path) => (await ann.get(path)).text))),
  ]) {
    expect(text).toMatch(/&(lt|#60);b/);
    expect(text).not.toContain('<b>');
  }
  const chinese = await ann.get(`${AT}/acme`, { accept: 'text/html', 'accept-language': 'zh-CN' });
  expect(chinese.text).toContain('成员');
});

test('a form that is refused comes back with the reason', async () => {
  const ann = await (await serve(await world())).signedIn('ann');
  const page = await ann.submit(`${AT}/invite`, {
    tenant: 'acme',
    email: 'nobody',
    roles: 'member',
  });
  expect([page.status, noticeInPage(page.text)]).toEqual([400, 'Give one e-mail address.']);
  expect(page.text).toContain('value="nobody"');
  expect((await ann.get('/invitations/accept?token=x')).status).toBe(400);
});

test('opening a link spends nothing, and leads a visitor through the login', async () => {
  const { teams, browser, signedIn, lastToken } = await serve(
    await world({ homePath: (id) => `/t/${id}` }),
  );
  await as('ann', () => teams.invite('acme', 'eve@example.com', ['member']));
  const link = `/invitations/accept?token=${lastToken()}`;
  const page = await browser().get(link);
  expect([page.status, page.headers['referrer-policy']]).toEqual([200, 'strict-origin']);
  expect((await browser().get(`${link}&login`)).location).toMatch(/^\/login/);
  expect((await (await signedIn('dee')).get(link)).text).not.toContain('<form');
  const eve = await signedIn('eve');
  expect((await eve.get(link)).text).toContain('<form');
  expect((await eve.submit('/invitations/accept', { token: lastToken() })).location).toBe(
    '/t/acme',
  );
});

test('routes and links follow routePrefix and basePath', async () => {
  const made = await world({}, { routePrefix: '/auth' });
  const { browser, mails } = await serve(made, { basePath: '/shop' });
  const ann = browser();
  await ann.postForm('/auth/login', {
    username: 'ann',
    password: 'password',
    _csrf: await ann.token(),
  });
  const fields = {
    tenant: 'acme',
    email: 'eve@example.com',
    roles: 'member',
    _csrf: await ann.token(),
  };
  expect((await ann.postForm(`/auth${AT}/invite`, fields)).location).toBe(
    `/shop/auth${AT}/acme?done=invited`,
  );
  expect(mails[0].url).toContain('https://app.example.com/shop/auth/invitations/accept?');
  const targets = [
    ...(await ann.get(`/auth${AT}/acme`)).text.matchAll(/(?:action|href)="([^"]*)"/g),
  ];
  expect(targets.length).toBeGreaterThan(5);
  expect(targets.filter(([, target]) => !target.startsWith('/shop/auth/'))).toEqual([]);
});
