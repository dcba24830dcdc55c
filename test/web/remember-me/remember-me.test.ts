import fc from 'fast-check';
import { describe, expect, it, vi } from 'vitest';
import {
  AuthenticationManagerBuilder,
  currentUser,
  InMemoryRememberMeStore,
  InMemorySessionStore,
  login,
  sessionRegistry,
  UsernamePasswordAuthenticationToken,
} from 'wardkeep';
import { decodeParts, encodeParts } from '../../../src/web/login/remember-me/cookie-format.js';
import { recording } from '../../support/recordings.js';
import { advanceClock } from '../session/clock.js';
import {
  captureEvents,
  captureLog,
  encoder,
  KEY,
  managerFor,
  siteSecurity,
  someUsers,
  startSite,
} from '../session/site.js';
import { unreliable } from '../session/unreliable-store.js';

const { cases, cookieAttributes } = recording('remember-me');
const DAY = 86_400;
const REMEMBER = { 'remember-me': 'on' };

function start(options, users = someUsers(), routes = {}) {
  return startSite(siteSecurity(managerFor(users)).rememberMe(options), routes);
}

/** A browser that was signed in with the box ticked, then closed and opened again. */
async function remembered(site, username = 'ann') {
  const browser = site.browser();
  await browser.signIn(username, REMEMBER);
  browser.jar.delete('SESSION');
  return browser;
}

function holding(site, cookie: string) {
  const browser = site.browser();
  browser.jar.set('remember-me', cookie);
  return browser;
}

describe('cookies recorded from Spring', () => {
  it.each(cases.filter(({ kind }) => kind === 'hash'))(
    '$version $algorithm for $username is judged as by Spring 7, and made alike (%#)',
    async ({ username, password, key, cookie, acceptedBy, version, algorithm, expiry }) => {
      captureLog();
      const users = new Map([[username, { username, password, authorities: [] }]]);
      const token = UsernamePasswordAuthenticationToken.authenticated(username, null, []);
      const site = await start({ key }, users, {
        '/public/in': () => login(token, { rememberMe: true }),
      });
      const lenient = await start({ key, acceptMd5: true }, users);
      // Spring 7 takes a cookie that names MD5 by default. Here MD5 always needs the option.
      const byDefault = acceptedBy['7.1.1'] && algorithm !== 'MD5';
      expect(await holding(site, cookie).user()).toBe(byDefault ? username : null);
      expect(await holding(lenient, cookie).user()).toBe(
        acceptedBy['7.1.1 matching MD5'] ? username : null,
      );
      if (version !== '7.1.1' || algorithm !== 'SHA256') return;
      vi.spyOn(Date, 'now').mockReturnValue(expiry - cookieAttributes.maxAge * 1000);
      const made = (await site.browser().get('/public/in')).cookies['remember-me'];
      expect({ secure: false, ...made }).toMatchObject({ ...cookieAttributes, value: cookie });
    },
  );

  it.each(cases.filter(({ kind }) => kind === 'persistent'))(
    '$version $series is judged as by Spring 7',
    async ({ series, token, cookie, acceptedBy }) => {
      const store = new InMemoryRememberMeStore();
      store.create({ series, token, username: 'ann', lastUsedAt: Date.now() });
      expect(await holding(await start({ store }), cookie).user()).toBe(
        acceptedBy['7.1.1'] ? 'ann' : null,
      );
    },
  );

  it('any parts survive the format, and any text decodes without an error', () => {
    const text = fc.string({ unit: 'grapheme', maxLength: 10 });
    fc.assert(
      fc.property(
        fc.array(text, { minLength: 2, maxLength: 4 }),
        fc.base64String(),
        (parts, junk) => {
          expect(decodeParts(encodeParts(parts))).toEqual(parts);
          expect(decodeParts(junk)).toBeInstanceOf(Array);
        },
      ),
      { seed: 1 },
    );
  });
});

describe.each([
  ['signed', () => ({ key: KEY })],
  ['stored', () => ({ store: new InMemoryRememberMeStore() })],
])('a %s cookie', (_, options) => {
  it('signs the user in with present authorities and no password, but not fully', async () => {
    const users = someUsers();
    const browser = await remembered(await start(options(), users, { '/me': currentUser }));
    const events = captureEvents('login');
    users.get('ann')!.authorities = ['ROLE_NEW'];
    expect((await browser.get('/me')).json).toEqual({ username: 'ann', authorities: ['ROLE_NEW'] });
    expect((await browser.get('/sensitive/a')).location).toBe('/login');
    expect(events).toHaveLength(1);
    expect((await browser.signIn()).location).toBe('/sensitive/a');
    expect((await browser.get('/sensitive/a')).status).toBe(200);
    expect(browser.jar.has('remember-me')).toBe(true);
  });

  it.each([
    ['disabled', (users) => (users.get('ann').enabled = false)],
    ['locked', (users) => (users.get('ann').accountNonLocked = false)],
    ['deleted', (users) => users.delete('ann')],
    ['away too long', () => advanceClock(1_209_601)],
  ])('is refused and cleared for a user who was %s', async (_, change) => {
    const users = someUsers();
    const browser = await remembered(await start(options(), users));
    change(users);
    expect([await browser.user(), browser.jar.size]).toEqual([null, 0]);
  });

  it('does not get a user past checkUser, with or without a session', async () => {
    let isBanned = false;
    const security = siteSecurity().sessionManagement({ checkUser: () => !isBanned });
    const site = await startSite(security.rememberMe(options()));
    const [awake, asleep] = [await remembered(site), await remembered(site)];
    expect(await awake.user()).toBe('ann');
    isBanned = true;
    expect([await awake.user(), await asleep.user()]).toEqual([null, null]);
    expect([awake.jar.size, asleep.jar.size]).toEqual([0, 0]);
  });

  it('tells checkUser when its login was, so that one cut-off signs everybody out', async () => {
    let cutOff = 0;
    const checkUser = (_, { signedInAt }) => signedInAt > cutOff;
    const site = await startSite(
      siteSecurity().sessionManagement({ checkUser }).rememberMe(options()),
    );
    const [asleep, woken, desk] = [
      await remembered(site),
      await remembered(site, 'bob'),
      site.browser(),
    ];
    await desk.signIn();
    const alarm = Date.now();
    advanceClock(60);
    // Its session is younger than the cut-off, which has not reached this process yet.
    expect([await woken.user(), await woken.user(), await desk.user()]).toEqual([
      'bob',
      'bob',
      'ann',
    ]);
    const later = await remembered(site);
    cutOff = alarm + 1000;
    expect([await asleep.user(), await woken.user(), await desk.user()]).toEqual([
      null,
      null,
      null,
    ]);
    await desk.signIn();
    expect([await later.user(), await later.user(), await desk.user()]).toEqual([
      'ann',
      'ann',
      'ann',
    ]);
  });

  it('is not believed beside a second one', async () => {
    const site = await start(options());
    const browsers = [await remembered(site, 'bob'), await remembered(site)];
    const cookie = browsers.map(({ jar }) => `remember-me=${jar.get('remember-me')}`).join('; ');
    expect(await site.browser({ cookie }).user()).toBeNull();
    expect(await browsers[1].user()).toBe('ann');
  });

  it('keeps a cacheable answer that signs its holder in from other visitors', async () => {
    const asset = (_, res) => void res.setHeader('Cache-Control', 'public, max-age=3600');
    const browser = await remembered(
      await start(options(), someUsers(), { '/public/a.css': asset }),
    );
    const first = await browser.get('/public/a.css');
    expect([first.headers.vary, 'SESSION' in first.cookies]).toEqual(['Cookie', true]);
    expect((await browser.get('/public/a.css')).headers.vary).toBeUndefined();
  });

  it('is ended by a logout that its path keeps it from', async () => {
    const site = await start({ ...options(), cookie: { path: '/app' } });
    const browser = site.browser();
    await browser.signIn('ann', REMEMBER);
    browser.jar.delete('remember-me');
    const { cookies } = await browser.signOut();
    expect(cookies['remember-me']).toMatchObject({ maxAge: 0, path: '/app' });
  });

  it('does not outlive the login of another user', async () => {
    const browser = await remembered(await start(options()));
    await browser.signIn('bob');
    browser.jar.delete('SESSION');
    expect(await browser.user()).toBeNull();
  });

  it('is kept, and a guarded page gets 503, while the user store is down', async () => {
    captureLog();
    const users = someUsers();
    const browser = await remembered(await start(options(), users));
    const down = vi.spyOn(users, 'get').mockRejectedValue(new Error('down'));
    expect((await browser.get('/orders')).status).toBe(503);
    down.mockRestore();
    expect(await browser.user()).toBe('ann');
  });

  it('is not given to a namesake of a user in an earlier store', async () => {
    const log = captureLog();
    const admin = {
      username: 'ann',
      password: await encoder.encode('other'),
      authorities: ['ROLE_ADMIN'],
    };
    const users = someUsers();
    const manager = new AuthenticationManagerBuilder()
      .passwordEncoder(encoder)
      .userDetailsService((name) => (name === 'ann' ? admin : null))
      .userDetailsService((name) => users.get(name) ?? null)
      .build();
    const site = await startSite(siteSecurity(manager).rememberMe(options()));
    expect(await (await remembered(site, 'ann')).user()).toBeNull();
    expect(log.join()).toMatch(/Another user of that name/);
    expect(await (await remembered(site, 'bob')).user()).toBe('bob');
  });

  it('is set without being asked for under alwaysRemember, and by a JSON login that asks', async () => {
    const always = (await start({ ...options(), alwaysRemember: true })).browser();
    expect((await always.get('/login')).text).not.toContain('checkbox');
    expect((await always.signIn()).cookies['remember-me']).toBeDefined();
    const browser = (await start(options())).browser();
    for (const rememberMe of [false, true]) {
      const body = {
        username: 'ann',
        password: 'password',
        rememberMe,
        _csrf: await browser.token(),
      };
      expect('remember-me' in (await browser.postJson('/login', body)).cookies).toBe(rememberMe);
    }
  });
});

describe('signed cookies', () => {
  it('end with a new password or key, and cannot be altered', async () => {
    const users = someUsers();
    const site = await start({ key: KEY }, users);
    const cookie = (await remembered(site)).jar.get('remember-me');
    const [name, expiry, algorithm, signature] = decodeParts(cookie);
    for (const parts of [
      ['bob', expiry, algorithm, signature],
      [name, `${Number(expiry) + 1}`, algorithm, signature],
      [name, expiry, 'none', ''],
    ]) {
      expect(await holding(site, encodeParts(parts)).user()).toBeNull();
    }
    expect(await holding(await start({ key: `${KEY}!` }, users), cookie).user()).toBeNull();
    expect(await holding(site, cookie).user()).toBe('ann');
    users.get('ann')!.password = await encoder.encode('new');
    expect(await holding(site, cookie).user()).toBeNull();
  });

  it('load users from userDetailsService where the manager has no store', async () => {
    const users = someUsers();
    const manager = (token) => managerFor(users).authenticate(token);
    expect(() => siteSecurity(manager).rememberMe({ key: KEY }).build()).toThrow(
      /userDetailsService/,
    );
    const options = { key: KEY, userDetailsService: (name) => users.get(name) };
    const browser = await remembered(await startSite(siteSecurity(manager).rememberMe(options)));
    expect(await browser.copy().user()).toBe('ann');
    users.get('ann')!.enabled = false;
    expect(await browser.user()).toBeNull();
  });
});

describe('stored tokens', () => {
  const partsOf = (browser) => decodeParts(browser.jar.get('remember-me'));

  it('are kept as hashes, which sign nobody in, unless Spring shares the table', async () => {
    captureLog();
    const store = new InMemoryRememberMeStore();
    const site = await start({ store });
    const [series, token] = partsOf(await remembered(site));
    const kept = store.load(series)!.token;
    expect(kept).not.toBe(token);
    expect(await holding(site, encodeParts([series, kept])).user()).toBeNull();

    const browser = await remembered(await start({ store, hashTokens: false }));
    expect(await browser.user()).toBe('ann');
    expect(store.load(partsOf(browser)[0])!.token).toBe(partsOf(browser)[1]);
  });

  it.each([
    [30, {}],
    [20, { absoluteTimeoutSeconds: 20 * DAY }],
    [40, { lifetimeSeconds: 40 * DAY }],
  ])('end %i days after the login, however much they are used', async (days, options) => {
    const browser = await remembered(
      await start({ store: new InMemoryRememberMeStore(), ...options }),
    );
    for (let visit = 0; visit < 4; visit++) {
      advanceClock((days * DAY) / 4 - 60);
      expect(await browser.user()).toBe('ann');
      browser.jar.delete('SESSION');
    }
    advanceClock(240);
    expect([await browser.user(), browser.jar.size]).toEqual([null, 0]);
  });

  it('cannot be made younger by their holder', async () => {
    const site = await start({ store: new InMemoryRememberMeStore(), absoluteTimeoutSeconds: 60 });
    const [series, token] = partsOf(await remembered(site));
    advanceClock(60);
    for (const forged of [series.replace(/\d+$/, String(Date.now())), series.slice(0, 48)]) {
      expect(forged).not.toBe(series);
      expect(await holding(site, encodeParts([forged, token])).user()).toBeNull();
    }
  });

  it('that Spring made are older than any cut-off', async () => {
    const store = new InMemoryRememberMeStore();
    store.create({
      series: 'c2VyaWVz',
      username: 'ann',
      token: 'dG9rZW4=',
      lastUsedAt: Date.now(),
    });
    const checkUser = vi.fn(() => true);
    const site = await startSite(
      siteSecurity().sessionManagement({ checkUser }).rememberMe({ store }),
    );
    const browser = holding(site, encodeParts(['c2VyaWVz', 'dG9rZW4=']));
    expect([await browser.user(), await browser.user()]).toEqual(['ann', 'ann']);
    expect(checkUser.mock.calls.map(([, login]) => login.signedInAt)).toEqual([0, 0]);
  });

  it('parallel requests all succeed, with one rotation and one session', async () => {
    const { store, control } = unreliable(new InMemoryRememberMeStore());
    const site = await start({ store });
    const browser = await remembered(site);
    Object.assign(control, { delayMs: 50, methods: ['rotate'] });
    const answers = await Promise.all(Array.from({ length: 6 }, () => browser.get('/orders')));
    expect(answers.map(({ json }) => json.user)).toEqual(Array(6).fill('ann'));
    expect(answers.filter(({ cookies }) => cookies['remember-me'])).toHaveLength(1);
    expect(answers.filter(({ cookies }) => cookies.SESSION)).toHaveLength(1);
    advanceClock(60);
    browser.jar.delete('SESSION');
    expect(await browser.user()).toBe('ann');
  });

  it('a slow request is not left two tokens behind', async () => {
    const browser = await remembered(await start({ store: new InMemoryRememberMeStore() }));
    const slow = browser.copy();
    for (let visit = 0; visit < 2; visit++) {
      await browser.user();
      browser.jar.delete('SESSION');
    }
    expect(await slow.user()).toBe('ann');
  });

  it("later reuse revokes the user's tokens and the thief's session", async () => {
    const [log, events] = [captureLog(), captureEvents('authentication-failure')];
    const site = await start({ store: new InMemoryRememberMeStore() });
    const [victim, phone, bob] = [
      await remembered(site),
      await remembered(site),
      await remembered(site, 'bob'),
    ];
    const [thief, desk] = [victim.copy(), site.browser()];
    await desk.signIn();
    expect(await thief.user()).toBe('ann');
    advanceClock(31);
    expect(await victim.user()).toBeNull();
    expect((await thief.copy().get('/orders')).status).toBe(401);
    expect([await thief.user(), await phone.user()]).toEqual([null, null]);
    expect([await desk.user(), await bob.user()]).toEqual(['ann', 'bob']);
    expect(events).toMatchObject([{ username: 'ann', error: { code: 'cookie_theft' } }]);
    expect(log.join()).toMatch(/was copied/);
  });

  it('are deleted by a logout, for that browser alone', async () => {
    const site = await start({ store: new InMemoryRememberMeStore() });
    const [here, there] = [await remembered(site), await remembered(site)];
    await here.user();
    const stolen = holding(site, here.jar.get('remember-me'));
    await here.signOut();
    expect([await stolen.user(), await there.user()]).toEqual([null, 'ann']);
  });

  it('are deleted by a logout that comes without the cookie', async () => {
    const site = await start({ store: new InMemoryRememberMeStore() });
    const browser = site.browser();
    await browser.signIn('ann', REMEMBER);
    const stolen = holding(site, browser.jar.get('remember-me'));
    browser.jar.delete('remember-me');
    await browser.signOut();
    expect(await stolen.user()).toBeNull();
  });

  it.each([
    ['a logout', (browser) => browser.signOut()],
    ['a new remembered login', (browser) => browser.signIn('ann', REMEMBER)],
  ])('take the sessions that a copy has opened with them, at %s', async (_, replace) => {
    const site = await start({ store: new InMemoryRememberMeStore() });
    const [browser, desk] = [site.browser(), site.browser()];
    await browser.signIn('ann', REMEMBER);
    await desk.signIn('ann', REMEMBER);
    const thief = holding(site, browser.jar.get('remember-me'));
    expect(await thief.user()).toBe('ann');
    await replace(browser);
    expect([(await thief.get('/orders')).status, await desk.user()]).toEqual([401, 'ann']);
  });

  it.each([
    ['a logout', (browser) => browser.signOut()],
    ['revokeAll', (_, site) => sessionRegistry(site.chain).revokeAll('ann')],
  ])('that are in use during %s leave no session behind', async (_, end) => {
    const store = new InMemorySessionStore();
    const security = siteSecurity().sessionManagement({ store });
    const site = await startSite(security.rememberMe({ store: new InMemoryRememberMeStore() }));
    const browser = site.browser();
    await browser.signIn('ann', REMEMBER);
    const slow = holding(site, browser.jar.get('remember-me'));
    vi.spyOn(store, 'create').mockImplementationOnce(async (...args) => {
      await end(browser, site);
      return store.create(...args);
    });
    expect([await slow.user(), slow.jar.size, store.listByUser('ann')]).toEqual([null, 0, []]);
  });

  it('are revoked with their session, even if its browser drops the session cookie', async () => {
    const site = await start({ store: new InMemoryRememberMeStore() });
    const registry = sessionRegistry(site.chain);
    const [byPassword, byCookie] = [await remembered(site), await remembered(site, 'bob')];
    await byCookie.user();
    byCookie.jar.delete('SESSION');
    for (const name of ['ann', 'bob'])
      await registry.revoke(name, (await registry.list(name))[0].handle);
    expect([await byPassword.user(), await byCookie.user()]).toEqual([null, null]);

    const asleep = await remembered(site);
    advanceClock(7200);
    expect(await registry.revokeAll('ann')).toBe(1);
    expect(await asleep.user()).toBeNull();
  });

  it.each(['hang', 'throw'] as const)(
    'whose store is down (%s) give 503, keep the cookie, and stop no login',
    async (fault) => {
      captureLog();
      const { store, control } = unreliable(new InMemoryRememberMeStore());
      const site = await start({ store, timeoutMs: 200 });
      const browser = await remembered(site);
      control.fault = fault;
      expect((await browser.get('/orders')).status).toBe(503);
      expect(await browser.user()).toBeNull();
      const bob = site.browser();
      await bob.signIn('bob', REMEMBER);
      expect([await bob.user(), bob.jar.has('remember-me')]).toEqual(['bob', false]);
      control.fault = undefined;
      expect(await browser.user()).toBe('ann');
    },
  );
});

it.each([
  [{}, /needs a secret key/],
  [{ key: undefined }, /needs a secret key/],
  [{ key: KEY, graceSeconds: 5 }, /does not use graceSeconds/],
  [{ key: KEY, store: new InMemoryRememberMeStore() }, /does not use key/],
  [{ key: KEY, absoluteTimeoutSeconds: 5 }, /does not use absoluteTimeoutSeconds/],
  [{ store: {} }, /lacks create/],
  [{ key: KEY, tokenValiditySeconds: 5 }, /no option/],
])('refuses %j at start-up', (options, message) => {
  expect(() => siteSecurity().rememberMe(options)).toThrow(message);
});
