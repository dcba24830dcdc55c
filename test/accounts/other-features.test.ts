import { describe, expect, it } from 'vitest';
import { AuthenticationManagerBuilder, HttpSecurity, inMemoryStores } from 'wardkeep';
import { Accounts, InMemoryAccountStore } from 'wardkeep/accounts';
import { bearerToken, TokenProvider } from 'wardkeep/jwt';
import { multiFactor, oneTimeTokenLogin, passkeys } from 'wardkeep/mfa';
import { ORIGIN } from '../mfa/passkeys/authenticator.js';
import { codeOf, nextCode, typedFactors } from '../mfa/site.js';
import { JSON_ACCEPT } from '../web/session/site.js';
import {
  accountsSite,
  ANN,
  BASE_URL,
  cheapEncoder,
  NEW_PASSWORD,
  PASSWORD,
  post,
  statusOf,
  tokenIn,
} from './site.js';

const basic = (name, password = PASSWORD) => ({
  authorization: `Basic ${btoa(`${name}:${password}`)}`,
});

async function everything() {
  const more = { mfa: undefined, tokens: undefined };
  const add = (http, { accounts, stores }) => {
    more.tokens = new TokenProvider({
      secret: 'a throwaway secret for tests. '.repeat(3),
      revocation: { store: stores.revocations },
      refresh: { store: stores.refreshTokens },
    });
    more.mfa = multiFactor({
      factors: [...typedFactors(), passkeys({ origin: ORIGIN })],
      tokens: more.tokens,
    });
    http
      .rememberMe()
      .httpBasic()
      .logout({ page: true })
      .apply(bearerToken(more.tokens))
      .apply(oneTimeTokenLogin({ baseUrl: BASE_URL, send: accounts.sendSignInLink }))
      .apply(more.mfa);
  };
  const site = await accountsSite({ throttle: { maxAttempts: 3 } }, { add });
  async function signInLink() {
    await site.post('/ott/generate', { username: ' ANN@example.com ' });
    return tokenIn(await site.nextMail());
  }
  async function enrol(browser) {
    const { secret, uri } = (await post(browser, '/account/totp')).json;
    await post(browser, '/account/totp/confirm', { code: codeOf(secret) });
    return { secret, uri };
  }
  const reset = async () =>
    site.post('/password/reset', { token: await site.resetToken(), password: NEW_PASSWORD });
  return { ...site, ...more, signInLink, enrol, reset };
}

describe('every kind of login', () => {
  it.each([
    ['a reset', (site) => site.reset()],
    ['a disabling', (site, username) => site.accounts.disable(username)],
    [
      'signing out everywhere',
      async (site) => post(await site.signedIn(), '/account/devices/revoke-all'),
    ],
    ['a deletion', (site, username) => site.accounts.delete(username)],
  ])('ends with %s: session, remember-me, tokens, Basic and mailed links', async (name, end) => {
    const site = await everything();
    const { username } = await site.create();
    const session = await site.signedIn();
    const remembered = await site.signedIn(ANN, PASSWORD, { 'remember-me': true });
    const pair = (await site.browser().postJson('/token', { username: ANN, password: PASSWORD }))
      .json;
    const link = await site.signInLink();
    const statuses = async () => {
      remembered.jar.delete('SESSION');
      return [
        await statusOf(session),
        await statusOf(remembered),
        await statusOf(site.browser(), { authorization: `Bearer ${pair.accessToken}` }),
        await statusOf(site.browser(), basic(ANN)),
      ];
    };
    expect(await statuses()).toEqual([200, 200, 200, 200]);
    await end(site, username);
    // Basic sends the password itself, which signing out leaves as it is.
    expect(await statuses()).toEqual([
      401,
      401,
      401,
      name === 'signing out everywhere' ? 200 : 401,
    ]);
    expect((await site.browser().postJson('/token/refresh', pair)).status).toBe(401);
    expect((await site.post('/login/ott', { token: link })).status).toBe(401);
  });

  it('shares one count of failures, which a reset lifts', async () => {
    const site = await everything();
    await site.create();
    for (let i = 0; i < 3; i++) await statusOf(site.browser(), basic('Ann@Example.com', 'wrong'));
    expect(await site.loginStatus()).toBe(429);
    await site.reset();
    expect(await statusOf(site.browser(), basic(ANN, NEW_PASSWORD))).toBe(200);
  });
});

describe('second factors', () => {
  it('outlast a reset and a disabling, and go with a deletion', async () => {
    const site = await everything();
    const { username } = await site.create();
    const { secret } = await site.enrol(await site.signedIn());
    await site.reset();
    await site.accounts.disable(username);
    await site.accounts.enable(username);
    const browser = site.browser();
    expect((await site.login(ANN, NEW_PASSWORD, browser)).json.code).toBe('factor_required');
    expect((await post(browser, '/account/delete', { currentPassword: NEW_PASSWORD })).status).toBe(
      401,
    );
    expect((await post(browser, '/login/totp', { code: nextCode(secret) })).status).toBe(200);

    expect(
      (
        await post(browser, '/account/password', {
          currentPassword: NEW_PASSWORD,
          password: PASSWORD,
        })
      ).status,
    ).toBe(200);
    expect(await statusOf(browser)).toBe(200);
    await site.accounts.delete(username);
    expect(await site.mfa.factorsOf(username)).toEqual([]);
  });

  it('cannot be enrolled before the address is verified', async () => {
    const site = await everything();
    const browser = site.browser();
    await site.signUp(ANN, PASSWORD, browser);
    await site.login(ANN, PASSWORD, browser);
    expect((await post(browser, '/account/totp')).status).toBe(401);
    expect(
      (await site.browser().postJson('/token', { username: ANN, password: PASSWORD })).status,
    ).toBe(401);
    expect((await site.accounts.loadUserByUsername(ANN)).enabled).toBe(false);
  });
});

it('shows people their address, and never their id', async () => {
  const site = await everything();
  const { username } = await site.create();
  const browser = await site.signedIn();
  expect((await browser.get('/login')).text).toContain(
    '<label for="username">E-mail address</label>',
  );
  expect((await post(browser, '/webauthn/register/options')).json.user.name).toBe(ANN);
  expect(decodeURIComponent((await site.enrol(browser)).uri)).toContain(`Notes:${ANN}`);
  for (const path of ['/account', '/logout', '/login/ott']) {
    const { text } = await browser.get(path, { accept: 'text/html', 'sec-fetch-mode': 'navigate' });
    expect([text.includes(ANN), text.includes(username)]).toEqual([true, false]);
  }
});

it("drops a stranger's password when the mailbox's owner signs in by a link", async () => {
  const site = await everything();
  await site.signUp();
  const browser = site.browser();
  const token = await site.signInLink();
  expect((await site.accounts.findByEmail(ANN)).emailVerified).toBe(false);
  expect((await post(browser, '/login/ott', { token })).status).toBe(200);
  expect((await browser.get('/me', JSON_ACCEPT)).json).toMatchObject({
    email: ANN,
    emailVerified: true,
  });
  expect(await site.loginStatus()).toBe(401);
});

it.each([
  ['a parent', (builder, accounts) => builder.parent(accounts.manager)],
  [
    'a user store',
    (builder, accounts) => builder.userDetailsService(accounts, { passwordEncoder: cheapEncoder }),
  ],
])("works as %s of the application's own manager", async (_, include) => {
  const add = (http, { accounts }) => {
    const builder = new AuthenticationManagerBuilder()
      .passwordEncoder(cheapEncoder)
      .inMemoryAuthentication([{ username: 'root', password: rootHash, roles: [] }])
      .throttle({ maxAttempts: 1 });
    http.authenticationManager(include(builder, accounts).build());
  };
  const rootHash = await cheapEncoder.encode(PASSWORD);
  const site = await accountsSite({}, { add });
  await site.create();
  await site.signUp('bob@example.com');
  const root = await site.signedIn('root');
  expect((await post(root, '/account/delete', { currentPassword: PASSWORD })).status).toBe(403);
  expect(await site.loginStatus('bob@example.com')).toBe(401);
  expect([await site.loginStatus(ANN, 'wrong'), await site.loginStatus()]).toEqual([401, 429]);
  await site.post('/password/reset', { token: await site.resetToken(), password: NEW_PASSWORD });
  expect(await site.loginStatus(ANN, NEW_PASSWORD)).toBe(200);
});

describe('a wrong configuration', () => {
  const stores = inMemoryStores();
  const good = { store: new InMemoryAccountStore(), stores, baseUrl: BASE_URL, sendMail() {} };

  it.each([
    [{ baseUrl: 'https://notes.example/app' }, 'must be an origin'],
    [{ baseUrl: 'http://notes.example' }, 'must be an origin'],
    [{ sendMail: undefined }, 'consoleMail()'],
    [{ stores: Promise.resolve(stores) }, 'await sqlStores'],
    [{ store: {} }, 'findByEmail'],
    [{ signup: false }, 'signUp'],
    [{ signUp: { allow: undefined } }, 'must be a function'],
    [{ beforeDelete: undefined }, 'must be a function'],
    [{ signUp: { fields: [{ name: 'password', label: 'x' }] } }, 'a name of its own'],
    [{ passwords: { minLength: 7 } }, 'at least 8'],
    [{ passwords: { breachCheck: {} } }, 'whenDown'],
    [{ passwords: { breachCheck: { whenDown: 'allow', url: 'http://range.example/' } } }, 'https'],
  ])('fails at start-up: %j', (options, fix) => {
    expect(() => new Accounts({ ...good, ...options })).toThrow(fix);
  });

  it('is found when the chain has other stores, or there is no chain', async () => {
    const accounts = new Accounts(good);
    expect(() => new HttpSecurity().apply(accounts).build()).toThrow('the same stores');
    const { username } = await accounts.create({ email: ANN });
    await expect(accounts.disable(username)).rejects.toThrow('Apply the Accounts');
    expect((await accounts.findByUsername(username)).enabled).toBe(true);
  });
});
