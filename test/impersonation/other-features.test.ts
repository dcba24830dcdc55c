import { beforeEach, expect, it } from 'vitest';
import { ApiKeys } from 'wardkeep/api-keys';
import { switchUser } from 'wardkeep/impersonation';
import { bearerToken } from 'wardkeep/jwt';
import { passportLogin } from 'wardkeep/passport';
import { accountsSite, ANN, NEW_PASSWORD, PASSWORD, post, statusOf } from '../accounts/site.js';
import { passportSite, passportStore, signInEarlier } from '../adapters/passport-site.js';
import { captureLog } from '../web/session/site.js';
import { become, leave, supportSite } from './site.js';

beforeEach(() => void captureLog());

const ROOT = 'root@example.com';

async function withAccounts() {
  const add = (http, { accounts, stores }) => {
    const keys = new ApiKeys({ store: stores.records, prefix: 'app', reloadUser: accounts });
    http.apply(bearerToken(keys)).apply(keys.management());
    http.apply(switchUser({ access: "hasRole('SUPPORT')" }));
  };
  const site = await accountsSite({}, { add });
  const ann = await site.create();
  const root = await site.create(ROOT, { authorities: [...ann.authorities, 'ROLE_SUPPORT'] });
  const reset = async () =>
    site.post('/password/reset', { token: await site.resetToken(), password: NEW_PASSWORD });
  return { site, ann, root, reset };
}

it('with Accounts, a target is named by address, sees the session, and ends it by a reset', async () => {
  const { site, ann, root, reset } = await withAccounts();
  const acting = await site.signedIn(ROOT);
  expect((await become(acting, ANN)).json.username).toBe(ann.username);
  expect((await acting.get('/login/impersonate')).text).toContain(
    `You are ${ROOT}, acting as ${ANN}`,
  );
  const change = { currentPassword: PASSWORD, password: NEW_PASSWORD };
  expect((await post(acting, '/account/password', change)).status).toBe(403);
  expect((await (await site.signedIn()).get('/account')).text).toContain(
    `${root.username}, acting as`,
  );
  await reset();
  expect(await statusOf(acting)).toBe(401);
});

it('with Accounts, an API key outlives a reset, and stays dead once its account was disabled', async () => {
  const { site, ann, reset } = await withAccounts();
  const { json } = await post(await site.signedIn(), '/account/api-keys', { name: 'CI' });
  const use = () => statusOf(site.browser(), { authorization: `Bearer ${json.key}` });
  await reset();
  expect([await site.loginStatus(), await use()]).toEqual([401, 200]);
  await site.accounts.disable(ann.username);
  await site.accounts.enable(ann.username);
  expect(await use()).toBe(401);
});

it('an actor who came through Passport can switch and come back', async () => {
  const toUser = ({ name }) => users.get(name);
  const { site, users } = await supportSite({
    customize: (http) => http.apply(passportLogin({ toUser })),
  });
  const store = passportStore();
  const root = site.browser().copy((await passportSite({ security: site.chain, store })).origin);
  await signInEarlier(root, store, 'root');
  expect(await root.user()).toBe('root');
  await become(root);
  expect((await root.get('/me')).json).toMatchObject({ user: 'ann', passport: null });
  await leave(root);
  expect(await root.user()).toBe('root');
});
