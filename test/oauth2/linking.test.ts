import { describe, expect, test, vi } from 'vitest';
import { HttpSecurity, inMemoryStores, login, withFacts } from 'wardkeep';
import { switchUser } from 'wardkeep/impersonation';
import { multiFactor } from 'wardkeep/mfa';
import { oauth2Login } from 'wardkeep/oauth2';
import { post, tokenOf } from '../gate/ways-in.js';
import { enrol, nextCode, statusOf, typedFactors } from '../mfa/site.js';
import { advanceClock } from '../web/session/clock.js';
import { captureEvents, JSON_ACCEPT, noticeInPage, startSite } from '../web/session/site.js';
import { linkingSite, linksOf, OCTO, startLink, unlink } from './linking-site.js';
import { approve, BASE, CLIENT, signInAt } from './stand-ins.js';

const asCat = { toUser: () => ({ username: 'cat', authorities: [] }) };
const withMfa = { add: (http) => http.apply(multiFactor({ factors: typedFactors() })) };

/** Runs `action` once, just before the store takes the first such call about a link. */
function before(stores, method: 'create' | 'load', action: () => Promise<unknown>, skip = 0) {
  const original = stores.records[method].bind(stores.records);
  const spy = vi.spyOn(stores.records, method).mockImplementation(async (first, ...rest) => {
    if ((first.kind ?? first) === 'provider-link' && skip-- === 0) {
      spy.mockRestore();
      await action();
    }
    return original(first, ...rest);
  });
}

describe('a link', () => {
  test('is made on the account page, and then signs its user in', async () => {
    const events = captureEvents('provider-link');
    const site = await linkingSite();
    const stranger = await site.through('github', OCTO);
    expect([stranger.answer.status, await stranger.user()]).toEqual([403, null]);
    expect(noticeInPage(stranger.answer.text)).toContain('GitHub account is not linked');

    const ann = await site.withPassword();
    expect(await site.link(ann, 'github', OCTO)).toBe('linked');
    expect((await ann.get('/account', JSON_ACCEPT)).json.sections.providers).toMatchObject({
      linked: [{ provider: 'github', name: 'GitHub', label: 'octo@example.com' }],
      available: [{ provider: 'company', name: 'Company' }],
    });
    expect(await (await site.through('github', OCTO)).user()).toBe('ann');
    expect(events).toMatchObject([{ username: 'ann', subject: '7', change: 'linked' }]);
  });

  test('goes by issuer and subject, and not by a name, an address or an id alone', async () => {
    const site = await linkingSite();
    await site.link(await site.withPassword(), 'github', OCTO);
    const renamed = { ...OCTO, login: 'other', email: 'other@example.com' };
    expect(await (await site.through('github', renamed)).user()).toBe('ann');
    expect(await (await site.through('github', { ...OCTO, id: 8 })).user()).toBeNull();
    expect(await (await site.through('company', { sub: '7' })).user()).toBeNull();
  });

  test('belongs to one user, even if two make it at once', async () => {
    const site = await linkingSite();
    const browsers = [await site.withPassword('ann'), await site.withPassword('bob')];
    const outcomes = await Promise.all(browsers.map((one) => site.link(one, 'github', OCTO)));
    expect(outcomes.toSorted()).toEqual(['linked', 'taken']);
    const winner = outcomes[0] === 'linked' ? 'ann' : 'bob';
    expect(await (await site.through('github', OCTO)).user()).toBe(winner);
  });

  test('is finished only by the session that began it, and never turns into a login', async () => {
    const site = await linkingSite(asCat);
    const ann = await site.withPassword();
    const comeBack = await startLink(ann, 'github', site.github, OCTO);
    await comeBack(await site.withPassword('bob'));
    await ann.signOut();
    await comeBack(ann);
    expect(await ann.user()).toBeNull();
    await ann.signIn('bob');
    await comeBack(ann);
    expect([site.github.requests, await linksOf(ann)]).toEqual([[], []]);
  });

  test("is not finished at another provider's callback", async () => {
    const site = await linkingSite();
    const ann = await site.withPassword();
    const { json } = await post(ann, '/account/providers/link', { provider: 'github' });
    await approve(
      site.company,
      json.redirectTo.replace('code%2Fgithub', 'code%2Fcompany'),
      {},
    )(ann);
    expect([site.company.count('/token'), await linksOf(ann)]).toEqual([0, []]);
  });

  test('that the provider refuses leaves the user signed in', async () => {
    const site = await linkingSite();
    const ann = await site.withPassword();
    expect(await site.link(ann, 'company', { nonce: 'another' })).toBe('failed');
    expect([await ann.user(), await linksOf(ann)]).toEqual(['ann', []]);
  });

  test("shows the provider's text as text", async () => {
    const site = await linkingSite();
    const ann = await site.withPassword();
    await site.link(ann, 'company', { name: '<img src=x>' });
    expect((await ann.get('/account')).text).toContain('&#60;img src=x&#62;');
  });

  test('does not sign in a disabled user, and is there again once they are enabled', async () => {
    const site = await linkingSite();
    await site.link(await site.withPassword(), 'github', OCTO);
    site.users.get('ann').enabled = false;
    await site.logins.closeAccount('ann', 'disabled');
    expect(await (await site.through('github', OCTO)).user()).toBeNull();
    site.users.get('ann').enabled = true;
    expect(await (await site.through('github', OCTO)).user()).toBe('ann');
  });

  test.each(['deleted', 'reclaimed'])('goes when the account is %s', async (reason) => {
    const site = await linkingSite();
    await site.link(await site.withPassword(), 'github', OCTO);
    await site.logins.closeAccount('ann', reason);
    expect(await (await site.through('github', OCTO)).user()).toBeNull();
  });

  test('does not outlive a reclaim that overtakes it', async () => {
    const site = await linkingSite();
    const ann = await site.withPassword();
    before(site.stores, 'create', () => site.logins.closeAccount('ann', 'reclaimed'));
    expect(await site.link(ann, 'github', OCTO)).toBe('failed');
    expect(await (await site.through('github', OCTO)).user()).toBeNull();
  });

  test('that cannot be read is a 503, and is not made anew', async () => {
    const site = await linkingSite(asCat);
    await site.link(await site.withPassword(), 'github', OCTO);
    const [record] = await site.stores.records.listByOwner('provider-link', 'ann');
    await site.stores.records.replace({ ...record, data: { ...record.data, v: 2 } });
    expect((await site.through('github', OCTO)).answer.status).toBe(503);
  });
});

describe('toUser, with linking,', () => {
  test('is asked at the first login only, and the user comes from the store', async () => {
    const toUser = vi.fn(() => ({ username: 'cat', authorities: ['ROLE_ADMIN'] }));
    const events = captureEvents('login');
    const site = await linkingSite({ toUser });
    await site.through('github', OCTO);
    expect(await (await site.through('github', OCTO)).user()).toBe('cat');
    expect(toUser).toHaveBeenCalledOnce();
    expect(events[0].authentication.authorities).toEqual(['ROLE_USER']);
  });

  test('gives parallel first logins one user', async () => {
    const names = ['ann', 'bob'];
    const { promise: both, resolve } = deferred();
    async function toUser() {
      const username = names.pop();
      if (names.length === 0) resolve();
      await both;
      return { username, authorities: [] };
    }
    const site = await linkingSite({ toUser });
    const [one, two] = await Promise.all([1, 2].map(() => site.through('github', OCTO)));
    expect(['ann', 'bob']).toContain(await one.user());
    expect(await two.user()).toBe(await one.user());
  });

  test('links nothing to a user who is disabled or was not saved', async () => {
    const site = await linkingSite(asCat);
    site.users.get('cat').enabled = false;
    expect((await site.through('github', OCTO)).answer.location).toBe('/login?error');
    site.users.delete('cat');
    expect((await site.through('github', OCTO)).answer.status).toBe(503);
    expect(await site.stores.records.listByOwner('provider-link', 'cat')).toEqual([]);
  });

  test('is asked again about the identity of a user who no longer exists', async () => {
    const site = await linkingSite(asCat);
    await site.link(await site.withPassword(), 'github', OCTO);
    site.users.delete('ann');
    expect(await (await site.through('github', OCTO)).user()).toBe('cat');
  });
});

describe('unlinking', () => {
  test('ends the other sessions, and no later login links that provider again', async () => {
    const site = await linkingSite({ toUser: () => ({ username: 'ann', authorities: [] }) });
    const other = await site.through('github', OCTO);
    const ann = await site.withPassword();
    expect((await unlink(ann, (await linksOf(ann))[0])).status).toBe(204);
    expect([await statusOf(ann), await statusOf(other)]).toEqual([200, 401]);
    expect(await (await site.through('github', OCTO)).user()).toBeNull();
    expect(await site.link(ann, 'github', OCTO)).toBe('linked');
    expect(await (await site.through('github', OCTO)).user()).toBe('ann');
  });

  test('stops a login that had already found the link', async () => {
    const site = await linkingSite();
    const ann = await site.withPassword();
    await site.link(ann, 'github', OCTO);
    const [link] = await linksOf(ann);
    before(site.stores, 'load', () => site.stores.records.take('provider-link', link.id), 1);
    expect(await (await site.through('github', OCTO)).user()).toBeNull();
  });

  test("cannot reach another user's link", async () => {
    const site = await linkingSite();
    const ann = await site.withPassword();
    await site.link(ann, 'github', OCTO);
    const answer = await unlink(await site.withPassword('bob'), (await linksOf(ann))[0]);
    expect([answer.status, answer.json.code]).toEqual([400, 'unknown_link']);
    expect(await linksOf(ann)).toHaveLength(1);
  });

  test('refuses the last way to sign in, which goes on working', async () => {
    const site = await linkingSite(asCat);
    const cat = await site.through('github', OCTO);
    const [link] = await linksOf(cat);
    expect((await unlink(cat, link)).json.code).toBe('last_way_to_sign_in');
    const form = { id: link.id, _csrf: await cat.token() };
    const { location } = await cat.postForm('/account/providers/unlink', form);
    expect((await cat.get(location)).text).toContain('role="alert">That is your last way');
    expect(await site.logins.countWaysToSignIn('cat')).toBe(1);
    expect(await (await site.through('github', OCTO)).user()).toBe('cat');
    await site.link(cat, 'company', {});
    expect((await unlink(cat, link)).status).toBe(204);
  });

  test('does not count a link to a provider that is no longer offered', async () => {
    const stores = inMemoryStores();
    await (await linkingSite(asCat, { stores })).through('company', {});
    // Its stand-ins have other addresses, and so other issuers.
    const cat = await (await linkingSite(asCat, { stores })).through('github', OCTO);
    const [old, current] = await linksOf(cat);
    expect((await unlink(cat, current)).json.code).toBe('last_way_to_sign_in');
    expect((await unlink(cat, old)).status).toBe(204);
  });

  test('of the last two ways at once removes one', async () => {
    const site = await linkingSite(asCat);
    const cat = await site.through('github', OCTO);
    await site.link(cat, 'company', {});
    const links = await linksOf(cat);
    // Neither request goes on until both have written, which is the worst order.
    const replace = site.stores.records.replace.bind(site.stores.records);
    const { promise: both, resolve } = deferred();
    let writes = 0;
    vi.spyOn(site.stores.records, 'replace').mockImplementation(async (record) => {
      const result = replace(record);
      if (++writes === 2) resolve();
      await both;
      return result;
    });
    const answers = await Promise.all(links.map((link) => unlink(cat, link)));
    expect(answers.map(({ status }) => status).sort()).toEqual([204, 400]);
    expect(await site.logins.countWaysToSignIn('cat')).toBe(1);
  });

  test('keeps the link if the other ways cannot be counted', async () => {
    const countWaysToSignIn = vi.fn().mockRejectedValueOnce(new Error('down')).mockReturnValue(0);
    const add = (http) => http.apply((chain) => chain.addLoginListener({ countWaysToSignIn }));
    const site = await linkingSite(asCat, { add });
    const cat = await site.through('github', OCTO);
    expect((await unlink(cat, (await linksOf(cat))[0])).status).toBe(503);
    expect(await site.logins.countWaysToSignIn('cat')).toBe(1);
  });
});

describe('a change of links', () => {
  const attempts = (browser) => [
    post(browser, '/account/providers/link', { provider: 'company' }),
    post(browser, '/account/providers/unlink', { id: 'any' }),
  ];

  test('needs a recent proof, by whatever the user signed in with', async () => {
    const site = await linkingSite(asCat);
    const [ann, cat] = [await site.withPassword(), await site.through('github', OCTO)];
    advanceClock(301);
    for (const [browser, factor] of [
      [ann, 'password'],
      [cat, 'oauth2:github'],
    ]) {
      for (const { status, json } of await Promise.all(attempts(browser))) {
        expect([status, json.factors]).toEqual([401, [factor]]);
      }
    }
    const form = { provider: 'company', _csrf: await cat.token() };
    const { location } = await cat.postForm('/account/providers/link', form);
    expect((await signInAt(cat, location, site.github, OCTO)).location).toBe('/account');
    expect(await site.link(cat, 'company', {})).toBe('linked');
  });

  test('needs a CSRF token and a login', async () => {
    const site = await linkingSite();
    const ann = await site.withPassword();
    const form = { provider: 'github' };
    expect((await ann.postForm('/account/providers/link', form)).status).toBe(403);
    expect((await post(site.browser(), '/account/providers/link', form)).status).toBe(401);
  });

  test('is neither begun nor finished by an impersonator', async () => {
    const add = (http) => http.apply(switchUser({ access: 'authenticated', allowPeers: true }));
    const site = await linkingSite({}, { add });
    const ann = await site.withPassword();
    const comeBack = await startLink(ann, 'github', site.github, OCTO);
    await post(ann, '/login/impersonate', { username: 'cat' });
    expect(await ann.user()).toBe('cat');
    for (const { status } of await Promise.all(attempts(ann))) expect(status).toBe(403);
    await comeBack(ann);
    expect(await (await site.through('github', OCTO)).user()).toBeNull();
  });

  test.each([{ tenant: 'acme' }, { delegated: true }])('is refused with %j', async (facts) => {
    let http;
    const { users } = await linkingSite({}, { add: (given) => (http = given) });
    const enter = () => login(withFacts(tokenOf(users.get('ann')), facts)).then(() => null);
    const browser = (await startSite(http, { '/public/enter': enter })).browser();
    await browser.get('/public/enter');
    for (const { status } of await Promise.all(attempts(browser))) expect(status).toBe(403);
  });
});

describe('with second factors', () => {
  test('a user who has no password enrols one after a new proof at the provider', async () => {
    const site = await linkingSite(asCat, withMfa);
    const cat = await site.through('github', OCTO);
    advanceClock(301);
    expect((await post(cat, '/account/totp')).json.factors).toEqual(['oauth2:github']);
    await signInAt(cat, 'github', site.github, OCTO);
    expect((await enrol(cat)).codes).not.toHaveLength(0);
  });

  test('a login through a link is challenged, and cannot link another until it has passed', async () => {
    const site = await linkingSite(asCat, withMfa);
    const { secret } = await enrol(await site.through('github', OCTO));
    const cat = await site.through('github', OCTO);
    expect([cat.answer.location, await statusOf(cat)]).toEqual(['/login/totp', 401]);
    expect((await post(cat, '/account/providers/link', { provider: 'company' })).status).toBe(401);
    await post(cat, '/login/totp', { code: nextCode(secret) });
    expect(await site.link(cat, 'company', {})).toBe('linked');
  });
});

describe('at start-up', () => {
  const providers = { id: { issuer: 'https://id.example.com', ...CLIENT } };
  const accounts = { proveMailbox() {} };

  test.each([
    [{ accounts: undefined }, /must be an Accounts/],
    [{ accounts, toUser() {} }, /Remove toUser/],
    [{ accounts, linking: false }, /Remove toUser and linking/],
    [{ linking: 'yes' }, /takes an object/],
    [{ linking: { byEmail: true } }, /needs accounts/],
    [{ linking: true }, /linking/],
  ])('%o fails', (options, reason) => {
    const build = () =>
      new HttpSecurity().apply(oauth2Login({ baseUrl: BASE, providers, ...options })).build();
    expect(build).toThrow(reason);
  });

  test('two oauth2Login share one section, if their options agree', async () => {
    const second = (linking) => ({
      add: (http) => http.apply(oauth2Login({ baseUrl: BASE, providers, linking })),
    });
    const ann = await (await linkingSite({}, second(true))).withPassword();
    const { available } = (await ann.get('/account', JSON_ACCEPT)).json.sections.providers;
    expect(available.map(({ provider }) => provider)).toEqual(['github', 'company', 'id']);
    await expect(linkingSite({}, second({ recentProofSeconds: 9 }))).rejects.toThrow('the same');
  });

  test('links in memory are warned of', async () => {
    expect((await linkingSite()).log.join()).toContain('a restart loses them');
  });

  test('without linking, its paths stay with the application', async () => {
    const ann = await (await linkingSite({ linking: undefined })).withPassword();
    expect((await ann.get('/account')).json.user).toBe('ann');
    expect((await post(ann, '/account/providers/link')).json.user).toBe('ann');
  });
});

function deferred() {
  let resolve;
  return { promise: new Promise((given) => (resolve = given)), resolve };
}
