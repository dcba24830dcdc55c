import { describe, expect, test, vi } from 'vitest';
import { HttpSecurity, SecurityContextHolder } from 'wardkeep';
import { oauth2Login } from 'wardkeep/oauth2';
import { post } from '../gate/ways-in.js';
import { inSeconds } from '../jwt/support.js';
import { captureLog, noticeInPage, startSite, tokenInPage } from '../web/session/site.js';
import { approve, BASE, logoutToken, openIdStandIn, signInAt } from './stand-ins.js';

const LOOPBACK = { allowedAddresses: ['127.0.0.1'], allowPlaintext: true };
const DOMAINS = { 'acme.example': 'acme', 'xn--bcher-kva.example': 'acme', 'evil.example': 'evil' };

async function setUp(options = {}, login = {}) {
  const log = captureLog();
  const servers = { acme: await openIdStandIn(), evil: await openIdStandIn() };
  const providers = new Map(
    Object.entries(servers).map(([id, one]) => [id, one.provider({ backChannelLogout: true })]),
  );
  const tenantProviders = {
    find: vi.fn((tenant) => providers.get(tenant)),
    tenantOfDomain: (domain) => DOMAINS[domain],
    network: LOOPBACK,
    ...options,
  };
  const site = await startSite(
    new HttpSecurity()
      .apply(oauth2Login({ baseUrl: BASE, tenantProviders, ...login }))
      .authorizeRequests((rules) =>
        rules
          .antMatchers('/public/**', '/csrf')
          .permitAll()
          .antMatchers('/pay')
          .recentlyAuthenticated({ maxAgeSeconds: 300 })
          .anyRequest()
          .authenticated(),
      ),
    { '/me': () => SecurityContextHolder.getContext().authentication },
  );
  async function signedIn(tenant: string, person = {}, server = servers[tenant]) {
    const browser = site.browser();
    const answer = await signInAt(browser, `/oauth2/tenant/${tenant}`, server, person);
    return Object.assign(browser, { answer });
  }
  const start = (tenant: string) => site.browser().get(`/oauth2/tenant/${tenant}`);
  return { ...site, ...servers, providers, find: tenantProviders.find, log, signedIn, start };
}

describe("a tenant's provider", () => {
  test('signs a user in for that tenant only, with no authorities of its choosing', async () => {
    const { acme, providers, signedIn } = await setUp();
    providers.set('acme', acme.provider({ authorityClaims: { roles: 'ROLE_' } }));
    const browser = await signedIn('acme', { roles: ['ADMIN'] });
    expect((await browser.get('/me')).json).toMatchObject({
      name: expect.stringMatching(/^tenant:acme:\w+:alice$/),
      authorities: [],
      facts: { tenant: 'acme' },
    });
  });

  test('is added, replaced and removed with no restart', async () => {
    const { acme, evil, providers, signedIn, start, browser } = await setUp();
    expect((await start('new')).location).toBe('/login?error');
    providers.set('new', acme.provider());
    const first = await (await signedIn('new', {}, acme)).user();
    providers.set('new', evil.provider());
    const second = await (await signedIn('new', {}, evil)).user();
    // The next provider's alice is another person.
    expect(new Set([first, second, null]).size).toBe(3);

    const late = browser();
    const comeBack = approve(evil, (await late.get('/oauth2/tenant/new')).location, {});
    providers.delete('new');
    await comeBack(late);
    expect(await late.user()).toBeNull();
  });

  test('is found by an address on the login page, as people type it', async () => {
    const { acme, browser } = await setUp();
    const tab = browser();
    await tab.get('/orders');
    const _csrf = tokenInPage((await tab.get('/login')).text);
    const unknown = await tab.postForm('/login/sso', { _csrf, email: 'pat@other.example' });
    expect(noticeInPage(unknown.text)).toContain('not set up');
    const { location } = await tab.postForm('/login/sso', { _csrf, email: ' Pat@BÜCHER.example ' });
    const leaving = (await tab.get(location)).location;
    expect(new URL(leaving).searchParams.get('login_hint')).toBe('Pat@BÜCHER.example');
    expect((await approve(acme, leaving, {})(tab)).location).toBe('/orders');
  });

  test.each([
    ['pat@acme.example', 200, undefined],
    ['pat@sub.acme.example', 400, 'no_provider'],
    ['pat@evil.example@acme.example', 400, 'no_provider'],
    ['pat@acme.example/x', 400, 'no_provider'],
  ])('for %s, a script gets %i', async (email, status, code) => {
    const answer = await post((await setUp()).browser(), '/login/sso', { email });
    expect([answer.status, answer.json.code]).toEqual([status, code]);
  });

  test('is asked again at a step-up, and is told of a logout', async () => {
    const { acme, signedIn } = await setUp();
    const browser = await signedIn('acme', { auth_time: inSeconds(-3600) });
    const leaving = (await browser.get((await browser.get('/pay')).location)).location;
    expect(new URL(leaving).searchParams.get('max_age')).toBe('0');
    await approve(acme, leaving, { auth_time: inSeconds(0) })(browser);
    expect((await browser.get('/pay')).status).toBe(200);
    expect((await browser.signOut()).location).toContain(`${acme.url}/end?`);
  });
});

describe("one tenant's provider cannot", () => {
  const ceo = { email: 'ceo@acme.example', email_verified: true };
  const tenantOfUser = (username: string) => ({ ceo: 'acme' })[username];

  test("sign in another tenant's user, even if toUser gives that user", async () => {
    const toUser = () => ({ username: 'ceo', authorities: [] });
    const { signedIn } = await setUp({ toUser, tenantOfUser });
    expect(await (await signedIn('acme')).user()).toBe('ceo');
    expect(await (await signedIn('evil')).user()).toBeNull();
  });

  test.each([() => undefined, () => true, () => ['acme'], () => Promise.reject(new Error('down'))])(
    'sign in a user for whom tenantOfUser is %s',
    async (given) => {
      const toUser = () => ({ username: 'root', authorities: [] });
      const { signedIn } = await setUp({ toUser, tenantOfUser: given });
      expect(await (await signedIn('acme')).user()).toBeNull();
    },
  );

  test("vouch for an address in another tenant's domain", async () => {
    const toUser = vi.fn(() => null);
    const { signedIn } = await setUp({ toUser, tenantOfUser });
    await signedIn('acme', ceo);
    await signedIn('evil', ceo);
    const [[own], [other]] = toUser.mock.calls;
    expect(own).toMatchObject({ tenant: 'acme', verifiedEmail: ceo.email });
    expect(JSON.stringify(other)).not.toContain(ceo.email);
  });

  test("reach the fixed providers' toUser, by taking one's key as its name", async () => {
    const toUser = vi.fn();
    const providers = { evil: (await openIdStandIn()).provider() };
    const { signedIn } = await setUp({}, { providers, toUser });
    expect(await (await signedIn('evil')).user()).toMatch(/^tenant:evil:/);
    expect(toUser).not.toHaveBeenCalled();
  });

  test("swap a browser's login for its own, by a link from another site", async () => {
    const { acme, evil, signedIn, browser } = await setUp();
    const alice = await signedIn('acme');
    const start = async (tab, tenant: string, site: string) =>
      (await tab.get(`/oauth2/tenant/${tenant}`, { 'sec-fetch-site': site })).location;
    expect(await start(alice, 'evil', 'cross-site')).toBe('/login');
    expect(await start(alice, 'evil', 'same-origin')).toContain(evil.url);
    expect(await start(alice, 'acme', 'cross-site')).toContain(acme.url);
    expect(await start(browser(), 'evil', 'cross-site')).toContain(evil.url);
  });

  test("get another's code by sending the browser on to it", async () => {
    const { acme, evil, browser } = await setUp();
    const tab = browser();
    const leaving = (await tab.get('/oauth2/tenant/evil')).location;
    await approve(acme, leaving.replace('tenant%2Fevil', 'tenant%2Facme'), {})(tab);
    expect([await tab.user(), acme.count('/token') + evil.count('/token')]).toEqual([null, 0]);
  });

  test("become another's user, or end their session, by naming that issuer with its own keys", async () => {
    const { acme, evil, providers, signedIn, browser } = await setUp();
    const alice = await signedIn('acme');
    evil.metadata.issuer = acme.url;
    providers.set('evil', evil.provider({ backChannelLogout: true }));
    const claims = { iss: acme.url, sub: 'alice' };
    expect(await (await signedIn('evil', claims)).user()).toMatch(/^tenant:evil:/);
    const logOut = async (tenant: string, server) =>
      browser().postForm(`/logout/connect/back-channel/tenant/${tenant}`, {
        logout_token: await logoutToken(server, claims),
      });
    expect((await logOut('evil', evil)).status).toBe(200);
    expect((await logOut('nobody', evil)).status).toBe(400);
    expect(await alice.user()).toMatch(/^tenant:acme:/);
    await logOut('acme', acme);
    expect(await alice.user()).toBeFalsy();
  });
});

describe('bounds', () => {
  test('by default no private address is called, whatever the record says', async () => {
    const { acme, providers, start } = await setUp({ network: undefined });
    providers.set('acme', acme.provider({ allowPlaintext: true }));
    expect([(await start('acme')).status, acme.requests]).toEqual([503, []]);
  });

  test.each([
    [undefined, [503, 503], 0],
    [LOOPBACK, [302, 200], 2],
  ])('the token endpoint and the keys follow network: %j', async (network, statuses, calls) => {
    const { acme, providers, signedIn, browser } = await setUp({ network });
    const { authorization_endpoint, token_endpoint, jwks_uri } = acme.metadata;
    const named = { authorizationUri: authorization_endpoint, tokenUri: token_endpoint };
    const others = { jwksUri: jwks_uri, clientAuthentication: 'post', backChannelLogout: true };
    providers.set('acme', acme.provider({ ...named, ...others, discoveryUri: undefined }));
    const { answer } = await signedIn('acme');
    const logout = await browser().postForm('/logout/connect/back-channel/tenant/acme', {
      logout_token: await logoutToken(acme, { sub: 'alice' }),
    });
    expect([[answer.status, logout.status], acme.requests.length]).toEqual([statuses, calls]);
  });

  test('a large discovery document, or a wrong record, is a 503 for that tenant alone', async () => {
    const { evil, providers, start } = await setUp();
    evil.metadata.padding = 'x'.repeat(300_000);
    providers.set('typo', { issuer: 'not a URL', clientId: 'app' });
    const answers = await Promise.all(['evil', 'typo', 'acme'].map(start));
    expect(answers.map(({ status }) => status)).toEqual([503, 503, 302]);
  });

  test('metadata is kept for the most recently used tenants only', async () => {
    const { acme, evil, providers, start } = await setUp({ maxCachedProviders: 2 });
    providers.set('third', (await openIdStandIn()).provider());
    for (const tenant of ['acme', 'evil', 'no', 'such', 'acme', 'third', 'acme', 'evil']) {
      await start(tenant);
    }
    expect([acme.requests.length, evil.requests.length]).toEqual([1, 2]);
  });

  test('find is not asked about a name that no tenant can have', async () => {
    const { start, find } = await setUp();
    for (const name of ['a'.repeat(65), 'a=b']) await start(name);
    expect(find).not.toHaveBeenCalled();
  });
});

test.each([
  [{ tenantProviders: {} }, /needs find/],
  [{ tenantProviders: { find() {}, toUser() {} } }, /tenantOfUser/],
  [{ tenantProviders: { find() {} }, toUser() {} }, /its own toUser/],
])('%o fails at start-up', (options, reason) => {
  expect(() => oauth2Login({ baseUrl: BASE, ...options })).toThrow(reason);
});
