import { readFileSync } from 'node:fs';
import { beforeEach, describe, expect, it, vi } from 'vitest';
import {
  currentSession,
  currentUser,
  InMemoryRememberMeStore,
  InMemorySessionStore,
  loginFailure,
  sessionRegistry,
} from 'wardkeep';
import { managerFor, siteSecurity, startSite } from '../web/session/site.js';

const { user, writtenAt, sessions, csrfCookies, signedRememberMe, storedRememberMe } = JSON.parse(
  readFileSync(new URL('fixtures/browser-login-v1.json', import.meta.url), 'utf8'),
);
const REMEMBERED = { user: 'zoë:张', level: 'rememberMe' };

beforeEach(() => void vi.spyOn(Date, 'now').mockReturnValue(writtenAt + 1000));

const security = () => siteSecurity(managerFor(new Map([[user.username, user]])));

/** A site whose stores hold all that the fixture's did. */
function startWithStores() {
  const [store, tokens] = [new InMemorySessionStore(), new InMemoryRememberMeStore()];
  for (const { record } of Object.values(sessions)) {
    store.create({ ...record, attributes: new Map(Object.entries(record.attributes)) });
  }
  for (const { record } of Object.values(storedRememberMe)) {
    tokens.create({ ...record, token: record.previousToken ?? record.token });
    if (record.previousToken) tokens.rotate(record);
  }
  return startSite(security().sessionManagement({ store }).rememberMe({ store: tokens }), {
    '/me': () => ({ principal: currentUser(), cart: currentSession().get('cart') }),
    '/public/failure': () => loginFailure().code,
  });
}

const callerWith = async (site, cookie: string) =>
  (await site.browser({ cookie }).get('/public/who')).json;

describe('a stored session and its cookie', () => {
  it("give the user, the application's values and where the login was made", async () => {
    const site = await startWithStores();
    const { cookie } = sessions.full;
    expect(await callerWith(site, cookie)).toEqual({ user: 'zoë:张', level: 'full' });
    expect((await site.browser({ cookie }).get('/me')).json).toEqual({
      principal: { username: 'zoë:张', authorities: ['ROLE_USER', 'orders:read'], id: 7 },
      cart: { items: ['lamp oil'], total: 4.5 },
    });
    expect(await sessionRegistry(site.chain).list('zoë:张')).toMatchObject([
      { userAgent: 'Laptop', remoteAddress: '127.0.0.1' },
      // A stored token with no session.
      { userAgent: undefined, remembered: true },
      { userAgent: 'Phone', remoteAddress: '127.0.0.1' },
    ]);
  });

  it('keep a remembered user at that level, and tied to the stored token', async () => {
    const site = await startWithStores();
    expect(await callerWith(site, sessions.remembered.cookie)).toEqual(REMEMBERED);
    const registry = sessionRegistry(site.chain);
    await registry.revoke('zoë:张', (await registry.list('zoë:张'))[0].handle);
    expect((await callerWith(site, storedRememberMe.rotated.cookie)).user).toBeNull();
  });

  it("keep a visitor's failed login, open form and saved page", async () => {
    const { cookie, csrfToken: _csrf } = sessions.visitor;
    const browser = (await startWithStores()).browser({ cookie });
    expect((await browser.get('/public/failure')).json).toBe('session_limit');
    const fields = { username: user.username, password: 'password', _csrf };
    expect((await browser.postForm('/login', fields)).location).toBe('/orders?page=2');
  });

  it("take their own CSRF token, and no other session's", async () => {
    const browser = (await startWithStores()).browser({ cookie: sessions.full.cookie });
    const post = async (_csrf) => (await browser.postForm('/orders', { _csrf })).status;
    expect(await post(sessions.full.csrfToken)).toBe(200);
    expect(await post(sessions.visitor.csrfToken)).toBe(403);
  });
});

it.each(['http', 'https'])(
  'a CSRF cookie set over %s takes its token, raw or masked',
  async (proto) => {
    const { cookie, raw, masked } = csrfCookies[proto];
    const site = await startSite(security().csrf({ mode: 'cookie' }), {}, { trustProxy: 1 });
    const browser = site.browser({ cookie, 'x-forwarded-proto': proto });
    expect((await browser.send('POST', '/public/a', { 'x-xsrf-token': raw })).status).toBe(200);
    expect((await browser.postForm('/public/a', { _csrf: masked })).status).toBe(200);
  },
);

it('a signed remember-me cookie signs its user in', async () => {
  const { key, cookie } = signedRememberMe;
  expect(await callerWith(await startSite(security().rememberMe({ key })), cookie)).toEqual(
    REMEMBERED,
  );
});

it.each([
  ['hashed', storedRememberMe.hashed.cookie],
  ['unhashed', storedRememberMe.unhashed.cookie],
  ['rotated', storedRememberMe.rotated.cookie],
  ['previous', storedRememberMe.rotated.previousCookie],
])('a stored remember-me token (%s) signs its user in', async (_, cookie) => {
  expect(await callerWith(await startWithStores(), cookie)).toEqual(REMEMBERED);
});
