import { describe, expect, it } from 'vitest';
import {
  createMessageSource,
  HttpSecurity,
  inMemoryStores,
  login,
  sessionRegistry,
  withFacts,
} from 'wardkeep';
import { explain } from 'wardkeep/audit';
import { multiFactor } from 'wardkeep/mfa';
import { post, tokenOf, WAYS_IN, withPassword, worldFor } from '../gate/ways-in.js';
import { advanceClock } from '../web/session/clock.js';
import {
  captureEvents,
  captureLog,
  JSON_ACCEPT,
  noticeInPage,
  startSite,
} from '../web/session/site.js';
import { unreliable } from '../web/session/unreliable-store.js';
import { codeOf, enrol, mfaSite, nextCode, statusOf, typedFactors, wrongCode } from './site.js';

const CHANGES = [
  '/account/totp',
  '/account/totp/confirm',
  '/account/totp/remove',
  '/account/recovery-codes',
];

describe('a login that lacks its factor', () => {
  it('reaches only the challenge and logout, which erases it', async () => {
    const site = await mfaSite();
    const { secret } = await site.enrolled();
    const browser = await site.afterPassword();
    expect(await browser.user()).toBe(null);
    for (const path of ['/private', '/account', '/account/factors'])
      expect(await statusOf(browser, path)).toBe(401);
    for (const path of CHANGES)
      expect((await post(browser, path)).json.code).toBe('factor_required');
    expect((await browser.get('/login/totp')).status).toBe(200);
    const copy = browser.copy();
    await browser.signOut();
    expect((await post(copy, '/login/totp', { code: nextCode(secret) })).status).toBe(401);
    expect((await copy.get('/login/totp')).location).toBe('/login');
  });

  it("adds up one user's factors, and never two users'", async () => {
    const site = await mfaSite();
    const ann = await site.enrolled();
    await site.enrolled({ username: 'bob' });
    await withPassword(ann.browser);
    expect(await statusOf(ann.browser)).toBe(200);
    expect((await withPassword(ann.browser, { username: 'bob' })).json.code).toBe(
      'factor_required',
    );
    expect((await post(ann.browser, '/login/totp', { code: nextCode(ann.secret) })).status).toBe(
      401,
    );
    expect(await ann.browser.user()).toBe(null);
  });

  it('is refused if the account was disabled meanwhile', async () => {
    const site = await mfaSite();
    const { secret } = await site.enrolled();
    const browser = await site.afterPassword();
    site.users.get('ann').enabled = false;
    expect((await post(browser, '/login/totp', { code: nextCode(secret) })).status).toBe(401);
  });

  it("still meets the form's successHandler", async () => {
    const seen = [];
    const add = (http) =>
      http.formLogin({ successHandler: (_request, _response, user) => void seen.push(user.name) });
    const site = await mfaSite({}, { add });
    const { secret } = await site.enrolled();
    const browser = await site.afterPassword();
    expect(seen).toEqual(['ann']);
    await post(browser, '/login/totp', { code: nextCode(secret) });
    expect((await post(browser, '/login/totp', { code: nextCode(secret) })).status).toBe(200);
    expect(seen).toEqual(['ann', 'ann']);
  });

  it('leads a form to the challenge, back to it after a wrong code, and on to the wanted page', async () => {
    const site = await mfaSite();
    const { secret } = await site.enrolled();
    const browser = site.browser();
    await browser.get('/private?page=2');
    expect((await browser.signIn()).location).toBe('/login/totp');
    const submit = async (code) =>
      browser.postForm('/login/totp', { code, _csrf: await browser.token() });
    const { location } = await submit(wrongCode(secret));
    expect(noticeInPage((await browser.get(location)).text)).toMatch(/code is wrong/);
    expect((await submit(nextCode(secret))).location).toBe('/private?page=2');
  });
});

describe('logins from before', () => {
  it('end at the enrolment, as does a copy of the enrolling session', async () => {
    const site = await mfaSite();
    const [other, owner] = [await site.afterPassword(), await site.afterPassword()];
    const copy = owner.copy();
    await enrol(owner);
    expect([await statusOf(other), await statusOf(copy), await statusOf(owner)]).toEqual([
      401, 401, 200,
    ]);
  });

  it('do not pass by a session or a remember-me cookie of a chain without factors', async () => {
    const site = await mfaSite({}, { add: (http) => http.rememberMe() });
    await site.enrolled();
    const lax = await startSite(
      new HttpSecurity({ stores: site.stores })
        .authenticationManager(site.manager)
        .formLogin()
        .rememberMe(),
    );
    const browser = lax.browser();
    const _csrf = /name="_csrf" value="([^"]+)"/.exec((await browser.get('/login')).text)[1];
    await browser.postForm('/login', {
      username: 'ann',
      password: 'password',
      'remember-me': 'on',
      _csrf,
    });
    const remembered = browser.copy(site.origin);
    expect(remembered.jar.delete('SESSION') && remembered.jar.has('remember-me')).toBe(true);
    expect(await statusOf(remembered)).toBe(401);
    expect(await statusOf(browser.copy(site.origin))).toBe(401);
  });

  it("costs a complete session's request no call to the record store", async () => {
    const memory = inMemoryStores();
    const { store, control } = unreliable(memory.records);
    const { browser } = await (
      await mfaSite({}, { stores: { ...memory, records: store } })
    ).enrolled();
    control.calls.length = 0;
    expect([await statusOf(browser), control.calls]).toEqual([200, []]);
  });
});

describe('required', () => {
  it("'always' leads a user with no factor to enrol, and keeps the last one", async () => {
    const site = await mfaSite({ required: 'always' });
    const browser = site.browser();
    await browser.get('/private');
    const challenge = await browser.get((await browser.signIn()).location);
    expect((await browser.get(challenge.location)).text).toContain('action="/account/totp"');
    expect(await statusOf(browser)).toBe(401);
    const rival = await site.afterPassword();
    const csrf = { 'x-csrf-token': await rival.token() };
    await enrol(browser);
    expect(await statusOf(browser)).toBe(200);
    expect((await rival.postJson('/account/totp', {}, csrf)).status).toBe(401);
    expect((await post(browser, '/account/totp/remove')).json.code).toBe('last_factor');
  });

  it("'always' also leads a session from before it was turned on", async () => {
    const site = await mfaSite({ required: 'always' });
    const earlier = await mfaSite({}, { stores: site.stores });
    const old = earlier.browser();
    await old.signIn();
    const browser = old.copy(site.origin);
    expect(await statusOf(browser)).toBe(401);
    expect((await browser.get('/account/factors')).status).toBe(200);
    await enrol(browser);
    expect(await statusOf(browser)).toBe(200);
  });

  it('as a function picks who must enrol, exempts nobody, and must say yes or no', async () => {
    let answer = (name) => name === 'bob';
    const site = await mfaSite({ required: async ({ name }) => answer(name) });
    expect(await statusOf(await site.afterPassword({ username: 'bob' }))).toBe(401);
    await site.enrolled();
    expect(await statusOf(await site.afterPassword())).toBe(401);
    answer = () => undefined;
    expect((await withPassword(site.browser(), { username: 'bob' })).status).toBe(503);
  });

  it('does not let a login enrol while it waits for another policy', async () => {
    const site = await mfaSite(
      {},
      { add: (http) => http.loginPolicy(() => ({ require: ['sms'] })) },
    );
    expect((await post(await site.afterPassword(), '/account/totp')).json.factors).toEqual(['sms']);
  });
});

describe('changing factors', () => {
  it('needs recent proof by a factor, for which a password does not stand in', async () => {
    const site = await mfaSite();
    const { browser, secret } = await site.enrolled();
    advanceClock(301);
    await withPassword(browser);
    const refused = await post(browser, '/account/totp/remove');
    expect([refused.status, refused.json.factors]).toEqual([401, ['totp', 'recovery-code']]);
    const form = await browser.postForm('/account/totp/remove', { _csrf: await browser.token() });
    expect(form.location).toBe('/login/totp');
    expect((await post(browser, '/login/totp', { code: codeOf(secret) })).json.redirectTo).toBe(
      '/account',
    );
    expect((await post(browser, '/account/totp/remove')).status).toBe(204);
  });

  it('asks a user who came by a provider for that provider, not for a password', async () => {
    const { world, enter } = await providerWorld();
    await enter();
    advanceClock(301);
    expect((await post(world.browser, '/account/totp')).json.factors).toEqual(['oauth2:id']);
    await enter();
    expect((await enrol(world.browser)).codes).toHaveLength(10);
  });

  it.each([{ delegated: true }, { actor: { name: 'root' } }])(
    'is refused to a login with %o',
    async (facts) => {
      const user = withFacts(tokenOf({ username: 'ann', authorities: [] }), facts);
      const site = await mfaSite({}, { routes: { '/public/enter': () => login(user) } });
      const browser = site.browser();
      await post(browser, '/public/enter');
      expect(await statusOf(browser)).toBe(200);
      for (const path of CHANGES) expect((await post(browser, path)).status).toBe(403);
      expect(await statusOf(browser, '/account')).toBe(403);
    },
  );

  it('is refused to a remembered user, a visitor, and a request without the CSRF token', async () => {
    const site = await mfaSite({}, { add: (http) => http.rememberMe() });
    const browser = await site.afterPassword({ rememberMe: true });
    expect((await browser.postJson('/account/totp', {})).status).toBe(403);
    browser.jar.delete('SESSION');
    expect(await statusOf(browser)).toBe(200);
    for (const one of [browser, site.browser()])
      expect((await post(one, '/account/totp')).status).toBe(401);
  });

  it("publishes each change, up to an administrator's reset", async () => {
    const events = captureEvents('factor-change');
    const site = await mfaSite();
    const { browser, codes } = await site.enrolled();
    await post(browser, '/login/recovery-code', { code: codes[0] });
    await post(browser, '/account/recovery-codes');
    await post(browser, '/account/totp/remove');
    await enrol(browser);
    expect(await site.mfa.reset('ann', site.chain)).toEqual(['totp', 'recovery-code']);
    expect([await statusOf(browser), await statusOf(await site.afterPassword())]).toEqual([
      401, 200,
    ]);
    const both = (change) => [`totp ${change}`, `recovery-code ${change}`];
    expect(events.map(({ kind, change }) => `${kind} ${change}`)).toEqual([
      ...both('added'),
      'recovery-code spent',
      'recovery-code renewed',
      ...both('removed'),
      ...both('added'),
      ...both('reset'),
    ]);
  });
});

async function providerWorld(options = {}) {
  captureLog();
  const way = WAYS_IN['OpenID Connect'];
  const add = (http, world) =>
    way.add(http.apply(multiFactor({ factors: typedFactors(), ...options })), world);
  const world = await worldFor({ add });
  const { token } = world.issuer;
  async function enter(browser = world.browser, claims = {}) {
    world.issuer.token = (given) => token.call(world.issuer, { ...given, ...claims });
    await way.prepare(browser, world);
    return (await way.enter(browser, world)).status;
  }
  return { world, enter };
}

describe('skipping the challenge', () => {
  it.each([
    [{ id: { amr: ['mfa'] } }, { amr: ['pwd', 'mfa'] }, 200],
    [{ id: { acr: ['gold'] } }, { acr: 'gold' }, 200],
    [{ id: { amr: ['mfa'] } }, { amr: ['pwd'] }, 401],
    [{ id: { amr: ['mfa'] } }, { amr: 'no-mfa' }, 401],
    [{ other: { amr: ['mfa'] } }, { amr: ['mfa'] }, 401],
    [undefined, { amr: ['mfa'] }, 401],
  ])('with trust in %j and the claims %j gives %i', async (trustProviders, claims, status) => {
    const { world, enter } = await providerWorld({ trustProviders });
    await enter();
    await enrol(world.browser);
    const browser = world.site.browser();
    expect([await enter(browser, claims), await statusOf(browser)]).toEqual([status, status]);
    expect((await post(browser, '/account/totp/remove')).status).toBe(401);
  });

  it('remembers a browser for one user, for a time, and until revokeAll', async () => {
    const site = await mfaSite({ rememberBrowserSeconds: 3600 });
    const { secret } = await site.enrolled();
    await site.enrolled({ username: 'bob' });
    async function passed(rememberBrowser) {
      const browser = await site.afterPassword();
      await post(browser, '/login/totp', { code: nextCode(secret), rememberBrowser });
      await browser.signOut();
      return browser;
    }
    const again = async (browser, fields?) => (await withPassword(browser.copy(), fields)).status;
    expect(await again(await passed(false))).toBe(401);
    const browser = await passed(true);
    expect([await again(browser), await again(browser, { username: 'bob' })]).toEqual([200, 401]);
    const skipped = browser.copy();
    await withPassword(skipped);
    expect((await post(skipped, '/account/totp/remove')).status).toBe(401);
    advanceClock(3600);
    expect(await again(browser)).toBe(401);
    const second = await passed(true);
    await sessionRegistry(site.chain).revokeAll('ann');
    expect(await again(second)).toBe(401);
  });
});

describe('paths and texts', () => {
  it('follow routePrefix, and are known to explain', async () => {
    const site = await mfaSite({}, { routePrefix: '/auth' });
    const browser = site.browser();
    await post(browser, '/auth/login', { username: 'ann', password: 'password' });
    expect((await browser.get('/auth/account')).text).toContain('action="/auth/account/totp"');
    expect((await browser.get('/account', JSON_ACCEPT)).json).toEqual({
      user: 'ann',
      level: 'full',
    });
    const explained = await explain(site.chain, { method: 'POST', url: '/auth/account/totp' });
    expect(JSON.stringify(explained)).toContain('"totp"');
  });

  it('come in Chinese, and can be replaced', async () => {
    const messages = createMessageSource({ overrides: { 'mfa.totp_set_up': '<Begin>' } });
    const browser = await (await mfaSite({}, { messages })).afterPassword();
    const { text } = await browser.get('/account', {
      accept: 'text/html',
      'accept-language': 'zh',
    });
    expect(text).toContain('身份验证器应用');
    expect(text).toMatch(/&(lt|#60);Begin/);
  });
});
