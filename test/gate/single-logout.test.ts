import { beforeEach, describe, expect, it } from 'vitest';
import { HttpSecurity, inMemoryStores } from 'wardkeep';
import { captureLog, HTML, KEY, managerFor, startSite } from '../web/session/site.ts';

beforeEach(() => void captureLog());

/** A provider that is believed on its word, with both of the seam's parts for single sign-on. */
function security(stores, { rememberMe = undefined, duringLogin = undefined } = {}) {
  const http = new HttpSecurity({ stores })
    .authenticationManager(managerFor())
    .formLogin({ loginProcessingUrl: '/sso/password' })
    .authorizeRequests((rules) => rules.anyRequest().permitAll())
    .loginMechanism({
      name: 'sso',
      lasts: 'session',
      position: 'oauth2-login',
      throttle: false,
      endpoints: [{ method: 'POST', path: '/sso/{key}', crossSiteFields: ['user', 'sid'] }],
      async authenticate({ field, parameter, users }) {
        await duringLogin?.();
        return {
          authentication: await users.authenticate(field('user')),
          factor: `sso:${parameter}`,
          providerSession: { issuer: parameter, subject: field('user'), id: field('sid') },
        };
      },
    })
    .apply((chain) =>
      chain.addEndpoint({
        name: 'slo',
        method: 'POST',
        path: '/slo/{key}',
        access: 'anyone',
        ignoresCookies: true,
        async handle({ field, parameter, response, endProviderSession }) {
          const message = field('jti') && { id: field('jti'), expiresAt: Date.now() + 60_000 };
          const logout = { issuer: parameter, subject: field('user'), id: field('sid'), message };
          response.send(200, { isNew: await endProviderSession(logout) });
        },
      }),
    );
  return rememberMe ? http.rememberMe({ alwaysRemember: true, ...rememberMe }) : http;
}

async function twoSites(options = {}, stores = inMemoryStores()) {
  const site = await startSite(security(stores, options));
  const other = await startSite(security(stores, options));
  return {
    site,
    async signIn(user, sid, key = 'a') {
      const browser = site.browser();
      await browser.postForm(`/sso/${key}`, { user, sid });
      return browser;
    },
    signOut: (fields, key = 'a') => other.browser().postForm(`/slo/${key}`, fields, {}),
  };
}

const usersOf = (...browsers) =>
  Promise.all(browsers.map(async (browser) => (await browser.user()) ?? null));

describe("a provider's logout", () => {
  it.each([
    [{ sid: '1' }, 'a', [null, 'ann', 'bob', 'ann']],
    [{ user: 'ann' }, 'a', [null, null, 'bob', 'ann']],
    [{ user: 'ann', sid: '2' }, 'a', ['ann', null, 'bob', 'ann']],
    [{ user: 'bob', sid: '2' }, 'a', ['ann', 'ann', 'bob', 'ann']],
    [{ user: 'ann' }, 'b', ['ann', 'ann', 'bob', null]],
  ])('of %j at %s ends just the matching sessions', async (fields, key, left) => {
    const { signIn, signOut } = await twoSites();
    const browsers = [
      await signIn('ann', '1'),
      await signIn('ann', '2'),
      await signIn('bob', '3'),
      await signIn('ann', '1', 'b'),
    ];
    expect((await signOut(fields, key)).json).toEqual({ isNew: true });
    expect(await usersOf(...browsers)).toEqual(left);
  });

  it.each([{}, { key: KEY }])('ends a remember-me cookie (%j) past its session', async (kind) => {
    const { signIn, signOut } = await twoSites({ rememberMe: kind });
    const [first, second] = [await signIn('ann', '1'), await signIn('ann', '2')];
    for (const browser of [first, second]) browser.jar.delete('SESSION');
    expect(await usersOf(first, second)).toEqual(['ann', 'ann']);
    await signOut({ sid: '1' });
    const cookieOnly = first.copy();
    cookieOnly.jar.delete('SESSION');
    expect(await usersOf(first, cookieOnly, second)).toEqual([null, null, 'ann']);
  });

  it('takes a message once, however it is raced', async () => {
    const { signIn, signOut } = await twoSites();
    await signIn('ann', '1');
    const message = { user: 'ann', jti: 'm' };
    const answers = await Promise.all([1, 2, 3].map(() => signOut(message)));
    expect(answers.filter(({ json }) => json.isNew)).toHaveLength(1);
    await new Promise((resolve) => setTimeout(resolve, 5));
    const later = await signIn('ann', '2');
    await signOut(message);
    expect(await later.user()).toBe('ann');
  });

  it('can be sent again after an outage', async () => {
    const stores = inMemoryStores();
    const { signIn, signOut } = await twoSites({}, stores);
    const browser = await signIn('ann', '1');
    stores.sessions.revoke = () => Promise.reject(new Error('down'));
    expect((await signOut({ sid: '1', jti: 'm' })).status).toBe(503);
    delete stores.sessions.revoke;
    expect((await signOut({ sid: '1', jti: 'm' })).json).toEqual({ isNew: true });
    expect(await usersOf(browser)).toEqual([null]);
  });

  it('ends a login that is under way', async () => {
    const { signIn, signOut } = await twoSites({ duringLogin: () => signOut({ sid: '1' }) });
    expect(await usersOf(await signIn('ann', '1'), await signIn('ann', '2'))).toEqual([
      null,
      'ann',
    ]);
  });

  it('forgets finished logins first, and ends the oldest of more than 50', async () => {
    const { signIn } = await twoSites();
    const oldest = await signIn('ann', 'oldest');
    await (await signIn('ann', 'over')).signOut();
    for (let count = 1; count < 50; count++) await signIn('ann', `${count}`);
    expect(await oldest.user()).toBe('ann');
    const newest = await signIn('ann', 'newest');
    expect(await usersOf(oldest, newest)).toEqual([null, 'ann']);
  });
});

describe('a cross-site POST to a login', () => {
  it.each([{ 'sec-fetch-site': 'cross-site' }, { origin: 'null' }])(
    'with %j is posted again from this site, and sets no cookie',
    async (headers) => {
      const site = await startSite(
        security(inMemoryStores()).sessionManagement({ creationPolicy: 'always' }),
      );
      const fields = { user: 'ann', sid: '"><b>', continue: '/x' };
      const page = await site.browser().postForm('/sso/a', fields, { ...HTML, ...headers });
      expect([page.status, page.cookies]).toEqual([200, {}]);
      expect(page.text).toContain('action="/sso/a?reposted"');
      expect(page.text).toContain('name="sid" value="&#34;&#62;&#60;b&#62;"');
      expect(page.text).not.toContain('name="continue"');
      expect(page.headers['content-security-policy']).toMatch(/script-src 'sha256-/);

      const browser = site.browser();
      const again = await browser.postForm('/sso/a?reposted', fields, { ...HTML, origin: 'null' });
      expect(again.location).toBe('/');
      expect(await browser.user()).toBe('ann');
    },
  );

  it('leaves a fixed path to its own mechanism, with the CSRF check', async () => {
    const { site } = await twoSites();
    const browser = site.browser();
    const fields = { user: 'bob', username: 'ann', password: 'password' };
    expect((await browser.postForm('/sso/password', fields)).status).toBe(403);
    await browser.postForm('/sso/password', { ...fields, _csrf: await browser.token() });
    expect(await browser.user()).toBe('ann');
  });
});
