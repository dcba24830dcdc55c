import { describe, expect, test, vi } from 'vitest';
import { multiFactor, passkeys } from 'wardkeep/mfa';
import { oauth2Login } from 'wardkeep/oauth2';
import {
  accountsSite,
  ANN,
  breakMethod,
  NEW_PASSWORD,
  PASSWORD,
  post,
  statusOf,
} from '../accounts/site.js';
import { ORIGIN } from '../mfa/passkeys/authenticator.js';
import { enrol, nextCode, typedFactors } from '../mfa/site.js';
import { linksOf, startLink, unlink } from './linking-site.js';
import { BASE, githubStandIn, openIdStandIn, signInAt } from './stand-ins.js';

const annAtGitHub = { id: 7, login: 'ann', email: ANN };

async function setUp({ accounts: options = {}, factors = undefined, mfa = {}, ...login } = {}) {
  const servers = { github: await githubStandIn(), company: await openIdStandIn() };
  const providers = {
    github: servers.github.provider(),
    company: servers.company.provider(),
    twin: servers.company.provider(),
  };
  const site = await accountsSite(options, {
    add(http, { accounts }) {
      http.apply(oauth2Login({ baseUrl: BASE, providers, accounts, ...login }));
      if (factors) http.apply(multiFactor({ factors, ...mfa }));
    },
  });
  async function through(provider: string, person) {
    const browser = site.browser();
    const answer = await signInAt(browser, provider, servers[provider] ?? servers.company, person);
    return Object.assign(browser, { answer });
  }
  const link = async (browser, provider: string, person) =>
    (await startLink(browser, provider, servers[provider], person))(browser);
  return { ...site, through, link };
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

describe('an address alone', () => {
  const annAtCompany = { email: ANN, email_verified: true, amr: ['mfa'] };
  const mfa = { trustProviders: { company: { amr: ['mfa'] } } };

  test("makes no link until the account's second factor has been given", async () => {
    const { create, signedIn, through } = await setUp({ factors: typedFactors() });
    await create();
    const ann = await signedIn();
    const { secret } = await enrol(ann);
    const browser = await through('github', annAtGitHub);
    expect(await linksOf(ann)).toEqual([]);
    await post(browser, '/login/totp', { code: nextCode(secret) });
    expect(await linksOf(ann)).toMatchObject([{ provider: 'github', label: ANN }]);
  });

  test("does not let a trusted provider's second factor replace the account's", async () => {
    const { create, signedIn, through } = await setUp({ factors: typedFactors(), mfa });
    await create();
    const { secret } = await enrol(await signedIn());
    expect(await statusOf(await through('company', annAtCompany))).toBe(401);
    const again = await through('company', annAtCompany);
    expect(await statusOf(again)).toBe(401);
    await post(again, '/login/totp', { code: nextCode(secret) });
    expect(await statusOf(await through('company', annAtCompany))).toBe(200);
  });

  test('is enough with a trusted provider if the account has no factor', async () => {
    const site = await setUp({ factors: typedFactors(), mfa: { ...mfa, required: 'always' } });
    await site.create();
    expect(await linksOf(await site.through('company', annAtCompany))).toHaveLength(1);
  });

  test('does not bring back an unlinked provider under another of its keys', async () => {
    const { create, through } = await setUp();
    await create();
    const ann = await through('company', annAtCompany);
    expect((await unlink(ann, (await linksOf(ann))[0])).status).toBe(204);
    expect(await (await through('twin', annAtCompany)).user()).toBeNull();
  });

  test('no longer leads to an account that has moved to another', async () => {
    const { accounts, create, through } = await setUp();
    const { username } = await create();
    await accounts.update(username, { email: 'new@example.com' });
    expect(await (await through('github', annAtGitHub)).user()).not.toBe(username);
  });
});

describe('a link that an intruder has made with the password', () => {
  const intruder = { id: 666, login: 'eve' };
  const reset = async (site) =>
    site.post('/password/reset', { token: await site.resetToken(), password: NEW_PASSWORD });

  async function brokenInto() {
    const site = await setUp();
    const { username } = await site.create();
    await site.link(await site.signedIn(), 'github', intruder);
    expect(await (await site.through('github', intruder)).user()).toBe(username);
    return { ...site, username };
  }

  test('is mailed to the owner, as is one by address, and a sign-up is not', async () => {
    const site = await brokenInto();
    const notice = [{ kind: 'provider-linked', to: ANN }];
    expect(await site.newMails()).toMatchObject(notice);
    await site.through('company', { email: ANN, email_verified: true });
    expect(await site.newMails()).toMatchObject(notice);
    await site.through('github', { id: 8, email: 'bob@example.com' });
    expect(await site.newMails()).toEqual([]);
  });

  test.each([
    ['the owner', reset],
    ['an administrator', (site) => site.accounts.update(site.username, { password: NEW_PASSWORD })],
  ])("goes at a reset by %s, and the owner's own comes back", async (_, act) => {
    const site = await brokenInto();
    await site.through('github', annAtGitHub);
    await act(site);
    expect(await (await site.through('github', intruder)).user()).toBeNull();
    const ann = await site.through('github', annAtGitHub);
    expect([await ann.user(), (await linksOf(ann)).length]).toEqual([site.username, 1]);
  });

  test('fails the reset if it cannot be removed', async () => {
    const site = await brokenInto();
    const original = site.stores.records.deleteByOwner.bind(site.stores.records);
    vi.spyOn(site.stores.records, 'deleteByOwner').mockImplementation((kind, owner) =>
      kind === 'provider-link' ? Promise.reject(new Error('down')) : original(kind, owner),
    );
    expect((await reset(site)).status).toBe(503);
    expect(await site.loginStatus(ANN, NEW_PASSWORD)).toBe(401);
  });

  test('stays to be unlinked again if its logins could not be ended', async () => {
    const site = await brokenInto();
    const [ann, eve] = [await site.signedIn(), await site.through('github', intruder)];
    const [link] = await linksOf(ann);
    const mend = breakMethod(site.stores.rememberMe, 'deleteByUser');
    expect((await unlink(ann, link)).status).toBe(503);
    mend();
    expect([(await unlink(ann, link)).status, await statusOf(eve)]).toEqual([204, 401]);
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
