import { expect, it } from 'vitest';
import { ApiKeys } from 'wardkeep/api-keys';
import { bearerToken } from 'wardkeep/jwt';
import { oauth2Login } from 'wardkeep/oauth2';
import { authenticationOf } from 'wardkeep/plugin';
import { linksOf, OCTO, unlink } from '../oauth2/linking-site.js';
import { BASE, githubStandIn, signInAt } from '../oauth2/stand-ins.js';
import { accountsSite, NEW_PASSWORD, PASSWORD, post, statusOf } from './site.js';

it.each(['disable', 'delete'])(
  'an API key outlasts a reset, cannot manage its account, and ends with %s',
  async (method) => {
    let keys;
    const add = (http, { accounts, stores }) => {
      keys = new ApiKeys({ store: stores.records, prefix: 'notes', reloadUser: accounts });
      http.apply(bearerToken(keys));
    };
    const site = await accountsSite({}, { add });
    const { username } = await site.create();
    const { key } = await keys.create(
      authenticationOf(await site.accounts.loadUserByUsername(username)),
      { name: 'script' },
    );
    const headers = { authorization: `Bearer ${key}` };
    await site.post('/password/reset', { token: await site.resetToken(), password: NEW_PASSWORD });
    expect(await statusOf(site.browser(), headers)).toBe(200);
    expect(
      (await site.browser().postJson('/account/delete', { currentPassword: NEW_PASSWORD }, headers))
        .status,
    ).toBe(403);
    await site.accounts[method](username);
    expect([await statusOf(site.browser(), headers), await keys.list(username)]).toEqual([401, []]);
  },
);

it("a social login reclaims a stranger's sign-up, and its user can unlink once they have a password", async () => {
  const github = await githubStandIn();
  const add = (http, { accounts }) =>
    http.apply(oauth2Login({ baseUrl: BASE, providers: { github: github.provider() }, accounts }));
  const site = await accountsSite({}, { add });
  await site.signUp(OCTO.email, PASSWORD);
  const browser = site.browser();
  await signInAt(browser, 'github', github, OCTO);
  expect((await browser.get('/me')).json).toMatchObject({ email: OCTO.email, emailVerified: true });
  expect(await site.loginStatus(OCTO.email, PASSWORD)).toBe(401);

  const [link] = await linksOf(browser);
  expect((await unlink(browser, link)).status).toBe(400);
  expect((await post(browser, '/account/password', { password: NEW_PASSWORD })).status).toBe(200);
  await unlink(browser, link);
  expect([await linksOf(browser), await site.loginStatus(OCTO.email, NEW_PASSWORD)]).toEqual([
    [],
    200,
  ]);
});
