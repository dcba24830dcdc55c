// A key or an impersonation must not be traded for something wider or longer-lived.
import { beforeEach, describe, expect, it } from 'vitest';
import {
  inMemoryStores,
  login,
  secured,
  SecurityContextHolder,
  UsernamePasswordAuthenticationToken,
  withFacts,
} from 'wardkeep';
import { ApiKeys } from 'wardkeep/api-keys';
import { switchUser } from 'wardkeep/impersonation';
import { bearerToken, TokenProvider } from 'wardkeep/jwt';
import { post, SECRET, tokenOf } from '../gate/ways-in.js';
import { serve, tokenOf as member, world, as } from '../tenants/support.js';
import {
  captureLog,
  JSON_ACCEPT,
  managerFor,
  siteSecurity,
  startSite,
} from '../web/session/site.js';
import { become, me, supportSite } from './site.js';

beforeEach(() => void captureLog());

/** A chain refuses a login for one tenant unless some check says that it knows of tenants. */
const knowsTenants = (chain) =>
  chain.addRequestCheck({ tenancy: {}, allows: () => true, demandOn: () => undefined });

async function tradingSite() {
  const stores = inMemoryStores();
  const reloadUser = (name) => made.users.get(name);
  const keys = new ApiKeys({ store: stores.records, prefix: 'app', reloadUser });
  const tokens = new TokenProvider({
    secret: SECRET,
    revocation: { store: stores.revocations },
    refresh: { store: stores.refreshTokens },
  });
  const reloaded = () => tokenOf(reloadUser(me().name));
  const byPassword = () =>
    managerFor(made.users).authenticate(
      UsernamePasswordAuthenticationToken.unauthenticated('ann', 'password'),
    );
  const newKey = (owner) => keys.create(owner, { name: 'CI' });
  const made = await supportSite({
    stores,
    customize: (http) => http.apply(bearerToken([keys, tokens])).apply(knowsTenants),
    routes: {
      '/token': () => tokens.createToken(me()),
      '/pair': () => tokens.createTokenPair(me()),
      '/token/allowed': () => tokens.createToken(me(), { allowDelegated: true }),
      '/token/reloaded': () => tokens.createToken(reloaded(), { allowDelegated: true }),
      '/token/by-password': async () => tokens.createToken(await byPassword()),
      '/key/reloaded': () => newKey(reloaded()),
      '/key/for-bob': () => newKey(tokenOf(reloadUser('bob'))),
      '/public/key/by-password': async () => newKey(await byPassword()),
    },
  });
  const holding = (token) => made.site.browser({ authorization: `Bearer ${token}` });
  const withKey = holding((await newKey(tokenOf(reloadUser('ann')))).key);
  const tied = holding(tokens.createToken(withFacts(tokenOf(reloadUser('ann')), { tenant: 'a' })));
  return { ...made, tokens, holding, withKey, tied };
}

const statuses = (browser, ...paths) =>
  Promise.all(paths.map(async (path) => (await browser.get(path, JSON_ACCEPT)).status));

describe('a token', () => {
  it('is not issued to a key, which it would outlast, unless the application says so', async () => {
    const { withKey, holding, signedIn } = await tradingSite();
    expect(await statuses(await signedIn('ann'), '/token', '/pair')).toEqual([200, 200]);
    expect(await statuses(withKey, '/token', '/pair')).toEqual([403, 403]);
    const traded = holding((await withKey.get('/token/allowed')).json);
    expect(await statuses(traded, '/me', '/token')).toEqual([200, 403]);
  });

  it('does not shed the caller’s limits when the application reloads the user', async () => {
    const { withKey, tied, impersonating, signedIn } = await tradingSite();
    expect(await statuses(await signedIn('ann'), '/token/reloaded')).toEqual([200]);
    for (const caller of [withKey, tied, await impersonating()])
      expect(await statuses(caller, '/token/reloaded', '/token/by-password')).toEqual([403, 200]);
  });
});

describe('a key', () => {
  it('is not made for a key or an impersonator, whatever owner the application names', async () => {
    const { withKey, impersonating, signedIn } = await tradingSite();
    const paths = ['/key/reloaded', '/key/for-bob'];
    expect(await statuses(await signedIn('ann'), ...paths)).toEqual([200, 200]);
    for (const caller of [withKey, await impersonating()])
      expect(await statuses(caller, ...paths)).toEqual([403, 403]);
  });

  it('stays in the caller’s tenant when the application reloads the user', async () => {
    const { tied } = await tradingSite();
    expect((await tied.get('/key/reloaded')).json.tenant).toBe('a');
  });

  it('is not made from a password alone, which no login policy has seen', async () => {
    const { site, signedIn } = await tradingSite();
    const path = '/public/key/by-password';
    expect(await statuses(site.browser(), path)).toEqual([401]);
    expect(await statuses(await signedIn('ann'), path)).toEqual([200]);
  });
});

const ann = (facts = {}) => withFacts(tokenOf({ username: 'ann', authorities: [] }), facts);

it.each([{ delegated: true }, { tenant: 'acme' }])(
  'a session with %o keeps that when the application reloads the user',
  async (facts) => {
    const routes = {
      '/public/enter': () => login(ann(facts)),
      '/reload': () => login(ann()),
      '/facts': () => me().facts,
    };
    const browser = (await startSite(siteSecurity().apply(knowsTenants), routes)).browser();
    await post(browser, '/public/enter');
    expect((await post(browser, '/reload')).status).toBe(200);
    expect((await browser.get('/facts')).json).toMatchObject(facts);
  },
);

it.each([
  [{}, true],
  [{ tenant: 'acme' }, true],
  [{ delegated: true }, false],
  [{ actor: { name: 'root' } }, false],
])('a login with %o is fully authenticated: %s', async (facts, passes) => {
  const site = await startSite(
    siteSecurity()
      .apply(bearerToken(() => ann(facts)))
      .apply(knowsTenants),
  );
  const browser = site.browser({ authorization: 'Bearer x' });
  expect(await statuses(browser, '/x', '/sensitive/x')).toEqual([200, passes ? 200 : 403]);
  for (const rule of [
    { preAuthorize: 'isFullyAuthenticated()' },
    { secured: ['IS_AUTHENTICATED_FULLY'] },
  ]) {
    const call = secured(async () => true, rule);
    expect(await SecurityContextHolder.run(ann(facts), () => call().catch(() => false))).toBe(
      passes,
    );
  }
});

it.each([
  [undefined, 403, []],
  [true, 200, ['acme']],
])('with admitImpersonators %s, the target’s tenant answers %i', async (admit, status, listed) => {
  const made = await world({ admitImpersonators: admit });
  made.http.apply(switchUser({ access: (user) => user.name === 'eve' }));
  const eve = await (await serve(made)).signedIn('eve');
  expect((await become(eve)).status).toBe(200);
  expect(await statuses(eve, '/notes', '/t/acme/notes')).toEqual([200, status]);
  const own = await as(member('ann', { actor: { name: 'eve' } }), () => made.teams.list());
  expect(own.map(({ id }) => id)).toEqual(listed);
});
