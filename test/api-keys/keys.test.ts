import { createHash } from 'node:crypto';
import { inspect } from 'node:util';
import fc from 'fast-check';
import { beforeEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import {
  AnonymousAuthenticationToken,
  HttpSecurity,
  inMemoryStores,
  RoleHierarchy,
  UsernameNotFoundException,
  withFacts,
} from 'wardkeep';
import { bearerToken, TokenProvider } from 'wardkeep/jwt';
import { tenants as teams } from 'wardkeep/tenants';
import { post, SECRET, tokenOf } from '../gate/ways-in.js';
import { captureEvents, captureLog, JSON_ACCEPT, startSite } from '../web/session/site.js';
import { keySite, someKeys } from './site.js';

let logged: string[];
beforeEach(() => void (logged = captureLog()));

const roleHierarchy = new RoleHierarchy('ROLE_ADMIN > ROLE_STAFF > ROLE_USER\nROLE_OTHER > x');
const DAY = 86_400;

function skipAhead(seconds) {
  vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + seconds * 1000 });
  onTestFinished(() => void vi.useRealTimers());
}

describe('a key', () => {
  it('has a prefix and a checksum, and is kept nowhere', async () => {
    const { create, keys, stores, status } = await keySite();
    const events = captureEvents('api-key-change');
    const { key, id } = await create();
    expect(key).toMatch(/^app_[0-9a-f]{56}$/);
    const digest = createHash('sha256').update(key.slice(0, -8)).digest('hex');
    expect(key.slice(-8)).toBe(digest.slice(0, 8));
    const token = await keys.verify(key);
    expect(token.apiKey).toEqual({ id, name: 'CI' });
    const kept = [
      await stores.records.listByOwner('api-key', 'ann'),
      await keys.list('ann'),
      token,
    ];
    expect(await keys.revoke('ann', id)).toBe(true);
    expect(await status(key)).toBe(401);
    expect(events.map(({ change }) => change)).toEqual(['created', 'revoked']);
    const everything = inspect([kept, token.credentials, events, logged], { depth: null });
    expect(everything).toContain(id);
    expect(everything).not.toContain(key.slice(4, 20));
    expect(everything).not.toContain('$2');
  });

  it('is refused without a look at the store if any character is changed', async () => {
    const { create, keys, stores } = someKeys();
    const { key } = await create();
    const load = vi.spyOn(stores.records, 'load');
    const edits = [
      fc.nat(key.length),
      fc.nat(2),
      fc.string({ unit: 'binary', maxLength: 2 }),
    ] as const;
    await fc.assert(
      fc.asyncProperty(...edits, async (at, removed, added) => {
        const changed = key.slice(0, at) + added + key.slice(at + removed);
        fc.pre(changed !== key);
        expect(await keys.verify(changed)).toBeNull();
      }),
      { seed: 19 },
    );
    expect(load).not.toHaveBeenCalled();
    expect((await keys.verify(key)).name).toBe('ann');
  });

  it('holds only its own authorities, and only while its owner does', async () => {
    const { create, users, withKey, status } = await keySite();
    const narrow = await create({ authorities: ['read'] });
    const wide = await create({ authorities: ['read', 'write'] });
    expect(await status(narrow.key, '/write')).toBe(403);
    expect(await status(wide.key, '/write')).toBe(200);
    users.get('ann').authorities = ['read', 'ROLE_ADMIN'];
    expect(await status(wide.key, '/write')).toBe(403);
    expect((await withKey(wide.key).get('/me', {})).json).toMatchObject({
      authorities: ['read'],
      principal: { username: 'ann', authorities: ['read'] },
      facts: { delegated: true, factors: [] },
    });
  });

  it('follows the role hierarchy down when its owner is demoted', async () => {
    const { create, keys, users } = someKeys({ roleHierarchy });
    users.get('ann').authorities = ['ROLE_ADMIN'];
    const made = [
      await create({ authorities: ['ROLE_ADMIN'] }),
      await create({ authorities: ['ROLE_USER'] }),
    ];
    const held = () =>
      Promise.all(made.map(async ({ key }) => (await keys.verify(key)).authorities));
    expect(await held()).toEqual([['ROLE_ADMIN'], ['ROLE_USER']]);
    users.get('ann').authorities = ['ROLE_STAFF', 'ROLE_OTHER'];
    expect(await held()).toEqual([['ROLE_STAFF', 'ROLE_USER'], ['ROLE_USER']]);
    users.get('ann').authorities = ['ROLE_OTHER'];
    expect(await held()).toEqual([[], []]);
  });

  it('cannot manage the account, make keys or pass step-up', async () => {
    const { create, keys, withKey, status } = await keySite({
      management: { access: 'permitAll' },
    });
    const { key, id } = await create();
    for (const path of ['/account', '/account/api-keys', '/recent'])
      expect(await status(key, path)).toBe(403);
    expect((await withKey(key).postJson('/account/api-keys', { name: 'x' })).status).toBe(403);
    expect((await withKey(key).send('DELETE', `/account/api-keys/${id}`)).status).toBe(403);
    await expect(create({}, await keys.verify(key))).rejects.toMatchObject({ status: 403 });
    expect(await keys.list('ann')).toHaveLength(1);
  });

  it.each([
    ['disabled', (users) => (users.get('ann').enabled = false)],
    ['gone', (users) => users.delete('ann')],
    ["another user's alias", (users) => users.set('ann', users.get('bob'))],
  ])('stops while its owner is %s', async (_, spoil) => {
    const { create, users, status } = await keySite();
    const { key } = await create();
    expect(await status(key)).toBe(200);
    spoil(users);
    expect(await status(key)).toBe(401);
  });

  it('takes a UserDetailsService, and tells an outage from a missing user', async () => {
    let load = (username) => ({ username, authorities: [] });
    const reloadUser = { loadUserByUsername: async (name) => load(name) };
    const { create, status, stores } = await keySite({ options: { reloadUser } });
    const { key } = await create();
    load = () => Promise.reject(new UsernameNotFoundException());
    expect(await status(key)).toBe(401);
    load = () => Promise.reject(new Error('down'));
    expect(await status(key)).toBe(503);
    vi.spyOn(stores.records, 'load').mockRejectedValue(new Error('down'));
    expect(await status(key)).toBe(503);
  });

  it('expires, is listed as such, and then makes room', async () => {
    const { create, keys } = someKeys({ maxKeysPerOwner: 2, allowNoExpiry: true });
    const [usual, lasting] = [await create(), await create({ expiresInSeconds: 'never' })];
    expect(usual.expiresAt - usual.createdAt).toBe(90 * DAY * 1000);
    await expect(create()).rejects.toMatchObject({ code: 'too_many_keys' });
    skipAhead(90 * DAY);
    await expect(keys.verify(usual.key)).rejects.toThrow('expired');
    expect((await keys.verify(lasting.key)).name).toBe('ann');
    expect(await keys.list('ann')).toHaveLength(2);
    const next = await create();
    expect((await keys.list('ann')).map(({ id }) => id)).toEqual([lasting.id, next.id]);
  });

  it('notes its last use once in an interval, and a late note revives nothing', async () => {
    const { create, keys, stores } = someKeys();
    const { key, id } = await create();
    const write = stores.records.replace.bind(stores.records);
    const replace = vi.spyOn(stores.records, 'replace');
    await Promise.all([keys.verify(key), keys.verify(key), keys.verify(key)]);
    await new Promise(setImmediate);
    await keys.verify(key);
    expect(replace).toHaveBeenCalledTimes(1);
    expect((await keys.list('ann'))[0].lastUsedAt).toBeInstanceOf(Date);

    skipAhead(901);
    replace.mockImplementation(async (record) => (await keys.revoke('ann', id), write(record)));
    await keys.verify(key);
    await replace.mock.results[1].value;
    expect(await keys.list('ann')).toEqual([]);
  });

  it('can be revoked by whoever finds it', async () => {
    const { create, keys } = someKeys();
    const { key } = await create();
    const answers = await Promise.all([
      keys.revokeKey(key),
      keys.revokeKey(key),
      keys.revokeKey('x'),
    ]);
    expect(answers).toEqual([true, false, false]);
    await expect(keys.verify(key)).rejects.toThrow('revoked');
  });

  it('is good for its tenant only, and cannot leave the tenant of its maker', async () => {
    const { create, keys, owner } = someKeys();
    const limits = { tenant: 'acme', tenantAuthorities: ['doc:read'] };
    expect((await keys.verify((await create(limits)).key)).facts).toMatchObject(limits);
    const limited = withFacts(owner(), { tenant: 'acme' });
    expect(await create({}, limited)).toMatchObject({ tenant: 'acme', tenantAuthorities: [] });
    await expect(create({ tenant: 'other' }, limited)).rejects.toMatchObject({
      code: 'invalid_tenant',
    });
  });

  it('is not good in another realm, whichever ApiKeys that chain is given', async () => {
    const stores = inMemoryStores();
    const [plain, staff] = [someKeys({}, stores), someKeys({ realm: 'staff' }, stores)];
    const plainKey = await plain.create();
    const staffKey = await staff.create({}, withFacts(staff.owner(), { realm: 'staff' }));
    await expect(staff.create()).rejects.toThrow('one ApiKeys for each realm');
    const statuses = async (http) => {
      const site = await startSite(http.apply(bearerToken([plain.keys, staff.keys])));
      const ask = ({ key }) => site.browser().get('/x', { authorization: `Bearer ${key}` });
      return [(await ask(plainKey)).status, (await ask(staffKey)).status];
    };
    expect(await statuses(new HttpSecurity())).toEqual([200, 401]);
    expect(await statuses(new HttpSecurity().realm('staff'))).toEqual([401, 200]);
    await plain.keys.revokeUser('ann');
    expect(await staff.keys.list('ann')).toHaveLength(1);
  });
});

describe('making a key', () => {
  it.each([
    ['invalid_name', { name: ' ' }],
    ['invalid_name', { name: 'a\nb' }],
    ['invalid_name', { name: 'x'.repeat(101) }],
    ['invalid_authorities', { authorities: ['ROLE_ADMIN'] }],
    ['invalid_authorities', { authorities: 'read' }],
    ['invalid_authorities', { authorities: Array(51).fill('read') }],
    ['invalid_expiry', { expiresInSeconds: 'never' }],
    ['invalid_expiry', { expiresInSeconds: 0 }],
    ['invalid_expiry', { expiresInSeconds: null }],
    ['invalid_expiry', { expiresInSeconds: 367 * DAY }],
    ['invalid_tenant', { tenant: '' }],
    ['invalid_authorities', { tenantAuthorities: [7] }],
  ])('answers %s to %j', async (code, asked) => {
    const { create, keys } = someKeys();
    await expect(create(asked)).rejects.toMatchObject({ code, status: 400 });
    expect(await keys.list('ann')).toEqual([]);
  });

  it('gives no authority that either the login or the account lacks', async () => {
    const { create, users, owner } = someKeys();
    const narrow = tokenOf({ username: 'ann', authorities: ['read'] });
    await expect(create({ authorities: ['write'] }, narrow)).rejects.toThrow('permissions');
    const stale = owner();
    users.get('ann').authorities = ['read'];
    await expect(create({ authorities: ['write'] }, stale)).rejects.toThrow('permissions');
    expect((await create({ authorities: ['read'] }, stale)).authorities).toEqual(['read']);
  });

  it('needs the owner in person', async () => {
    const { keys, owner } = someKeys();
    const statusFor = (by) => keys.create(by, { name: 'x' }).catch(({ status }) => status);
    const lesser = ['remember-me', 'partial'].map((level) => withFacts(owner(), { level }));
    for (const by of [undefined, 'ann', new AnonymousAuthenticationToken(), ...lesser])
      expect(await statusFor(by)).toBe(401);
    expect(await statusFor(withFacts(owner(), { actor: { name: 'bob' } }))).toBe(403);
  });

  it('neither passes the limit nor loses an older key in a flood of parallel calls', async () => {
    const { create, keys } = someKeys({ maxKeysPerOwner: 3 });
    const first = await create({ expiresInSeconds: 600 });
    const results = await Promise.allSettled(Array.from({ length: 150 }, () => create()));
    const made = results.flatMap(({ value }) => value ?? []);
    for (const { reason } of results) if (reason) expect(reason.code).toBe('too_many_keys');
    expect(made.length).toBeLessThanOrEqual(2);
    expect(await keys.list('ann')).toHaveLength(made.length + 1);
    for (const { key } of [first, ...made]) expect((await keys.verify(key)).name).toBe('ann');
  });

  it.each([
    [{ prefix: 'Bad prefix' }, 'prefix'],
    [{ store: {} }, 'not a RecordStore'],
    [{ reloadUser: undefined }, 'reloadUser'],
    [{ maxKeysPerOwner: 101 }, '100 at most'],
    [{ lifetimeSeconds: 400 * DAY }, 'at most'],
    [{ roleHierarchy: 'A > B' }, 'RoleHierarchy'],
    [{ prefx: 'a' }, 'no option'],
  ])('fails at start-up with %j', (options, message) => {
    expect(() => someKeys(options)).toThrow(message);
  });

  it("fails at start-up without the chain's realm or hierarchy", () => {
    const build = (http) => () => http.apply(someKeys().keys.management()).build();
    expect(build(new HttpSecurity().realm('staff'))).toThrow('same realm');
    expect(build(new HttpSecurity({ roleHierarchy }))).toThrow('roleHierarchy');
  });
});

describe('closing an account', () => {
  it.each(['disabled', 'deleted', 'reclaimed'])(
    'as %s ends its keys, unlike revokeAll',
    async (reason) => {
      const { create, owner, logins, status } = await keySite();
      const [anns, bobs] = [await create(), await create({}, owner('bob'))];
      await logins.revokeAll('ann');
      expect(await status(anns.key)).toBe(200);
      await logins.closeAccount('ann', reason);
      expect([await status(anns.key), await status(bobs.key)]).toEqual([401, 200]);
    },
  );

  it('withdraws a key that was being made, and refuses logins from before', async () => {
    const { create, keys, owner, stores } = someKeys();
    const earlier = withFacts(owner(), { signedInAt: Date.now() });
    const write = stores.records.create.bind(stores.records);
    vi.spyOn(stores.records, 'create').mockImplementationOnce(async (record) => {
      await keys.closingAccount('ann');
      return write(record);
    });
    await expect(create()).rejects.toMatchObject({ status: 401 });
    await expect(create({}, earlier)).rejects.toMatchObject({ status: 401 });
    expect(await keys.list('ann')).toEqual([]);
    await create({}, withFacts(owner(), { signedInAt: Date.now() + 1 }));
    expect(await keys.list('ann')).toHaveLength(1);
  });
});

describe('the endpoints', () => {
  const PATH = '/account/api-keys';

  it('make, list and revoke keys for a script', async () => {
    const { signedIn, status } = await keySite({
      customize: (http) =>
        http.apply(
          teams({
            from: (_, caller) => caller?.facts?.tenant,
            memberships: (id) => ({ id, roles: [] }),
          }),
        ),
    });
    const ann = await signedIn();
    const asked = {
      name: 'CI',
      authorities: ['read', 'write'],
      tenant: '7',
      tenantAuthorities: [],
    };
    const made = await post(ann, PATH, { ...asked, tenant: 7, expiresInSeconds: 60 });
    expect(made).toMatchObject({
      status: 201,
      json: asked,
      headers: { 'cache-control': 'no-store' },
    });
    const { key, ...listed } = made.json;
    expect(Date.parse(listed.expiresAt) - Date.parse(listed.createdAt)).toBe(60_000);
    expect((await ann.get(PATH, JSON_ACCEPT)).json).toEqual({ keys: [listed] });
    expect((await ann.get('/account', JSON_ACCEPT)).json.sections['api-keys']).toEqual({
      keys: [listed],
    });

    const remove = async (browser) =>
      (
        await browser.send('DELETE', `${PATH}/${listed.id}`, {
          'x-csrf-token': await browser.token(),
        })
      ).status;
    expect(await remove(await signedIn('bob'))).toBe(404);
    expect(await status(key, '/write')).toBe(200);
    expect(await remove(ann)).toBe(204);
    expect(await status(key)).toBe(401);
  });

  it('take the owner from the login alone', async () => {
    const { site, signedIn, keys } = await keySite();
    const body = { name: 'CI', userId: 'bob', username: 'bob', owner: 'bob', id: 'x', key: 'x' };
    expect((await post(site.browser(), PATH, body)).status).toBe(401);
    const ann = await signedIn();
    expect((await ann.postJson(PATH, body)).status).toBe(403);
    const { json } = await post(ann, PATH, body);
    expect(await keys.verify(json.key)).toMatchObject({ name: 'ann', authorities: [] });
    expect(await keys.list('bob')).toEqual([]);
  });

  it('make no key for a login that still lacks a factor', async () => {
    const customize = (http) => http.loginPolicy(() => ({ require: ['totp'] }));
    const { signedIn, keys } = await keySite({ customize });
    const { json } = await post(await signedIn(), PATH, { name: 'CI' });
    expect([json.code, await keys.list('ann')]).toEqual(['factor_required', []]);
  });

  it('give only what the application offers, and refuse values that are not text', async () => {
    const tenants = (name) => (name === 'ann' ? [{ id: 'acme' }] : []);
    const management = { authorities: ['read', 'other'], tenantAuthorities: ['doc:read'], tenants };
    const ann = await (await keySite({ management })).signedIn();
    expect((await ann.get(`${PATH}/new`, JSON_ACCEPT)).json).toEqual({
      authorities: ['read'],
      tenantAuthorities: ['doc:read'],
      tenants: [{ id: 'acme' }],
    });
    const ask = (body) => post(ann, PATH, { name: 'CI', ...body });
    expect((await ask({ authorities: ['write'] })).json.code).toBe('invalid_authorities');
    expect((await ask({ tenantAuthorities: ['x'] })).json.code).toBe('invalid_authorities');
    expect((await ask({ tenant: 'other' })).json.code).toBe('invalid_tenant');
    for (const odd of [
      { tenant: {} },
      { tenant: true },
      { tenant: [] },
      { expiresInSeconds: 'soon' },
    ])
      expect((await ask(odd)).status).toBe(400);
    expect(
      (await ask({ authorities: ['read'], tenantAuthorities: 'doc:read', tenant: 'acme' })).status,
    ).toBe(201);
  });

  it('ask for a recent login to make a key, but not to revoke one', async () => {
    const { signedIn, create } = await keySite();
    const [ann, { id }] = [await signedIn(), await create()];
    skipAhead(601);
    expect((await post(ann, PATH, { name: 'CI' })).json).toMatchObject({
      code: 'factor_required',
      factors: ['password'],
    });
    expect((await ann.get('/account')).text).toContain(`${PATH}/new`);
    expect((await ann.get(`${PATH}/new`)).location).toMatch(/^\/login/);
    expect((await post(ann, `${PATH}/revoke`, { id })).status).toBe(204);
    await ann.signIn();
    expect((await post(ann, PATH, { name: 'CI' })).status).toBe(201);
  });

  it('leave the section out for a user whom `access` refuses', async () => {
    const { signedIn } = await keySite({ management: { access: "hasAuthority('write')" } });
    const [ann, bob] = [await signedIn(), await signedIn('bob')];
    expect((await ann.get('/account')).text).toContain('API keys');
    expect((await bob.get('/account')).text).not.toContain('API keys');
    expect((await post(bob, PATH, { name: 'CI' })).status).toBe(403);
  });

  it('serve forms under a prefix, and keep names as text', async () => {
    const { site, keys } = await keySite({ http: { routePrefix: '/auth' } });
    const ann = site.browser();
    await post(ann, '/auth/login', { username: 'ann', password: 'password' });
    const submit = async (path, ...fields) =>
      ann.postForm(`/auth${PATH}${path}`, [['_csrf', await ann.token()], ...fields]);
    const boxes = [
      ['authorities', 'read'],
      ['authorities', 'write'],
    ];
    const refused = await submit('', ['name', ''], ...boxes);
    expect(refused.status).toBe(400);
    expect(refused.text).toContain('value="write" checked');
    const shown = await submit('', ['name', '<b>CI'], ...boxes);
    const [key] = /app_\w{56}/.exec(shown.text);
    const { authorities, apiKey } = await keys.verify(key);
    expect(authorities).toEqual(['read', 'write']);
    const account = (
      await ann.get('/auth/account', { accept: 'text/html', 'accept-language': 'zh-CN' })
    ).text;
    expect(account).toContain('API 密钥');
    expect(account).toContain(`action="/auth${PATH}/revoke"`);
    expect(account).not.toContain(key);
    expect(account + shown.text).not.toContain('<b>');
    expect((await submit('/revoke', ['id', apiKey.id])).location).toBe(
      '/auth/account?done=api-key-revoked',
    );
  });
});

describe("a TokenProvider's reloadUser", () => {
  function provider(options = {}) {
    const user = { username: 'ann', authorities: ['ROLE_ADMIN', 'read', 'write'] };
    const { revocations, refreshTokens } = inMemoryStores();
    const stores = { revocation: { store: revocations }, refresh: { store: refreshTokens } };
    const tokens = new TokenProvider({
      secret: SECRET,
      reloadUser: () => user,
      ...stores,
      ...options,
    });
    return {
      user,
      tokens,
      narrow: tokenOf({ username: 'ann', authorities: ['read', 'ROLE_STAFF'] }),
    };
  }

  it('replaces authorities by default, but never widens a token that was made from a key', async () => {
    const { user, tokens, narrow } = provider();
    expect((await tokens.verify(tokens.createToken(narrow))).authorities).toEqual(user.authorities);
    const { keys, create } = someKeys();
    const fromKey = tokens.createToken(
      await keys.verify((await create({ authorities: ['read'] })).key),
    );
    expect((await tokens.verify(fromKey)).authorities).toEqual(['read']);
  });

  it('intersects on request: at each use, at a refresh and in the principal', async () => {
    const toPrincipal = (_, user) => user;
    const { user, tokens, narrow } = provider({
      reloadedAuthorities: 'intersect',
      roleHierarchy,
      toPrincipal,
    });
    const pair = await tokens.createTokenPair(narrow);
    const authorities = ['read', 'ROLE_STAFF'];
    expect(await tokens.verify(pair.accessToken)).toMatchObject({
      authorities,
      principal: { authorities },
    });
    user.authorities = ['ROLE_USER', 'write'];
    expect((await tokens.verify(pair.accessToken)).authorities).toEqual(['ROLE_USER']);
    const { claims } = await tokens.verify((await tokens.refresh(pair.refreshToken)).accessToken);
    expect(claims.auth).toBe('ROLE_USER');
  });

  it('is needed for reloadedAuthorities', () => {
    expect(() => new TokenProvider({ secret: SECRET, reloadedAuthorities: 'intersect' })).toThrow(
      'reloadUser',
    );
  });
});
