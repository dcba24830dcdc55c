import { createHash } from 'node:crypto';
import { inspect } from 'node:util';
import { beforeEach, describe, expect, test, vi } from 'vitest';
import { currentUser, HttpSecurity } from 'wardkeep';
import { oauth2Login } from 'wardkeep/oauth2';
import { encode, inSeconds, joseToken, stopClock } from '../jwt/support.js';
import { captureLog } from '../support/guarded-server.js';
import { captureEvents, noticeInPage, siteSecurity, startSite } from '../web/session/site.js';
import { FAILURES, newKey, scriptedIssuer } from './scripted-issuer.js';

/** Only ever written into URLs, to show that they do not come from the request's Host. */
const BASE = 'https://app.example.com';
const clientSecret = 'the-client-secret-which-is-32-bytes-long';

let logged;
beforeEach(() => void (logged = captureLog()));
const warnings = () =>
  logged
    .filter(({ level }) => level === 'warn')
    .map(({ message }) => message)
    .join('\n');

async function setUp(provider = {}, options = {}, security = siteSecurity()) {
  const issuers = { one: await scriptedIssuer(), two: await scriptedIssuer() };
  const providers = {
    one: { issuer: issuers.one.url, clientId: 'app', clientSecret, ...provider },
    two: { issuer: issuers.two.url, clientId: 'app', name: '<Two>' },
  };
  const site = await startSite(
    security.apply(oauth2Login({ baseUrl: BASE, providers, ...options })),
    { '/me': currentUser },
  );
  const browser = site.browser();

  /** Leaves for a provider, and has its token endpoint ready to confirm the login. */
  async function leave(claims = {}, id = 'one') {
    const issuer = issuers[id];
    const { location } = await browser.get(`/oauth2/authorization/${id}`);
    const asked = Object.fromEntries(new URL(location!).searchParams);
    const idClaims = {
      iss: issuer.url,
      sub: 'alice',
      aud: 'app',
      iat: inSeconds(0),
      exp: inSeconds(60),
      nonce: asked.nonce,
      ...claims,
    };
    const grant = {
      token_type: 'Bearer',
      access_token: 'the-access-token',
      id_token: await issuer.token(idClaims),
    };
    issuer.routes['/token'] = () => grant;
    const callback = `/login/oauth2/code/${id}?code=the-code&state=${asked.state}`;
    return { asked, idClaims, grant, callback };
  }
  const signIn = async (claims = {}, id = 'one') => browser.get((await leave(claims, id)).callback);
  async function expectRefused(callback: string, by = browser) {
    expect((await by.get(callback)).location).toBe('/login?error');
    expect(await by.user()).toBeNull();
  }
  return { ...issuers, site, browser, leave, signIn, expectRefused };
}

describe('a login', () => {
  test('uses PKCE, a new session id and the saved page, and publishes the usual events', async () => {
    const events = captureEvents('authentication-success', 'login');
    const { one, browser, leave } = await setUp();
    await browser.get('/orders?page=2');
    const { asked, callback } = await leave();
    const redirect_uri = `${BASE}/login/oauth2/code/one`;
    expect(asked).toMatchObject({
      response_type: 'code',
      client_id: 'app',
      redirect_uri,
      scope: 'openid profile email',
      code_challenge_method: 'S256',
    });
    const before = browser.copy();
    expect(await browser.get(callback)).toMatchObject({
      location: '/orders?page=2',
      headers: { 'cache-control': 'no-store' },
    });
    expect([await browser.user(), await before.user()]).toEqual(['one:alice', null]);
    const { form } = one.requests.find(({ path }) => path === '/token');
    expect(form.get('redirect_uri')).toBe(redirect_uri);
    expect(createHash('sha256').update(form.get('code_verifier')).digest('base64url')).toBe(
      asked.code_challenge,
    );
    expect(events.map(({ type }) => type)).toEqual(['authentication-success', 'login']);
  });

  test("is as recent as the provider's auth_time, and a step-up makes the provider ask again", async () => {
    const security = new HttpSecurity().authorizeRequests((rules) =>
      rules
        .antMatchers('/pay')
        .recentlyAuthenticated({ maxAgeSeconds: 300 })
        .anyRequest()
        .authenticated(),
    );
    const { browser, leave } = await setUp({}, {}, security);
    const silent = await leave({ auth_time: inSeconds(-3600) });
    await browser.get(silent.callback);
    expect((await browser.get('/pay')).location).toBe('/oauth2/authorization/one');
    const fresh = await leave({ auth_time: inSeconds(0) });
    expect([silent.asked.max_age, fresh.asked.max_age]).toEqual([undefined, '0']);
    expect((await browser.get(fresh.callback)).location).toBe('/pay');
    expect((await browser.get('/pay')).status).toBe(200);
  });

  test('names one subject at two providers as two users', async () => {
    const { browser, signIn } = await setUp();
    await signIn();
    await signIn({}, 'two');
    expect(await browser.user()).toBe('two:alice');
  });

  test('is offered on the login page, with names as text', async () => {
    const { text } = await (await setUp()).browser.get('/login');
    expect(text).toContain('href="/oauth2/authorization/one">Continue with one<');
    expect(text).toContain('Continue with &#60;Two&#62;');
  });

  test('can be under way in five tabs, and no more', async () => {
    const { one, browser, leave, expectRefused } = await setUp();
    const tabs = [];
    while (tabs.length < 6) tabs.push(await leave());
    one.routes['/token'] = () => tabs[0].grant;
    await expectRefused(tabs[0].callback);
    one.routes['/token'] = () => tabs[1].grant;
    expect((await browser.get(tabs[1].callback)).location).toBe('/');
  });

  test.each([
    ['auto', undefined, 'basic'],
    ['auto', ['client_secret_basic', 'client_secret_post'], 'post'],
    ['basic', ['client_secret_post'], 'basic'],
    ['post', undefined, 'post'],
  ])(
    'sends the secret, under %s with %j on offer, by %s',
    async (clientAuthentication, offered, way) => {
      const { one, signIn } = await setUp({ clientAuthentication });
      one.metadata.token_endpoint_auth_methods_supported = offered;
      await signIn();
      const { form, headers } = one.requests.find(({ path }) => path === '/token');
      expect({ post: form.has('client_secret'), basic: 'authorization' in headers }).toEqual({
        post: way === 'post',
        basic: way === 'basic',
      });
    },
  );
});

describe('is refused:', () => {
  test("a missing or wrong state, or another browser's, before the code is spent", async () => {
    const { one, site, leave, expectRefused, browser } = await setUp();
    const { callback } = await leave();
    await expectRefused(callback.replace(/&state.*/, ''));
    await expectRefused(`${callback}x`);
    await expectRefused(callback, site.browser());
    expect(one.count('/token')).toBe(0);
    expect((await browser.get(callback)).location).toBe('/');
  });

  test('a replayed state, which signs nobody out', async () => {
    const { one, browser, leave, expectRefused } = await setUp();
    const { callback } = await leave();
    const thief = browser.copy();
    await browser.get(callback);
    // As after the Back button: the user goes on, and sees no error.
    expect((await browser.get(callback)).location).toBe('/');
    await expectRefused(callback, thief);
    expect([await browser.user(), one.count('/token')]).toEqual(['one:alice', 1]);
  });

  test('a state that is ten minutes old', async () => {
    const advance = stopClock();
    const { one, leave, expectRefused } = await setUp();
    const { callback } = await leave();
    advance(600);
    await expectRefused(callback);
    expect(one.count('/token')).toBe(0);
  });

  test("an earlier login's ID token, with its nonce", async () => {
    const { leave, expectRefused } = await setUp();
    const [earlier, later] = [await leave(), await leave()];
    later.grant.id_token = earlier.grant.id_token;
    await expectRefused(later.callback);
    expect(warnings()).toMatch(/nonce/);
  });

  test("one provider's answer at another's callback, or under another's name", async () => {
    const { one, two, leave, expectRefused } = await setUp();
    one.metadata.authorization_response_iss_parameter_supported = true;
    await expectRefused((await leave()).callback.replace('/one', '/two'));
    await expectRefused(`${(await leave()).callback}&iss=${encodeURIComponent(two.url)}`);
    await expectRefused((await leave()).callback);
    expect(one.count('/token') + two.count('/token')).toBe(0);
  });

  test.each([
    [{ nonce: 'another' }, /nonce/],
    [{ nonce: undefined }, /nonce/],
    [{ iss: 'another' }, /iss/],
    [{ iss: undefined }, /iss/],
    [{ aud: 'another' }, /aud/],
    [{ aud: undefined }, /aud/],
    [{ aud: ['app', 'another'], azp: 'another' }, /azp/],
    [{ exp: 1 }, /exp/],
    [{ exp: undefined }, /exp/],
    [{ sub: undefined }, /sub/],
    [{ sub: '' }, /no user|sub/],
  ])('an ID token with %o', async (claims, reason) => {
    const { leave, expectRefused } = await setUp();
    await expectRefused((await leave(claims)).callback);
    expect(warnings()).toMatch(reason);
  });

  test.each([
    ['another key', (claims, issuer) => issuer.token(claims, {}, newKey()), /signature/],
    ['no signature', (claims) => `${encode({ alg: 'none' })}.${encode(claims)}.`, /alg/],
    [
      'the client secret',
      (claims) => joseToken(claims, { alg: 'HS256' }, Buffer.from(clientSecret)),
      /alg/,
    ],
    [
      'an unknown crit',
      (claims, issuer) => issuer.token(claims, { crit: ['policy'], policy: 1 }),
      /crit/,
    ],
    ['nothing at all', () => undefined, /id_token/],
  ])('an ID token made with %s', async (_, make, reason) => {
    const events = captureEvents('authentication-failure');
    const { one, leave, expectRefused } = await setUp();
    const { callback, grant, idClaims } = await leave();
    grant.id_token = await make(idClaims, one);
    await expectRefused(callback);
    expect(warnings()).toMatch(reason);
    expect(events).toHaveLength(1);
    expect(inspect([logged, events], { depth: 9 })).not.toMatch(
      /the-access-token|the-code|the-client-secret|eyJ/,
    );
  });

  test('a sign-in at the provider that is older than max_age, or of unknown age', async () => {
    const { browser, leave, signIn, expectRefused } = await setUp({
      authorizationParameters: { max_age: '300' },
    });
    const unknown = await leave();
    expect(unknown.asked.max_age).toBe('300');
    await expectRefused(unknown.callback);
    await expectRefused((await leave({ auth_time: inSeconds(-400) })).callback);
    await signIn({ auth_time: inSeconds(-10) });
    expect(await browser.user()).toBe('one:alice');
  });

  test("the provider's own refusal, whose text reaches neither page nor log", async () => {
    const { browser, leave, expectRefused } = await setUp();
    await expectRefused(
      `${(await leave()).callback}&error=access_denied&error_description=phone+us`,
    );
    await expectRefused(`${(await leave()).callback}&error=phone+us`);
    const { text } = await browser.get('/login?error');
    expect(noticeInPage(text)).toMatch(/provider/i);
    expect(warnings()).toContain('access_denied');
    expect(text + warnings()).not.toContain('phone');
  });
});

describe('toUser', () => {
  test('gets the identity and tokens, and its user is kept without the password', async () => {
    const toUser = vi.fn(() => ({
      username: 'ann',
      authorities: ['ROLE_ADMIN'],
      password: 'hash',
      id: 7,
    }));
    const { one, browser, leave } = await setUp(
      { authorityClaims: { 'realm.roles': 'ROLE_' } },
      { toUser },
    );
    const { grant, callback } = await leave({
      email: 'a@example.com',
      email_verified: true,
      realm: { roles: ['X'] },
    });
    Object.assign(grant, { scope: 'openid', refresh_token: 'r' });
    await browser.get(callback);
    expect(toUser.mock.calls[0]).toMatchObject([
      {
        provider: 'one',
        issuer: one.url,
        subject: 'alice',
        verifiedEmail: 'a@example.com',
        authorities: ['SCOPE_openid', 'ROLE_X'],
      },
      { accessToken: 'the-access-token', refreshToken: 'r' },
    ]);
    expect((await browser.get('/me')).json).toEqual({
      username: 'ann',
      authorities: ['ROLE_ADMIN'],
      id: 7,
    });
  });

  test.each([
    [{ email: 'a@example.com' }, {}],
    [{ email: 'a@example.com', email_verified: 'false' }, {}],
    [{ email_verified: true }, { email: 'a@example.com' }],
    [{ email: 'a@example.com' }, { email_verified: true }],
  ])('never sees an unverified e-mail: %j with the UserInfo %j', async (claims, profile) => {
    const toUser = vi.fn(() => null);
    const { one, signIn } = await setUp({ fetchUserInfo: true }, { toUser });
    one.routes['/me'] = () => ({ sub: 'alice', name: 'Alice', ...profile });
    await signIn(claims);
    expect(toUser.mock.calls[0][0].claims.name).toBe('Alice');
    expect(JSON.stringify(toUser.mock.calls)).not.toContain('a@example.com');
  });

  test("is not asked if the UserInfo is another subject's", async () => {
    const toUser = vi.fn();
    const { one, leave, expectRefused } = await setUp({ fetchUserInfo: true }, { toUser });
    one.routes['/me'] = () => ({ sub: 'bob' });
    await expectRefused((await leave()).callback);
    expect(toUser).not.toHaveBeenCalled();
  });

  test.each([
    ['gives null', () => null, 302],
    ['gives a disabled user', () => ({ username: 'ann', authorities: [], enabled: false }), 302],
    [
      'gives a locked user',
      () => ({ username: 'ann', authorities: [], accountNonLocked: false }),
      302,
    ],
    ['gives true', () => true, 503],
    ['throws', () => Promise.reject(new Error('down')), 503],
  ])('that %s signs nobody in', async (_, toUser, status) => {
    const { browser, signIn } = await setUp({}, { toUser });
    expect([(await signIn()).status, await browser.user()]).toEqual([status, null]);
  });
});

describe('a provider that is down', () => {
  test('gives 503, leaves the other ways in open, and recovers', async () => {
    const advance = stopClock();
    const { one, browser, signIn } = await setUp();
    one.failure = (res) => res.destroy();
    expect((await browser.get('/oauth2/authorization/one')).status).toBe(503);
    expect((await browser.signIn()).location).toBe('/');
    expect((await signIn({}, 'two')).location).toBe('/');
    one.failure = undefined;
    advance(5);
    await signIn();
    expect(await browser.user()).toBe('one:alice');
  });

  test.each(FAILURES)('a token endpoint that %s gives 503', async (_, failure) => {
    const { one, browser, leave } = await setUp();
    const { callback } = await leave();
    one.routes['/token'] = failure;
    expect([(await browser.get(callback)).status, await browser.user()]).toEqual([503, null]);
    expect(one.count('/moved')).toBe(0);
  });

  test('keys that cannot be fetched give 503: the ID token is not taken on trust', async () => {
    const { one, browser, signIn } = await setUp();
    delete one.routes['/keys'];
    expect([(await signIn()).status, await browser.user()]).toEqual([503, null]);
  });

  test('a browser is not sent to an endpoint that is no web address', async () => {
    const { one, browser } = await setUp();
    one.metadata.authorization_endpoint = 'javascript:void(0)';
    expect(await browser.get('/oauth2/authorization/one')).toMatchObject({
      status: 503,
      location: undefined,
    });
  });
});

describe('a logout', () => {
  test('ends the session, and goes on to the provider that it came from', async () => {
    const { two, browser, leave } = await setUp({}, { postLogoutPath: '/bye' });
    const { callback, grant } = await leave({}, 'two');
    await browser.get(callback);
    const before = browser.copy();
    const { origin, pathname, searchParams } = new URL((await browser.signOut()).location!);
    expect(origin + pathname).toBe(`${two.url}/end`);
    expect(Object.fromEntries(searchParams)).toEqual({
      client_id: 'app',
      id_token_hint: grant.id_token,
      post_logout_redirect_uri: `${BASE}/bye`,
    });
    expect(await before.user()).toBeNull();
  });

  test.each([
    ['when told to', { logoutAtProvider: false }, {}],
    ['when the provider has no page for it', {}, { end_session_endpoint: undefined }],
  ])('stays here %s', async (_, provider, metadata) => {
    const { one, browser, signIn } = await setUp(provider);
    Object.assign(one.metadata, metadata);
    await signIn();
    expect([(await browser.signOut()).location, await browser.user()]).toEqual([
      '/login?logout',
      null,
    ]);
  });

  test("does not hand the next user the last one's ID token", async () => {
    const { browser, signIn } = await setUp();
    await signIn();
    await browser.signIn('bob');
    expect((await browser.signOut()).location).toBe('/login?logout');
  });
});

describe('a wrong configuration fails at start-up', () => {
  const provider = { issuer: 'https://id.example.com', clientId: 'app' };
  const login = (options = {}) =>
    oauth2Login({ baseUrl: BASE, providers: { one: provider }, ...options });

  test.each([
    [{ baseUrl: undefined }, /baseUrl/],
    [{ baseUrl: 'http://app.example.com' }, /https/],
    [{ baseUrl: `${BASE}/app` }, /no path/],
    [{ providers: {} }, /needs providers/],
    [{ providers: { 'a/b': provider } }, /part of a path/],
    [{ postLogoutPath: '//example.com' }, /path of this site/],
  ])('%o', (options, reason) => expect(() => login(options)).toThrow(reason));

  test.each([
    [{ issuer: 'http://id.example.com' }, /https/],
    [{ clientId: undefined }, /needs a clientId/],
    [{ clientSecret: undefined }, /Is its variable set/],
    [{ authorizationParameters: { redirect_uri: '/' } }, /sets redirect_uri itself/],
    [{ authorizationParameters: { max_age: '5m' } }, /must be seconds/],
  ])('a provider with %o', (change, reason) => {
    expect(() => login({ providers: { one: { ...provider, ...change } } })).toThrow(reason);
  });

  test.each([
    [{ creationPolicy: 'stateless' }, /session/i],
    [{ cookie: { sameSite: 'strict' } }, /'lax'/],
  ])('sessions with %j', (sessions, reason) => {
    expect(() => new HttpSecurity().sessionManagement(sessions).apply(login()).build()).toThrow(
      reason,
    );
  });

  test('one key used twice', () => {
    expect(() => new HttpSecurity().apply(login()).apply(login()).build()).toThrow(/Two providers/);
  });
});
