import { describe, expect, test, vi } from 'vitest';
import { HttpSecurity, inMemoryStores } from 'wardkeep';
import { ApiKeys } from 'wardkeep/api-keys';
import { switchUser } from 'wardkeep/impersonation';
import { bearerToken, TokenProvider } from 'wardkeep/jwt';
import { oauth2Login } from 'wardkeep/oauth2';
import { InMemoryMembershipStore, tenants } from 'wardkeep/tenants';
import { accountsSite, ANN, BASE_URL, PASSWORD, post, tokenIn } from '../accounts/site.js';
import { BASE, openIdStandIn, signInAt } from '../oauth2/stand-ins.js';
import { captureLog, JSON_ACCEPT, noticeInPage, startSite } from '../web/session/site.js';
import { as, serve, tokenOf, world } from './support.js';

const tenantProviders = { find: () => null };
const signOn = () => oauth2Login({ baseUrl: BASE_URL, tenantProviders });

describe('a chain without tenants()', () => {
  async function statusesOn(http) {
    const tokens = new TokenProvider({ secret: 'a throwaway secret for tests. '.repeat(3) });
    const reloadUser = (username) => ({ username, authorities: [] });
    const keys = new ApiKeys({ store: inMemoryStores().records, prefix: 'app', reloadUser });
    const site = await startSite(
      http
        .apply(bearerToken([keys, tokens]))
        .authorizeRequests((rules) =>
          rules.antMatchers('/open').permitAll().anyRequest().authenticated(),
        ),
      { '/open': () => 1, '/notes': () => 1 },
    );
    const status = async (token, path = '/notes') =>
      (await site.browser().get(path, { ...JSON_ACCEPT, authorization: `Bearer ${token}` })).status;
    const key = async (tenant?) => (await keys.create(tokenOf('ann'), { name: 'CI', tenant })).key;
    return {
      key: await status(await key()),
      tiedKey: await status(await key('acme')),
      tiedKeyOnOpenPath: await status(await key('acme'), '/open'),
      tiedLogin: await status(tokens.createToken(tokenOf('ann', { tenant: 'acme' }))),
    };
  }
  const REFUSED = { key: 200, tiedKey: 403, tiedKeyOnOpenPath: 200, tiedLogin: 403 };

  test('refuses a credential that is good for one tenant, and logs why', async () => {
    const log = captureLog();
    expect(await statusesOn(new HttpSecurity())).toEqual(REFUSED);
    expect(log.join()).toContain('on a chain with tenants()');
  });

  test("refuses it beside another feature's check too", async () => {
    captureLog();
    const check = { allows: () => true, demandOn: () => undefined };
    const http = new HttpSecurity().apply((chain) => chain.addRequestCheck(check));
    expect(await statusesOn(http)).toEqual(REFUSED);
  });

  test("warns if it has tenants' providers, and admits their logins but no such key", async () => {
    const log = captureLog();
    (await world()).http.apply(signOn()).build();
    expect(log.join()).not.toContain('no tenants()');
    const statuses = await statusesOn(new HttpSecurity().apply(signOn()));
    expect(statuses).toEqual({ ...REFUSED, tiedLogin: 200 });
    expect(log.join()).toContain('has tenantProviders but no tenants()');
  });
});

describe('a name in a URL rule', () => {
  const build = (http, demand) =>
    http.authorizeRequests((rules) => demand(rules.anyRequest())).build();

  test.each([
    [(rule) => rule.hasTenantRole('admn'), /role "admn".*Did you mean "admin"/],
    [(rule) => rule.hasTenantAuthority('note:write'), /Did you mean "notes:write"/],
    [(rule) => rule.hasTenantAuthority('admin'), /authority "admin"/],
    [(rule) => rule.access("not hasTenantRole('biling')"), /Did you mean "billing"/],
  ])('is refused at start-up if no role has it (%#)', async (demand, message) => {
    const { http } = await world();
    expect(() => build(http, demand)).toThrow(message);
  });

  test('is refused on a chain without tenants()', () => {
    const http = new HttpSecurity().apply(bearerToken({ verify: () => null }));
    expect(() => build(http, (rule) => rule.hasTenantRole('owner'))).toThrow(/Apply tenants\(\)/);
  });

  test("may be a tenant's own role, or any that a look-up gives", async () => {
    const [stored, lookedUp] = [await world(), await world({ memberships: () => null })];
    expect(() => build(stored.http, (rule) => rule.hasTenantRole('custom:x'))).not.toThrow();
    expect(() => build(lookedUp.http, (rule) => rule.hasTenantRole('auditor'))).not.toThrow();
  });
});

describe('with Accounts', () => {
  async function setUp() {
    const [memberships, mails] = [new InMemoryMembershipStore(), []];
    const mail = { baseUrl: BASE_URL, sendMail: (one) => void mails.push(one) };
    const teams = tenants({ from: { path: '/t/{tenant}' }, memberships, ...mail });
    const site = await accountsSite({}, { add: (http) => http.apply(teams) });
    async function user(email) {
      const { username } = await site.accounts.create({ email, password: PASSWORD });
      const browser = site.browser();
      await post(browser, '/login', { username: email, password: PASSWORD });
      return { username, browser };
    }
    const [ann, bob] = [await user(ANN), await user('bob@example.com')];
    await teams.unchecked.create({ id: 'acme', name: 'Acme <Ltd>', owner: ann });
    const leave = () => post(ann.browser, '/account/delete', { currentPassword: PASSWORD });
    return { ...site, teams, memberships, mails, ann, bob, leave };
  }

  test('a last owner must hand the team over before deleting their account', async () => {
    const { teams, ann, bob, leave } = await setUp();
    await teams.unchecked.setMember('acme', bob, ['admin']);
    const refused = await leave();
    expect([refused.status, refused.json.code]).toEqual([409, 'deletion_blocked']);
    const form = { currentPassword: PASSWORD, _csrf: await ann.browser.token() };
    const { text } = await ann.browser.postForm('/account/delete', form);
    expect(noticeInPage(text)).toMatch(/only owner of Acme &\S+Ltd/);
    await teams.unchecked.setMember('acme', bob, ['owner']);
    expect((await leave()).status).toBe(200);
  });

  test('a last member may delete their account, and the name of the team goes too', async () => {
    const { memberships, leave } = await setUp();
    expect((await leave()).status).toBe(200);
    expect(memberships.load('acme')).toMatchObject({ tenant: { name: 'acme' }, members: [] });
  });

  test('an account stays while its memberships cannot be read', async () => {
    const { memberships, accounts, leave } = await setUp();
    vi.spyOn(memberships, 'listMemberships').mockRejectedValue(new Error('down'));
    expect((await leave()).status).toBe(503);
    expect(await accounts.findByEmail(ANN)).toMatchObject({ enabled: true });
  });

  test('an invitation follows the mailbox when a user changes their address', async () => {
    const { mails, ann, bob, tokenAfter } = await setUp();
    async function invite(email) {
      await post(ann.browser, '/account/tenants/invite', {
        tenant: 'acme',
        email,
        roles: 'member',
      });
      return { token: tokenIn(mails.pop()) };
    }
    const [toOld, toNew] = [await invite('bob@example.com'), await invite('rob@example.com')];
    const accept = async (link) => (await post(bob.browser, '/invitations/accept', link)).status;
    const change = { currentPassword: PASSWORD, email: 'rob@example.com' };
    const token = await tokenAfter('/account/email', change, bob.browser);
    expect(await accept(toNew)).toBe(403);
    await post(bob.browser, '/account/email/confirm', { token });
    expect([await accept(toOld), await accept(toNew)]).toEqual([403, 200]);
  });
});

test('a remembered login can neither delete a tenant nor make an owner', async () => {
  const made = await world();
  made.http.rememberMe({ key: 'k'.repeat(32), alwaysRemember: true });
  const { signedIn, memberships } = await serve(made);
  const ann = await signedIn('ann');
  ann.jar.delete('SESSION');
  const status = async (action, body) =>
    (await post(ann, `/account/tenants/${action}`, { tenant: 'acme', ...body })).status;
  expect(await status('delete', { confirm: 'acme' })).toBe(401);
  expect(await status('set-roles', { username: 'cy', roles: ['owner'] })).toBe(401);
  expect(await status('invite', { email: 'eve@example.com', roles: 'member owner' })).toBe(401);
  expect(await status('set-roles', { username: 'cy', roles: ['editor'] })).toBe(204);
  expect(memberships.findMembership('acme', 'cy').roles).toEqual(['editor']);
});

test("an impersonator who is admitted to the user's tenants cannot join or change one", async () => {
  const made = await world({ admitImpersonators: true });
  made.http.apply(switchUser({ access: ({ name }) => name === 'eve' }));
  const { signedIn, teams, lastToken } = await serve(made);
  await as('dee', () => teams.invite('beta', 'ann@example.com', ['member']));
  const eve = await signedIn('eve');
  await post(eve, '/login/impersonate', { username: 'ann' });
  expect((await eve.get('/t/acme/notes', JSON_ACCEPT)).json.tenant.id).toBe('acme');
  const invitation = { tenant: 'acme', email: 'eve@example.com', roles: 'owner' };
  expect((await post(eve, '/account/tenants/invite', invitation)).status).toBe(403);
  expect((await post(eve, '/invitations/accept', { token: lastToken() })).status).toBe(403);
});

test("a tenant's provider signs a member in to that tenant, and to none of their others", async () => {
  const [made, acme] = [await world(), await openIdStandIn()];
  await made.teams.unchecked.setMember('beta', { username: 'cy' }, ['owner']);
  const providers = {
    find: () => acme.provider(),
    toUser: () => made.users.get('cy'),
    tenantOfUser: () => 'acme',
    network: { allowedAddresses: ['127.0.0.1'], allowPlaintext: true },
  };
  made.http.apply(oauth2Login({ baseUrl: BASE, tenantProviders: providers }));
  const { browser, teams, lastToken } = await serve(made);
  const cy = browser();
  await signInAt(cy, '/oauth2/tenant/acme', acme, {});
  const status = async (path) => (await cy.get(path, JSON_ACCEPT)).status;
  const paths = ['/t/acme/notes', '/t/beta/notes', '/account/tenants/beta', '/notes'];
  expect(await Promise.all(paths.map(status))).toEqual([200, 403, 403, 403]);
  await teams.unchecked.removeMember('beta', 'cy');
  await as('dee', () => teams.invite('beta', 'cy@example.com', ['member']));
  expect((await post(cy, '/invitations/accept', { token: lastToken() })).status).toBe(403);
});
