import { beforeEach, describe, expect, it, vi } from 'vitest';
import {
  AccessDeniedException,
  AuthenticationException,
  AuthenticationManagerBuilder,
  currentSession,
  DaoAuthenticationProvider,
  FactorRequiredException,
  HttpSecurity,
  InMemorySessionStore,
  LockedException,
  SecurityContextHolder,
  sessionRegistry,
  UsernamePasswordAuthenticationToken,
  withFacts,
} from 'wardkeep';
import { explain } from 'wardkeep/audit';
import { bearerToken, TokenProvider } from 'wardkeep/jwt';
import { tenants } from 'wardkeep/tenants';
import {
  captureEvents,
  captureLog,
  encoder,
  JSON_ACCEPT,
  KEY,
  managerFor,
  siteSecurity,
  someUsers,
  startSite,
} from '../web/session/site.js';
import { post, SECRET, tokenOf, withPassword } from './ways-in.js';

beforeEach(() => void captureLog());

const byCode = (more = {}) => ({
  name: 'code',
  lasts: 'session',
  factor: 'code',
  endpoints: [{ method: 'POST', path: '/login/code' }],
  loginPage: { forms: [{ action: '/login/code', fields: [{ name: 'code', label: '<Code>' }] }] },
  username: (context) => context.field('username'),
  authenticate: (context) =>
    context.field('code') === '42' ? context.users.authenticate(context.field('username')) : null,
  ...more,
});
const withCode = (browser, code = '42', more = {}) =>
  post(browser, '/login/code', { username: 'ann', code, ...more });
const routes = {
  '/kinds': () =>
    SecurityContextHolder.getContext().authentication.facts.factors.map(({ kind }) => kind),
};

const inAcme = () => tenants({ from: () => 'acme', memberships: (id) => ({ id, roles: [] }) });

describe('a mechanism of your own', () => {
  it('gets a form, events, remember-me, logout and explain', async () => {
    const events = captureEvents(
      'authentication-failure',
      'authentication-success',
      'login',
      'logout',
    );
    const site = await startSite(
      siteSecurity().formLogin(false).rememberMe({ key: KEY }).loginMechanism(byCode()),
    );
    const browser = site.browser();
    expect((await browser.get('/login')).text).toMatch(
      /action="\/login\/code".*&#60;Code&#62;.*remember-me/s,
    );
    expect((await withCode(browser, '41')).json.code).toBe('bad_credentials');
    expect((await withCode(browser, '42', { rememberMe: true })).json.username).toBe('ann');
    expect(browser.jar.has('remember-me')).toBe(true);
    await browser.signOut();
    expect(await browser.user()).toBeNull();
    expect(events.map(({ type }) => type)).toEqual([
      'authentication-failure',
      'authentication-success',
      'login',
      'logout',
    ]);
    expect((await explain(site.chain, { method: 'POST', url: '/login/code' })).reason).toMatch(
      /The code filter/,
    );
  });

  it.each([
    ['that names the account', {}],
    ['that names nobody', { username: undefined }],
    ['that answers a wrong code itself', { authenticate: ({ response }) => response.send(401) }],
    ['that throws a plain error', { authenticate: () => Promise.reject(new Error('wrong')) }],
  ])('%s checks ten of many parallel guesses', async (_, more) => {
    const authenticate = vi.fn(byCode(more).authenticate);
    const browser = (
      await startSite(
        siteSecurity()
          .csrf(false)
          .loginMechanism(byCode({ ...more, authenticate })),
      )
    ).browser();
    const guess = (code) => browser.postJson('/login/code', { username: 'ann', code });
    await Promise.all(Array.from({ length: 30 }, () => guess('0')));
    expect((await guess('42')).status).toBe(429);
    expect(authenticate).toHaveBeenCalledTimes(10);
  });

  it.each([
    ['true', true],
    ['a name', 'ann'],
    ['a user', { username: 'ann', authorities: [] }],
    ['an unverified token', UsernamePasswordAuthenticationToken.unauthenticated('ann', 'x')],
    [
      'a partial login',
      withFacts(tokenOf({ username: 'ann', authorities: [] }), { level: 'partial' }),
    ],
    ['an empty proof', { authentication: undefined }],
  ])('that gives %s signs nobody in', async (_, answer) => {
    for (const throttle of [undefined, false]) {
      const authenticate = () => answer;
      const header = {
        name: 'h',
        lasts: 'request',
        appliesTo: (r) => !!r.header('x-key'),
        authenticate,
        throttle,
      };
      const site = await startSite(
        siteSecurity().loginMechanism(byCode({ authenticate, throttle })).loginMechanism(header),
      );
      const browser = site.browser();
      expect((await withCode(browser)).status).toBe(401);
      expect((await browser.get('/x', { 'x-key': '1' })).status).toBe(401);
      expect(await browser.user()).toBeNull();
    }
  });

  it('on a header lets many right keys in at once, and goes on as nobody for nothing', async () => {
    const mechanism = {
      name: 'key',
      lasts: 'request',
      appliesTo: (request) => request.header('x-key') !== undefined,
      authenticate: async ({ request, users }) => {
        await new Promise((resolve) => setTimeout(resolve, 20));
        return request.header('x-key') === 'right' ? users.authenticate('ann') : null;
      },
    };
    const browser = (await startSite(siteSecurity().loginMechanism(mechanism))).browser();
    const user = async (key) => (await browser.get('/public/x', { 'x-key': key })).json.user;
    expect(await Promise.all(Array.from({ length: 30 }, () => user('right')))).toEqual(
      Array(30).fill('ann'),
    );
    expect([await user('wrong'), browser.jar.size]).toEqual([null, 0]);
  });

  it.each([
    [{ lasts: undefined }, /needs lasts/],
    [{ endpoints: undefined }, /either endpoints/],
    [{ endpoint: [] }, /no option "endpoint"/],
    [{ lasts: 'request' }, /forget each login/],
    [{ position: 'logon' }, /no filter position/],
    [{ endpoints: [{ method: 'POST', path: '/login' }], loginPage: {} }, /answer POST \/login/],
    [{ endpoints: [{ method: 'POST', path: '/other' }] }, /Add that to its endpoints/],
    [{ endpoints: undefined, loginPage: {}, appliesTo: async () => true }, /not async/],
  ])('with %o is refused at start-up', (more, message) => {
    expect(() => siteSecurity().loginMechanism(byCode(more)).build()).toThrow(message);
  });
});

describe('a policy that wants two factors', () => {
  const twoFactors = (authentication) => {
    const given = authentication.facts?.factors.map(({ kind }) => kind) ?? [];
    const missing = ['password', 'code'].filter((kind) => !given.includes(kind));
    return missing.length > 0 ? { require: missing } : { allow: authentication };
  };
  const start = (http = siteSecurity()) =>
    startSite(
      http.loginMechanism(byCode({ challengePage: '/code' })).loginPolicy(twoFactors),
      routes,
    );

  it('leads a page to the challenge and back, with a new session id at each step', async () => {
    const events = captureEvents('login');
    const site = await start(siteSecurity().rememberMe({ key: KEY }));
    const browser = site.browser();
    await browser.get('/orders');
    expect((await browser.signIn('ann', { 'remember-me': 'on' })).location).toBe('/code');
    const partial = browser.copy();
    expect([await browser.user(), events.length, browser.jar.has('remember-me')]).toEqual([
      null,
      0,
      false,
    ]);
    expect(await sessionRegistry(site.chain).list('ann')).toEqual([]);
    expect((await browser.get('/code')).status).toBe(200);
    expect((await browser.get('/x', JSON_ACCEPT)).json).toMatchObject({
      code: 'factor_required',
      factors: ['code'],
    });

    expect((await withCode(browser, '0')).status).toBe(401);
    expect((await withCode(browser)).json.redirectTo).toBe('/orders');
    expect((await browser.get('/kinds')).json).toEqual(['password', 'code']);
    expect([await partial.user(), events.length, browser.jar.has('remember-me')]).toEqual([
      null,
      1,
      true,
    ]);
  });

  it('keeps what restricted the first step', async () => {
    const restrict = (token) => ({
      allow:
        token.facts.factors.length === 1
          ? withFacts(token, { tenant: 'acme', delegated: true })
          : token,
    });
    const http = siteSecurity()
      .apply(inAcme())
      .loginPolicy(restrict)
      .loginMechanism(byCode())
      .loginPolicy(twoFactors);
    const browser = (
      await startSite(http, {
        '/facts': () => SecurityContextHolder.getContext().authentication.facts,
      })
    ).browser();
    await withPassword(browser);
    await withCode(browser);
    expect((await browser.get('/facts')).json).toMatchObject({
      level: 'full',
      tenant: 'acme',
      delegated: true,
    });
  });

  it('judges a session that a sibling chain made without it, and its own only once', async () => {
    const store = new InMemorySessionStore();
    const manager = managerFor();
    const asked = vi.fn((allow) => ({ allow }));
    const lax = await startSite(siteSecurity(manager).sessionManagement({ store }));
    const strict = await start(
      siteSecurity(manager).sessionManagement({ store }).loginPolicy(asked),
    );
    const atLax = lax.browser();
    await withPassword(atLax);
    const browser = atLax.copy(strict.origin);
    expect((await browser.get('/x', JSON_ACCEPT)).json.factors).toEqual(['code']);
    await withCode(browser);
    asked.mockClear();
    expect([await browser.user(), asked.mock.calls]).toEqual(['ann', []]);
  });

  it("never adds one user's factor to another's", async () => {
    const browser = (await start()).browser();
    await withPassword(browser, { username: 'bob' });
    expect((await withCode(browser)).json.factors).toEqual(['password']);
  });

  it.each([
    ['a logout', (browser) => browser.signOut()],
    ['revokeAll', (_, site) => sessionRegistry(site.chain).revokeAll('ann')],
    ['a quarter of an hour', () => vi.spyOn(Date, 'now').mockReturnValue(Date.now() + 901_000)],
  ])('forgets the first factor after %s', async (_, end) => {
    const site = await start();
    const browser = site.browser();
    await withPassword(browser);
    await end(browser, site);
    await browser.get('/public/x');
    expect((await withCode(browser)).json.factors).toEqual(['password']);
  });

  it('pushes nobody out of the session limit with a first factor alone', async () => {
    const site = await start(siteSecurity().sessionManagement({ maximumSessions: 1 }));
    const owner = site.browser();
    await withPassword(owner);
    await withCode(owner);
    await withPassword(site.browser());
    expect(await owner.user()).toBe('ann');
  });
});

describe('a policy', () => {
  it('cannot raise the level or lift a restriction with a new token', async () => {
    const tokens = new TokenProvider({ secret: SECRET });
    const ann = () => tokenOf({ username: 'ann', authorities: [] });
    const facts = { level: 'remember-me', tenant: 'acme', factors: [{ kind: 'code', at: 1 }] };
    const security = siteSecurity()
      .apply(bearerToken(tokens))
      .apply(inAcme())
      .loginPolicy(() => ({ allow: withFacts(ann(), { delegated: true }) }));
    const site = await startSite(security, {
      '/facts': () => SecurityContextHolder.getContext().authentication.facts,
    });
    const authorization = `Bearer ${tokens.createToken(withFacts(ann(), facts))}`;
    expect((await site.browser().get('/facts', { authorization })).json).toEqual({
      ...facts,
      delegated: true,
    });
  });

  it('that denies is answered with 403 and its own code', async () => {
    class Suspended extends AccessDeniedException {
      code = 'suspended';
    }
    const site = await startSite(siteSecurity().loginPolicy(() => Promise.reject(new Suspended())));
    expect((await withPassword(site.browser())).json).toMatchObject({
      status: 403,
      code: 'suspended',
    });
  });
});

it('a listener that fails does not keep a user signed in', async () => {
  const fail = () => Promise.reject(new Error('down'));
  const security = siteSecurity()
    .apply((chain) => chain.addLoginListener({ logoutDestination: fail, loggedOut: fail }))
    .rememberMe({ key: KEY });
  const browser = (await startSite(security)).browser();
  await withPassword(browser, { rememberMe: true });
  await browser.signOut();
  expect(await browser.user()).toBeNull();
});

describe('what a client is told', () => {
  const tokens = new TokenProvider({ secret: SECRET });
  const bearer = {
    authorization: `Bearer ${tokens.createToken(tokenOf({ username: 'ann', authorities: [] }))}`,
  };
  const answerTo = async (handler) =>
    (await startSite(siteSecurity().apply(bearerToken(tokens)), { '/x': handler }))
      .browser()
      .get('/x', bearer);
  const own = (Base) =>
    new (class extends Base {
      code = 'plan_expired';
    })();

  it('includes the challenge of RFC 9470 for a bearer token that lacks a factor', async () => {
    const { status, headers } = await answerTo(() =>
      Promise.reject(new FactorRequiredException(['totp', 'passkey'], { maxAgeSeconds: 60 })),
    );
    expect([status, headers['www-authenticate']]).toEqual([
      401,
      'Bearer error="insufficient_user_authentication", acr_values="totp passkey", max_age="60"',
    ]);
  });

  it('says that a bearer request has no session, and not that it lacks a scope', async () => {
    const { status, headers, json } = await answerTo(() => currentSession().set('a', 1));
    expect([status, json.code, headers['www-authenticate']]).toEqual([
      403,
      'session_unavailable',
      undefined,
    ]);
  });

  it.each([
    [AccessDeniedException, 'plan_expired'],
    [AuthenticationException, 'plan_expired'],
    [LockedException, 'bad_credentials'],
  ])("has a subclass's own code, unless it tells of an account (%o)", async (Base, code) => {
    expect((await answerTo(() => Promise.reject(own(Base)))).json.code).toBe(code);
  });

  it.each([
    ['preAuthenticationChecks', 'bad_credentials'],
    ['postAuthenticationChecks', 'plan_expired'],
  ])('has the code that %s throw only once the password was right', async (hook, code) => {
    const options = {
      passwordEncoder: encoder,
      [hook]: () => Promise.reject(own(AuthenticationException)),
    };
    const manager = new AuthenticationManagerBuilder()
      .userDetailsService((name) => someUsers().get(name), options)
      .build();
    expect((await withPassword((await startSite(siteSecurity(manager))).browser())).json.code).toBe(
      code,
    );
  });
});

describe('a DAO provider', () => {
  const users = someUsers();
  const dao = (options = {}) =>
    new DaoAuthenticationProvider({
      userDetailsService: (name) => users.get(name),
      passwordEncoder: encoder,
      ...options,
    });
  const managerOf = (provider) =>
    new AuthenticationManagerBuilder().authenticationProvider(provider).build();
  async function comesBack(provider, username) {
    const security = siteSecurity(managerOf(provider))
      .rememberMe({ key: KEY })
      .sessionManagement({ checkUser: true });
    const browser = (await startSite(security)).browser();
    await withPassword(browser, { username, rememberMe: true });
    browser.jar.delete('SESSION');
    return browser.user();
  }

  it('that is wrapped still serves remember-me, or start-up names the fix', async () => {
    const inner = dao();
    const wrapper = {
      supports: (token) => inner.supports(token),
      authenticate: (token) => inner.authenticate(token),
    };
    expect(await comesBack({ ...wrapper, userSources: inner.userSources }, 'ann')).toBe('ann');
    expect(await comesBack({ ...inner, ...wrapper }, 'ann')).toBe('ann');
    expect(() =>
      new HttpSecurity().authenticationManager(managerOf(wrapper)).rememberMe({ key: KEY }).build(),
    ).toThrow(/userSources: inner\.userSources/);
  });

  it('whose own checks let a disabled user in is not overruled by the gate', async () => {
    users.get('bob').enabled = false;
    expect(await comesBack(dao({ preAuthenticationChecks: () => true }), 'bob')).toBe('bob');
    expect(await comesBack(dao(), 'bob')).toBeNull();
  });
});
