import { describe, expect, test, vi } from 'vitest';
import { multiFactor, passkeys } from 'wardkeep/mfa';
import { oauth2Login } from 'wardkeep/oauth2';
import { accountsSite, ANN, NEW_PASSWORD, PASSWORD, post, statusOf } from '../accounts/site.js';
import { ORIGIN } from '../mfa/passkeys/authenticator.js';
import { enrol, typedFactors } from '../mfa/site.js';
import { linksOf, unlink } from './linking-site.js';
import { BASE, githubStandIn, openIdStandIn, signInAt } from './stand-ins.js';

const annAtGitHub = { id: 7, login: 'ann', email: ANN };

async function setUp({ accounts: options = {}, factors = undefined, ...login } = {}) {
  const servers = { github: await githubStandIn(), company: await openIdStandIn() };
  const providers = { github: servers.github.provider(), company: servers.company.provider() };
  const site = await accountsSite(options, {
    add(http, { accounts }) {
      http.apply(oauth2Login({ baseUrl: BASE, providers, accounts, ...login }));
      if (factors) http.apply(multiFactor({ factors }));
    },
  });
  async function through(provider: string, person) {
    const browser = site.browser();
    const answer = await signInAt(browser, provider, servers[provider], person);
    return Object.assign(browser, { answer });
  }
  return { ...site, through };
}

describe('a first login, with Accounts,', () => {
  test('makes a verified account with no password, which keeps the identity', async () => {
    const { accounts, through, loginStatus } = await setUp();
    const name = await (await through('github', annAtGitHub)).user();
    expect(await accounts.findByEmail(ANN)).toMatchObject({
      username: name,
      emailVerified: true,
      hasPassword: false,
    });
    expect(await loginStatus()).toBe(401);
    const moved = await through('github', { ...annAtGitHub, email: 'new@example.com' });
    expect(await moved.user()).toBe(name);
    expect(await accounts.findByEmail('new@example.com')).toBeUndefined();
  });

  test('makes one account when it is made several times at once', async () => {
    const { through } = await setUp();
    const browsers = await Promise.all([1, 2, 3].map(() => through('github', annAtGitHub)));
    const names = await Promise.all(browsers.map((one) => one.user()));
    expect([...new Set(names)]).toEqual([expect.any(String)]);
    expect(await linksOf(browsers[0])).toHaveLength(1);
  });

  test.each([
    [true, true],
    ['true', true],
    [false, false],
    ['false', false],
    [undefined, false],
  ])('with email_verified: %j, joins the account of that address: %s', async (verified, joins) => {
    const { create, through } = await setUp();
    const { username } = await create();
    const browser = await through('company', { email: ANN, email_verified: verified });
    expect(await browser.user()).toBe(joins ? username : null);
  });

  test.each([
    ['Ann Lee', { name: 'Ann Lee' }],
    ['Ann\0', {}],
    ['n'.repeat(201), {}],
  ])('keeps a name only if a form would take it (%#)', async (name, profile) => {
    const { accounts, through } = await setUp();
    await through('company', { email: ANN, email_verified: true, name });
    expect((await accounts.findByEmail(ANN)).profile).toEqual(profile);
  });

  test('with byEmail off, makes new accounts and joins none', async () => {
    const { create, through } = await setUp({ linking: { byEmail: false } });
    await create();
    expect((await through('github', annAtGitHub)).answer.status).toBe(403);
    const newcomer = await through('github', { id: 8, email: 'bob@example.com' });
    expect(await statusOf(newcomer)).toBe(200);
  });

  test('takes an unverified account from whoever registered it', async () => {
    const site = await setUp();
    const squatter = site.browser();
    const token = await site.signUp(ANN, PASSWORD, squatter);
    expect(await statusOf(await site.through('github', annAtGitHub))).toBe(200);
    expect((await post(squatter, '/register/verify', { token })).status).toBe(400);
    expect(await site.loginStatus(ANN, PASSWORD)).toBe(401);
  });

  test('is refused where sign-up is, and tells the hook the provider', async () => {
    const allow = vi.fn(() => false);
    const { through, accounts } = await setUp({ accounts: { signUp: { allow } } });
    expect(await (await through('github', annAtGitHub)).user()).toBeNull();
    expect(allow.mock.calls[0][0]).toMatchObject({ email: ANN, provider: 'github' });
    expect(await accounts.findByEmail(ANN)).toBeUndefined();
  });

  test("does not skip the account's second factor", async () => {
    const { create, signedIn, through } = await setUp({ factors: typedFactors() });
    await create();
    await enrol(await signedIn());
    const browser = await through('github', annAtGitHub);
    expect([browser.answer.location, await statusOf(browser)]).toEqual(['/login/totp', 401]);
  });
});

test('a disabled account is refused, and a deleted one frees its identity', async () => {
  const { accounts, through, stores } = await setUp();
  const name = await (await through('github', annAtGitHub)).user();
  await accounts.disable(name);
  expect(await (await through('github', annAtGitHub)).user()).toBeNull();
  expect(await (await through('company', { email: ANN, email_verified: true })).user()).toBeNull();
  await accounts.delete(name);
  expect(await stores.records.listByOwner('provider-link', name)).toEqual([]);
  expect([name, null]).not.toContain(await (await through('github', annAtGitHub)).user());
});

test('the only link can go once a password is set, and its address does not bring it back', async () => {
  const { through } = await setUp();
  const ann = await through('github', annAtGitHub);
  const [link] = await linksOf(ann);
  expect((await unlink(ann, link)).json.code).toBe('last_way_to_sign_in');
  await post(ann, '/account/password', { password: NEW_PASSWORD });
  expect((await unlink(ann, link)).status).toBe(204);
  expect(await (await through('github', annAtGitHub)).user()).toBeNull();
});

test("a tenant's provider cannot give its user a way in that reaches beyond the tenant", async () => {
  const acme = await openIdStandIn();
  const tenantProviders = {
    find: () => acme.provider(),
    toUser: () => site.accounts.loadUserByUsername(ANN),
    tenantOfUser: () => 'acme',
    network: { allowedAddresses: ['127.0.0.1'], allowPlaintext: true },
  };
  const site = await setUp({ tenantProviders, factors: [passkeys({ origin: ORIGIN })] });
  const inPerson = await site.through('github', annAtGitHub);
  const byTenant = site.browser();
  await signInAt(byTenant, '/oauth2/tenant/acme', acme, {});
  expect(await byTenant.user()).toBe(await inPerson.user());
  for (const [path, body] of [
    ['/webauthn/register/options', {}],
    ['/account/providers/link', { provider: 'company' }],
    ['/account/email', { email: 'other@example.com' }],
    ['/account/password', { password: NEW_PASSWORD }],
  ]) {
    expect([path, (await post(byTenant, path, body)).status]).toEqual([path, 403]);
    expect((await post(inPerson, path, body)).status).toBeLessThan(300);
  }
});
