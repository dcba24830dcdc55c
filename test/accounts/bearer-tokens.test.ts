import { expect, it } from 'vitest';
import { UsernamePasswordAuthenticationToken as Token } from 'wardkeep';
import { BearerTokenAuthentication, bearerToken, TokenProvider } from 'wardkeep/jwt';
import { multiFactor } from 'wardkeep/mfa';
import { typedFactors } from '../mfa/site.js';
import { JSON_ACCEPT } from '../web/session/site.js';
import { accountsSite, ANN, NEW_PASSWORD, PASSWORD, statusOf } from './site.js';

const bearer = (token) => ({ ...JSON_ACCEPT, authorization: `Bearer ${token}` });

/** Its own tokens cannot be revoked. `outside-<name>` stands for another issuer's token. */
async function tokenSite() {
  const tokens = new TokenProvider({ secret: 'a throwaway secret for tests. '.repeat(3) });
  const outside = (token) => {
    const [, username] = token.split('outside-');
    const identity = { username, authorities: ['SCOPE_read'], claims: { sub: username } };
    return username ? new BearerTokenAuthentication(token, identity) : null;
  };
  const add = (http) =>
    http.apply(bearerToken([outside, tokens])).apply(multiFactor({ factors: typedFactors() }));
  const site = await accountsSite({}, { add });
  const tokenFor = async (password) =>
    tokens.createToken(
      await site.accounts.manager.authenticate(Token.unauthenticated(ANN, password)),
    );
  const call = (path, token, body = {}) => site.browser().postJson(path, body, bearer(token));
  return { ...site, ...(await site.create()), tokenFor, call };
}

it('a token that outlives a reset cannot add a factor, read the account or sign its owner out', async () => {
  const site = await tokenSite();
  const old = await site.tokenFor(PASSWORD);
  await site.post('/password/reset', { token: await site.resetToken(), password: NEW_PASSWORD });
  const owner = await site.signedIn(ANN, NEW_PASSWORD);
  const statuses = async (token) => [
    (await site.browser().get('/account', bearer(token))).status,
    (await site.call('/account/totp', token)).status,
    (await site.call('/account/devices/revoke-all', token)).status,
    await statusOf(owner),
  ];
  expect(await statusOf(site.browser(), bearer(old))).toBe(200);
  expect(await statuses(old)).toEqual([401, 401, 401, 200]);
  expect(await statuses(await site.tokenFor(NEW_PASSWORD))).toEqual([200, 200, 200, 401]);
});

it("another issuer's token sees no address or device, and changes nothing", async () => {
  const site = await tokenSite();
  const owner = await site.signedIn();
  const [{ handle }] = (await owner.get('/account', JSON_ACCEPT)).json.sections.devices;
  const token = `outside-${site.username}`;
  expect(await statusOf(site.browser(), bearer(token))).toBe(200);
  const { text } = await site.browser().get('/account', bearer(token));
  expect([text.includes(ANN), text.includes(handle)]).toEqual([false, false]);
  const body = {
    handle,
    currentPassword: PASSWORD,
    password: NEW_PASSWORD,
    email: 'x@example.com',
  };
  for (const path of ['devices/revoke', 'devices/revoke-all', 'password', 'email', 'delete'])
    expect([path, (await site.call(`/account/${path}`, token, body)).status]).toEqual([path, 403]);
  expect(await statusOf(owner)).toBe(200);
});
