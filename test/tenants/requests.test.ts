import { once } from 'node:events';
import { createServer } from 'node:http';
import express from 'express';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { HttpSecurity, secured, SecurityContextHolder } from 'wardkeep';
import { ApiKeys } from 'wardkeep/api-keys';
import { auditRoutes, explain } from 'wardkeep/audit';
import { bearerToken, TokenProvider } from 'wardkeep/jwt';
import { secureWebSockets } from 'wardkeep/node';
import {
  currentTenant,
  hasTenantAuthority,
  hasTenantRole,
  InMemoryMembershipStore,
  tenants,
} from 'wardkeep/tenants';
import { withMockTenant, withMockUser } from 'wardkeep/testing';
import { WebSocket, WebSocketServer } from 'ws';
import { captureEvents, captureLog, JSON_ACCEPT, listen, managerFor } from '../web/session/site.js';
import { as, basic, DENIED, ROLES, serve, service, someRules, tokenOf, world } from './support.js';

async function withTokens(options = {}) {
  const made = await world(options);
  const tokens = new TokenProvider({ secret: 'a throwaway secret for tests. '.repeat(3) });
  made.http.apply(bearerToken(tokens));
  const site = await serve(made);
  const holding = (...user) => {
    const authorization = `Bearer ${tokens.createToken(tokenOf(...user))}`;
    return (path) => site.get(undefined, path, { authorization });
  };
  return { ...site, holding };
}

describe('a request that names a tenant', () => {
  test('gives a member the tenant, and none of it as a global authority', async () => {
    const { get } = await serve(await world());
    expect((await get('cy', '/t/acme/notes')).json.tenant).toEqual({
      id: 'acme',
      name: 'Acme',
      roles: ['member'],
      authorities: ['notes:read'],
    });
    expect((await get('cy', '/t/acme')).json.tenant.id).toBe('acme');
    expect((await get('cy', '/notes')).json).toEqual({ tenant: null });
    const { teams } = await service();
    const held = () => SecurityContextHolder.getContext().authentication.authorities;
    expect(await as('ann', () => teams.run('acme', held))).toEqual(['ROLE_USER']);
  });

  test('refuses anyone else alike, whether or not the tenant exists', async () => {
    const { get } = await serve(await world());
    const [events, log] = [captureEvents('denied'), captureLog()];
    const [other, unknown] = [await get('dee', '/t/acme/notes'), await get('dee', '/t/no/notes')];
    expect(other.status).toBe(403);
    expect(unknown.json).toEqual(other.json);
    expect(events[0].resource).toBe('GET /t/acme/notes');
    expect(log).toContain('Refused GET /t/acme/notes: it needs membership of the tenant.');
    expect((await get(undefined, '/t/acme/notes')).status).toBe(401);
  });

  test('leaves a permitAll page open, with the tenant for members only', async () => {
    const { get } = await serve(await world());
    expect((await get(undefined, '/t/acme/public/x')).json).toEqual({ tenant: null });
    expect((await get('dee', '/t/acme/public/x')).json).toEqual({ tenant: null });
    expect((await get('cy', '/t/acme/public/x')).json.tenant.id).toBe('acme');
  });

  test('leaves strangers to the rules under requireMembership: false', async () => {
    const { get } = await serve(await world({ requireMembership: false }));
    expect((await get('dee', '/t/acme/notes')).json).toEqual({ tenant: null });
    expect((await get('dee', '/t/acme/settings')).status).toBe(403);
  });

  test('applies tenant rules, with included roles', async () => {
    const { get } = await serve(await world());
    const statuses = (path) =>
      Promise.all(['ann', 'bob', 'cy', 'dee'].map(async (name) => (await get(name, path)).status));
    expect(await statuses('/t/acme/settings')).toEqual([200, 200, 403, 403]);
    expect(await statuses('/t/acme/drafts')).toEqual([200, 200, 403, 403]);
    expect(await statuses('/t/acme/plan')).toEqual([200, 403, 403, 403]);
  });

  test('asks the store once, and not at all outside a tenant', async () => {
    const { get, memberships } = await serve(await world());
    const methods = ['findMembership', 'listMemberships', 'load'];
    const spies = methods.map((name) => vi.spyOn(memberships, name));
    await get('ann', '/t/acme/plan');
    await get('ann', '/notes');
    await get(undefined, '/t/acme/notes');
    expect(spies.map((spy) => spy.mock.calls.length)).toEqual([1, 0, 0]);
  });

  test('gets 503 while the store is down', async () => {
    const { get, memberships } = await serve(await world());
    captureLog();
    vi.spyOn(memberships, 'findMembership').mockRejectedValue(new Error('down'));
    expect((await get('ann', '/t/acme/notes')).status).toBe(503);
  });
});

describe('a removed member', () => {
  test('is out at the next request, by session and by token', async () => {
    const { teams, signedIn, holding } = await withTokens();
    const [browser, call] = [await signedIn('cy'), holding('cy')];
    const statuses = async () => [
      (await browser.get('/t/acme/notes', JSON_ACCEPT)).status,
      (await call('/t/acme/notes')).status,
    ];
    expect(await statuses()).toEqual([200, 200]);
    await as('ann', () => teams.removeMember('acme', 'cy'));
    expect(await statuses()).toEqual([403, 403]);
  });

  test('is out at the next request by API key', async () => {
    const made = await world();
    const reloadUser = (name) => made.users.get(name);
    const keys = new ApiKeys({ store: made.stores.records, prefix: 'app', reloadUser });
    made.http.apply(bearerToken(keys));
    const { get, teams } = await serve(made);
    const scope = { tenant: 'acme', tenantAuthorities: ['notes:read'] };
    const { key } = await keys.create(tokenOf('bob'), { name: 'Backup', ...scope });
    const call = (path) => get(undefined, path, { authorization: `Bearer ${key}` });
    expect((await call('/t/acme/notes')).json.tenant.authorities).toEqual(['notes:read']);
    expect((await call('/t/acme/drafts')).status).toBe(403);
    await as('ann', () => teams.removeMember('acme', 'bob'));
    expect((await call('/t/acme/notes')).status).toBe(403);
  });

  test('loses an open socket, as does one who loses a role', async () => {
    const { teams, http } = await world();
    const server = createServer();
    const sockets = new WebSocketServer({ server, path: '/t/acme/socket' });
    secureWebSockets(sockets, http.build(), { checkIntervalMs: 200 });
    sockets.on('connection', (socket) =>
      socket.on('message', () => socket.send(`${currentTenant()?.id} ${hasTenantRole('admin')}`)),
    );
    const url = `${(await listen(server)).replace('http', 'ws')}/t/acme/socket`;
    async function open(username) {
      const socket = new WebSocket(url, { headers: basic(username) });
      await once(socket, 'open');
      onTestFinished(() => socket.terminate());
      const ask = async () => (socket.send('?'), String((await once(socket, 'message'))[0]));
      return { ask, closed: once(socket, 'close') };
    }
    captureLog();
    await expect(open('dee')).rejects.toThrow('403');
    const [ann, bob, cy] = [await open('ann'), await open('bob'), await open('cy')];
    expect([await bob.ask(), await cy.ask()]).toEqual(['acme true', 'acme false']);
    await as('ann', () => teams.removeMember('acme', 'cy'));
    await as('ann', () => teams.setRoles('acme', 'bob', ['member']));
    expect([(await cy.closed)[0], (await bob.closed)[0]]).toEqual([1008, 1008]);
    expect(await ann.ask()).toBe('acme true');
  });
});

describe('a credential for one tenant', () => {
  test.each([true, false])(
    'works there alone (requireMembership: %s)',
    async (requireMembership) => {
      const { teams, holding } = await withTokens({ requireMembership });
      await teams.unchecked.setMember('beta', { username: 'ann' }, ['owner']);
      const call = holding('ann', { tenant: 'acme' });
      expect((await call('/t/acme/settings')).status).toBe(200);
      expect((await call('/t/beta/notes')).status).toBe(403);
      expect((await call('/notes')).status).toBe(403);
      expect((await call('/account/tenants/beta')).status).toBe(403);
      const tied = tokenOf('ann', { tenant: 'acme' });
      expect((await as(tied, () => teams.list())).map(({ id }) => id)).toEqual(['acme']);
      await expect(as(tied, () => teams.leave('beta'))).rejects.toMatchObject(DENIED);
      await expect(as(tied, () => teams.create({ name: 'New' }))).rejects.toMatchObject(DENIED);
    },
  );

  test('holds only the listed authorities that its user has, and no role', async () => {
    const { holding } = await withTokens();
    const facts = {
      tenant: 'acme',
      delegated: true,
      tenantAuthorities: ['notes:read', 'plan:change'],
    };
    const { tenant } = (await holding('bob', facts)('/t/acme/notes')).json;
    expect(tenant).toMatchObject({ roles: [], authorities: ['notes:read'] });
  });

  test('is not needed for a key that lists tenant authorities, but a key with neither stays out', async () => {
    const { holding } = await withTokens();
    expect((await holding('ann', { delegated: true })('/t/acme/notes')).status).toBe(403);
    const listing = holding('ann', { delegated: true, tenantAuthorities: ['notes:write'] });
    expect((await listing('/t/acme/drafts')).status).toBe(200);
    const tied = holding('ann', { delegated: true, tenant: 'acme' });
    expect((await tied('/t/acme/notes')).json.tenant).toMatchObject({ roles: [], authorities: [] });
    expect((await holding('ann', { delegated: true })('/notes')).status).toBe(200);
  });
});

describe("the application's own look-up", () => {
  test('gives roles, to which the declared authorities are added', async () => {
    const memberships = (id, { name }) =>
      name === 'ann' ? { id, roles: ['editor', 'auditor'], authorities: ['logs:read'] } : null;
    const { get, teams } = await serve(await world({ memberships }));
    expect((await get('ann', '/t/acme/notes')).json.tenant).toEqual({
      id: 'acme',
      roles: ['editor', 'auditor', 'member'],
      authorities: ['logs:read', 'notes:write', 'notes:read'],
    });
    expect((await get('bob', '/t/acme/notes')).status).toBe(403);
    await expect(as('ann', () => teams.list())).rejects.toThrow(/MembershipStore/);
  });

  test('counts only if it finds exactly the id that was asked for', async () => {
    const memberships = (id) => ({ id: String(Number(id)), roles: ['member'] });
    const { get } = await serve(await world({ memberships }));
    expect((await get('ann', '/t/10/x')).status).toBe(200);
    expect((await get('ann', '/t/1e1/x')).status).toBe(403);
  });

  test.each([true, [], {}, { id: 'acme', roles: 'owner' }])('grants nothing by %j', async (odd) => {
    const { get } = await serve(await world({ memberships: () => odd }));
    captureLog();
    expect((await get('ann', '/t/acme/notes')).status).toBe(503);
  });
});

describe('outside a request', () => {
  test('run() enters a tenant for members only, and method rules see it', async () => {
    const { teams } = await service();
    const write = secured(async () => 'written', {
      preAuthorize: "hasTenantAuthority('notes:write')",
    });
    captureLog();
    expect(await as('bob', () => teams.run('acme', write))).toBe('written');
    await expect(as('cy', () => teams.run('acme', write))).rejects.toMatchObject(DENIED);
    await expect(as('dee', () => teams.run('acme', () => 1))).rejects.toMatchObject(DENIED);
    await expect(as('bob', write)).rejects.toMatchObject(DENIED);
    await expect(teams.run('acme', () => 1)).rejects.toMatchObject({ status: 401 });
  });

  test('a bound job keeps the tenant, and another caller does not inherit it', async () => {
    const { teams } = await service();
    const inAcme = (action) => as('ann', () => teams.run('acme', action));
    const job = await inAcme(() => SecurityContextHolder.bind(currentTenant));
    expect(job().id).toBe('acme');
    expect((await inAcme(() => as('ann', currentTenant))).id).toBe('acme');
    const others = [
      { tenant: 'beta' },
      { delegated: true },
      { realm: 'staff' },
      { level: 'partial' },
    ];
    for (const other of ['dee', ...others.map((facts) => tokenOf('ann', facts))])
      expect(await inAcme(() => as(other, currentTenant))).toBeUndefined();
  });

  test('withMockTenant makes up a membership', () => {
    const held = () => [hasTenantRole('admin'), hasTenantAuthority('notes:read')];
    const tenant = { id: 'acme', roles: ['admin'] };
    expect(withMockUser('ann', () => withMockTenant(tenant, held))).toEqual([true, false]);
    expect(withMockUser('ann', held)).toEqual([false, false]);
    expect(() => withMockTenant('acme', held)).toThrow(/withMockUser/);
  });
});

test("a namesake in another realm is not a member of this one's tenants", async () => {
  const { memberships, teams } = await service();
  const staff = tenants({
    from: { path: '/t/{tenant}' },
    memberships,
    realm: 'staff',
    roles: ROLES,
  });
  await as(tokenOf('ann', { realm: 'staff' }), async () => {
    expect(await staff.list()).toEqual([]);
    for (const one of [staff, teams]) {
      await expect(one.run('acme', () => 1)).rejects.toMatchObject(DENIED);
      await expect(one.delete('acme')).rejects.toMatchObject(DENIED);
      await expect(one.details('acme')).rejects.toMatchObject(DENIED);
    }
  });
  await staff.unchecked.create({ id: 'office', name: 'Office', owner: { username: 'ann' } });
  await expect(as('ann', () => staff.run('office', () => 1))).rejects.toMatchObject(DENIED);
  const http = new HttpSecurity().realm('staff').authenticationManager(managerFor()).httpBasic();
  const { get } = await serve({ http: http.apply(staff) });
  expect((await get('ann', '/t/office/x')).status).toBe(200);
  expect((await get('ann', '/t/acme/x')).status).toBe(403);
  expect(() => new HttpSecurity().realm('staff').apply(teams).build()).toThrow('realm: "staff"');
});

test('explain and audit say that membership decides, and ask no store', async () => {
  const { http, memberships } = await world();
  const security = http.authorizeRequests(someRules).build();
  const find = vi.spyOn(memberships, 'findMembership');
  const outcome = async (path, authorities) =>
    (await explain(security, { url: path, authorities })).outcome;
  expect(await outcome('/t/acme/notes', [])).toBe('depends');
  expect(await outcome('/t/acme/settings', [])).toBe('depends');
  expect(await outcome('/t/acme/settings', undefined)).toBe('unauthenticated');
  expect(await outcome('/t/acme/plan', undefined)).toBe('unauthenticated');
  expect(await outcome('/t/acme/public/x', undefined)).toBe('granted');
  expect(await outcome('/T/acme/notes', [])).toBe('rejected');
  expect(await outcome('/notes', [])).toBe('granted');
  const app = express().get('/t/:team/notes', () => undefined);
  expect(JSON.stringify(await auditRoutes(app, security))).toContain('depends');
  expect(find).not.toHaveBeenCalled();
});

test.each([
  [{ from: undefined }, /from/],
  [{ from: { path: '/t/{team}' } }, /\{tenant\}/],
  [{ from: { path: '/**/{tenant}' } }, /cannot name/],
  [{ from: { host: '{tenant}.example.com:80' } }, /no port/],
  [{ memberships: {} }, /MembershipStore/],
  [{ memberships: () => null, canCreate: true }, /look-up/],
  [{ roles: { admin: { includes: ['owner'] } } }, /cannot include "owner"/],
  [{ roles: { 'custom:x': [] } }, /not valid/],
  [{ roles: { editor: 'notes:write' } }, /editor/],
  [{ sendMail: () => undefined }, /baseUrl/],
  [{ canCreate: 'false' }, /true or false/],
])('refuses %o at start-up', (options, message) => {
  const valid = { from: { path: '/t/{tenant}' }, memberships: new InMemoryMembershipStore() };
  expect(() => tenants({ ...valid, ...options })).toThrow(message);
});
