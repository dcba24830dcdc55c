import { beforeEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import {
  AnonymousAuthenticationToken,
  HttpSecurity,
  inMemoryStores,
  RoleHierarchy,
  secured,
  SecurityContextHolder,
  UsernamePasswordAuthenticationToken,
  withFacts,
} from 'wardkeep';
import { runAs, switchUser } from 'wardkeep/impersonation';
import { bearerToken, TokenProvider } from 'wardkeep/jwt';
import { sqlStores } from 'wardkeep/sql';
import { someKeys } from '../api-keys/site.js';
import { post, SECRET, tokenOf } from '../gate/ways-in.js';
import { onEachEngine } from '../sql/engines.js';
import {
  captureEvents,
  captureLog,
  JSON_ACCEPT,
  managerFor,
  noticeInPage,
  tokenInPage,
} from '../web/session/site.js';
import { become, leave, me, supportSite } from './site.js';

beforeEach(() => void captureLog());

const status = async (browser, path = '/me') => (await browser.get(path, JSON_ACCEPT)).status;

function skipAhead(seconds) {
  if (!vi.isFakeTimers()) onTestFinished(() => void vi.useRealTimers());
  const now = Date.now() + seconds * 1000;
  vi.useFakeTimers({ toFake: ['Date'], now, shouldAdvanceTime: true });
}

describe('switchUser', () => {
  it('gives the target’s rights, and then the actor’s own login back, each under a new cookie', async () => {
    const { signedIn } = await supportSite({ options: { targetUrl: '/home', exitUrl: '/admin' } });
    const root = await signedIn();
    const own = (await root.get('/me')).json;
    await root.get('/note/set');
    const before = root.copy();
    expect((await become(root)).json).toEqual({ username: 'ann', redirectTo: '/home' });
    expect((await root.get('/me')).json).toMatchObject({
      name: 'ann',
      authorities: ['ROLE_USER'],
      facts: { actor: { name: 'root' }, factors: [] },
    });
    expect([await status(root, '/admin'), await status(before)]).toEqual([403, 401]);
    expect((await root.get('/note')).json).toBeNull();
    await root.get('/note/set');

    const borrowed = root.copy();
    expect((await leave(root)).json).toEqual({ username: 'root', redirectTo: '/admin' });
    expect((await root.get('/me')).json).toEqual(own);
    expect((await root.get('/note')).json).toBeNull();
    expect([await status(borrowed), (await leave(root)).status]).toEqual([401, 403]);
  });

  it('admits only a full login that `access` grants, and needs the CSRF token', async () => {
    const { site, signedIn } = await supportSite({
      customize: (http) => http.rememberMe().httpBasic(),
    });
    expect((await become(site.browser())).status).toBe(401);
    const basic = site.browser({ authorization: `Basic ${btoa('root:password')}` });
    expect((await become(basic)).status).toBe(401);
    const bob = await signedIn('bob');
    expect((await become(bob)).json).toEqual((await become(bob, 'nobody')).json);
    expect([(await become(bob)).status, await status(bob, '/login/impersonate')]).toEqual([
      403, 403,
    ]);
    const root = await signedIn('root', { 'remember-me': 'on' });
    expect((await root.postJson('/login/impersonate', { username: 'ann' })).status).toBe(403);
    root.jar.delete('SESSION');
    expect([(await become(root)).status, await root.user()]).toEqual([401, 'root']);
  });

  it.each(['peer', 'boss', 'root', 'nobody', ''])('refuses the target "%s"', async (name) => {
    const events = captureEvents('impersonation');
    const root = await (await supportSite()).signedIn();
    expect((await become(root, name)).json).toMatchObject({
      status: 403,
      code: 'impersonation_refused',
    });
    expect(await root.user()).toBe('root');
    expect(events).toMatchObject([{ change: 'refused', actor: 'root', target: name }]);
  });

  it('takes peers on request, and compares ranks through the role hierarchy', async () => {
    const roleHierarchy = new RoleHierarchy('ROLE_ADMIN > ROLE_BILLING');
    const { signedIn } = await supportSite({
      options: { allowPeers: true },
      http: { roleHierarchy },
    });
    const root = await signedIn();
    for (const name of ['peer', 'boss']) expect((await become(root, name)).status).toBe(200);
    // A second switch is still root's, not the first target's.
    expect((await root.get('/me')).json.facts.actor.name).toBe('root');
    expect((await leave(root)).json.username).toBe('root');
  });

  it('asks for the factor that `access` wants, and still knows a peer by that rule', async () => {
    const access = "hasRole('ADMIN') and hasFactor('password', { maxAgeSeconds: 60 })";
    const root = await (await supportSite({ options: { access } })).signedIn();
    expect((await become(root, 'peer')).status).toBe(403);
    skipAhead(61);
    expect((await become(root)).json).toMatchObject({
      code: 'factor_required',
      factors: ['password'],
    });
    await root.signIn('root');
    expect((await become(root)).status).toBe(200);
  });

  it.each([
    [(target, actor) => target.name === 'ann' && actor.name === 'root', 200],
    [() => 'yes', 403],
    [() => Promise.reject(new Error('down')), 503],
  ])('takes only true from `targets`: %s', async (targets, expected) => {
    const access = ({ name }) => name === 'root';
    const root = await (await supportSite({ options: { access, targets } })).signedIn();
    expect((await become(root)).status).toBe(expected);
  });

  it('cannot change credentials, pass step-up or shed the actor', async () => {
    const { keys } = someKeys();
    const root = await (
      await supportSite({ customize: (http) => http.apply(keys.management()) })
    ).impersonating();
    for (const path of ['/account', '/recent', '/refresh-principal'])
      expect(await status(root, path)).toBe(403);
    expect((await post(root, '/account/api-keys', { name: 'mine' })).status).toBe(403);
    expect((await root.get('/me')).json.facts.actor.name).toBe('root');
  });

  it('ends after its time, and leaves no remember-me cookie', async () => {
    const { impersonating } = await supportSite({
      options: { lifetimeSeconds: 60 },
      customize: (http) => http.rememberMe({ alwaysRemember: true }),
    });
    const root = await impersonating();
    expect(root.jar.has('remember-me')).toBe(false);
    skipAhead(50);
    expect(await status(root)).toBe(200);
    skipAhead(11);
    expect([await status(root), (await leave(root)).status]).toEqual([401, 401]);
  });

  it('does not lengthen the actor’s own session', async () => {
    const customize = (http) => http.sessionManagement({ absoluteTimeoutSeconds: 100 });
    const root = await (await supportSite({ customize })).signedIn();
    skipAhead(90);
    await become(root);
    const stayed = (await leave(root), await status(root));
    skipAhead(11);
    expect([stayed, await status(root)]).toEqual([200, 401]);
  });

  it('puts both names in every event', async () => {
    const { signedIn } = await supportSite();
    const root = await signedIn();
    const events = captureEvents('impersonation', 'login', 'logout', 'denied');
    await become(root);
    await root.get('/admin');
    await leave(root);
    await become(root, 'bob');
    await root.signOut();
    expect(
      events.map((one) => [
        one.change ?? one.type,
        one.actor,
        one.target ?? one.authentication.name,
      ]),
    ).toEqual([
      ['login', 'root', 'ann'],
      ['started', 'root', 'ann'],
      ['denied', 'root', 'ann'],
      ['login', undefined, 'root'],
      ['ended', 'root', 'ann'],
      ['login', 'root', 'bob'],
      ['started', 'root', 'bob'],
      ['logout', 'root', 'bob'],
      ['ended', 'root', 'bob'],
    ]);
  });

  it.each([
    ['is disabled', (user) => (user.enabled = false)],
    ['loses a role', (user) => (user.authorities = ['ROLE_USER'])],
  ])('ends, with checkUser, when the actor %s', async (_, spoil) => {
    const customize = (http) => http.sessionManagement({ checkUser: true });
    const { impersonating, users } = await supportSite({ customize });
    const root = await impersonating();
    expect(await status(root)).toBe(200);
    spoil(users.get('root'));
    expect(await status(root)).toBe(401);
  });

  it('neither starts for a disabled actor, nor gives one their login back', async () => {
    const { impersonating, signedIn, users } = await supportSite();
    const [acting, idle] = [await impersonating(), await signedIn()];
    users.get('root').enabled = false;
    expect((await become(idle)).status).toBe(401);
    expect([(await leave(acting)).status, await acting.user()]).toEqual([401, null]);
  });

  it('gets no further in another chain than the actor would', async () => {
    const { impersonating, stores } = await supportSite();
    const root = await impersonating();
    const strictFor = async (name) => {
      const customize = (http) =>
        http.loginPolicy((allow) => (allow.name === name ? { require: ['totp'] } : { allow }));
      return status(root.copy((await supportSite({ stores, customize })).site.origin));
    };
    expect([await strictFor('root'), await strictFor('bob')]).toEqual([401, 200]);
  });

  it('ends with the actor’s session at their provider, during the switch or after it', async () => {
    const providerSession = { issuer: 'idp', subject: 'r' };
    const customize = (http) =>
      http
        .loginMechanism({
          name: 'sso',
          lasts: 'session',
          endpoints: [{ method: 'POST', path: '/login/sso' }],
          authenticate: async ({ users }) => ({
            authentication: await users.authenticate('root'),
            providerSession,
          }),
        })
        .apply((chain) =>
          chain.addEndpoint({
            name: 'sso-logout',
            method: 'GET',
            path: '/logout/sso',
            access: 'anyone',
            handle: async (context) =>
              context.response.send(200, [await context.endProviderSession(providerSession)]),
          }),
        );
    const { site } = await supportSite({ customize });
    const [acting, back] = [site.browser(), site.browser()];
    for (const browser of [acting, back]) {
      await post(browser, '/login/sso');
      await become(browser);
    }
    await leave(back);
    expect([await acting.user(), await back.user()]).toEqual(['ann', 'root']);
    await site.browser().get('/logout/sso');
    expect([await status(acting), await status(back)]).toEqual([401, 401]);
  });

  it('limits a token that the application issues meanwhile', async () => {
    const stores = inMemoryStores();
    const tokens = new TokenProvider({
      secret: SECRET,
      revocation: { store: stores.revocations },
      refresh: { store: stores.refreshTokens },
    });
    const { impersonating, site, registry } = await supportSite({
      stores,
      options: { lifetimeSeconds: 60 },
      customize: (http) => http.apply(bearerToken(tokens)),
      routes: { '/token': () => tokens.createTokenPair(me()) },
    });
    const issue = async () => (await (await impersonating()).get('/token')).json;
    const use = ({ accessToken }) =>
      status(site.browser({ authorization: `Bearer ${accessToken}` }));
    const first = await issue();
    expect([await use(first), first.expiresInSeconds <= 60]).toEqual([200, true]);
    await registry.revokeAll('root');
    expect(await use(first)).toBe(401);
    await expect(tokens.refresh(first.refreshToken)).rejects.toMatchObject({ status: 401 });
    const second = await issue();
    skipAhead(61);
    expect(await use(second)).toBe(401);
    await expect(tokens.refresh(second.refreshToken)).rejects.toMatchObject({ status: 401 });
  });

  it('serves its forms under a prefix', async () => {
    const { site } = await supportSite({ http: { routePrefix: '/auth' } });
    const root = site.browser();
    await post(root, '/auth/login', { username: 'root', password: 'password' });
    async function submit(fields = {}) {
      const { text } = await root.get('/auth/login/impersonate');
      return root.postForm(/action="([^"]+)"/.exec(text)[1], {
        _csrf: tokenInPage(text),
        ...fields,
      });
    }
    const refused = await submit({ username: '"><b>' });
    expect([refused.status, noticeInPage(refused.text)]).toEqual([
      403,
      'You cannot act as that user.',
    ]);
    expect(refused.text).not.toContain('<b>');
    expect((await submit({ username: 'ann' })).location).toBe('/');
    const { impersonation } = (await root.get('/auth/login/impersonate', JSON_ACCEPT)).json;
    expect(impersonation).toMatchObject({ actor: 'root', target: 'ann' });
    await submit();
    expect((await root.get('/auth/login/impersonate', JSON_ACCEPT)).json).toEqual({
      impersonation: null,
    });
  });

  it('fails at start-up without a rule, sessions or users', () => {
    expect(() => switchUser({})).toThrow('Say who may');
    expect(() => switchUser({ access: 'denyAll', exitUrl: '//x' })).toThrow('exitUrl');
    const build =
      (http, access = 'denyAll') =>
      () =>
        http.apply(switchUser({ access })).build();
    const http = () => new HttpSecurity().authenticationManager(managerFor());
    expect(build(http(), 'hasRol(1')).toThrow('hasRol');
    expect(build(http().sessionManagement({ creationPolicy: 'stateless' }))).toThrow('sessions');
    expect(build(new HttpSecurity())).toThrow('switchUser needs users');
  });
});

function sessionTests(open) {
  it.each([true, false])(
    'is outside the target’s session limit (prevents login: %s)',
    async (prevents) => {
      const customize = (http) =>
        http.sessionManagement({ maximumSessions: 1, maxSessionsPreventsLogin: prevents });
      const { signedIn, impersonating } = await supportSite({ stores: await open(), customize });
      const ann = await signedIn('ann');
      const root = await impersonating();
      expect([await ann.user(), await root.user()]).toEqual(['ann', 'ann']);
      await ann.signOut();
      expect([await (await signedIn('ann')).user(), await root.user()]).toEqual(['ann', 'ann']);
      expect((await leave(root)).status).toBe(200);
    },
  );

  it.each(['ann', 'root'])('is in the device list of %s, who can end it', async (name) => {
    const { impersonating, registry } = await supportSite({ stores: await open() });
    const root = await impersonating();
    const devices = await registry.list(name);
    expect(devices).toMatchObject([
      {
        impersonation: { actor: 'root', target: 'ann' },
        userAgent: name === 'root' ? "root's browser" : undefined,
      },
    ]);
    expect(await registry.revoke('bob', devices[0].handle)).toBe(false);
    expect(await registry.revoke(name, devices[0].handle)).toBe(true);
    expect([await status(root), (await leave(root)).status]).toEqual([401, 401]);
  });

  it.each(['ann', 'root'])('ends when the logins of %s are revoked', async (name) => {
    const { impersonating, signedIn, registry } = await supportSite({ stores: await open() });
    const [root, other] = [await impersonating(), await signedIn('peer')];
    await become(other, 'bob');
    expect(await registry.revokeAll(name)).toBe(1);
    expect([await registry.list('ann'), await registry.list('root')]).toEqual([[], []]);
    expect([await status(root), await status(other)]).toEqual([401, 200]);
  });
}

describe('an impersonated session', () => {
  sessionTests(inMemoryStores);

  it('ends with the target’s logins even if the store has lost the entry that leads to it', async () => {
    const { impersonating, registry, stores } = await supportSite();
    const root = await impersonating();
    const [entry] = await stores.sessions.listByUser('\u001eimpersonated\u001eann');
    await stores.sessions.delete(entry.id);
    await registry.revokeAll('ann');
    expect(await status(root)).toBe(401);
  });

  it.each([
    ['start', 'signedIn', become],
    ['exit', 'impersonating', leave],
  ])('does not outrun a revocation of the actor at its %s', async (_, prepare, step) => {
    const world = await supportSite();
    const root = await world[prepare]();
    const { sessions } = world.stores;
    const create = sessions.create.bind(sessions);
    const revokeAll = SecurityContextHolder.bind(world.registry.revokeAll);
    let isRevoked = false;
    vi.spyOn(sessions, 'create').mockImplementation(async (session, options) => {
      if (session.username === 'root' && !isRevoked) isRevoked = (await revokeAll('root')) === 1;
      return create(session, options);
    });
    expect([(await step(root)).status, isRevoked, await status(root)]).toEqual([401, true, 401]);
  });

  onEachEngine(
    (engine) => sessionTests(async () => sqlStores({ database: await engine.open() })),
    ['sqlite'],
  );
});

describe('runAs', () => {
  const ann = tokenOf({ username: 'ann', authorities: ['ROLE_USER'] });

  it('adds authorities for one call, and for nothing beside or after it', async () => {
    const audit = secured(async () => me(), { preAuthorize: "hasRole('AUDITOR')" });
    await SecurityContextHolder.run(ann, async () => {
      const inside = runAs(['ROLE_AUDITOR'], async () => (await Promise.resolve(), audit()));
      await expect(audit()).rejects.toMatchObject({ status: 403 });
      expect(await inside).toMatchObject({
        name: 'ann',
        authorities: ['ROLE_USER', 'ROLE_AUDITOR'],
      });
      expect(() => runAs(['x'], () => JSON.parse(''))).toThrow(SyntaxError);
      expect(me()).toBe(ann);
      expect(ann.authorities).toEqual(['ROLE_USER']);
    });
  });

  it('keeps the trust level and the actor, and puts nothing into an API key', async () => {
    const facts = { level: 'remember-me', actor: { name: 'root' } };
    expect(
      SecurityContextHolder.run(withFacts(ann, facts), () => runAs([], me)).facts,
    ).toMatchObject(facts);
    const made = SecurityContextHolder.run(ann, () =>
      runAs(['x'], () => someKeys().create({ authorities: ['x'] }, me())),
    );
    await expect(made).rejects.toMatchObject({ code: 'invalid_authorities' });
  });

  it('refuses a caller who is not signed in, and text in place of a list', () => {
    const claimed = UsernamePasswordAuthenticationToken.unauthenticated('ann', 'x');
    for (const caller of [
      undefined,
      claimed,
      new AnonymousAuthenticationToken(),
      withFacts(ann, { level: 'partial' }),
    ])
      expect(() => SecurityContextHolder.run(caller, () => runAs(['x'], me))).toThrow('signed-in');
    expect(() => SecurityContextHolder.run(ann, () => runAs('ROLE_X', me))).toThrow(TypeError);
  });
});
