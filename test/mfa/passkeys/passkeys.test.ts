import { randomBytes } from 'node:crypto';
import { beforeEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { HttpSecurity, inMemoryStores } from 'wardkeep';
import { multiFactor, passkeys, recoveryCodes } from 'wardkeep/mfa';
import {
  captureLog,
  JSON_ACCEPT,
  managerFor,
  siteSecurity,
  someUsers,
  startSite,
} from '../../web/session/site.js';
import { assertion, Authenticator, ORIGIN, post, register, withPasskey } from './authenticator.js';

beforeEach(() => void captureLog());

/** A site where ann has just registered `key`, in the browser `owner`. */
async function world(options = {}, { key = new Authenticator(), required = 'enrolled' } = {}) {
  const [users, stores] = [someUsers(), inMemoryStores()];
  const factors = [passkeys({ origin: ORIGIN, ...options }), recoveryCodes()];
  const mfa = multiFactor({ factors, required });
  const http = new HttpSecurity({ stores })
    .authenticationManager(managerFor(users))
    .formLogin()
    .apply(mfa)
    .authorizeRequests((rules) =>
      rules.antMatchers('/public/**', '/csrf').permitAll().anyRequest().authenticated(),
    );
  const site = await startSite(http);
  const signedIn = async (name) => {
    const browser = site.browser();
    await browser.signIn(name);
    return browser;
  };
  const owner = await signedIn('ann');
  const registered = await register(owner, key);
  return { ...site, users, stores, mfa, key, owner, registered, signedIn };
}

const remove = async (browser, id) =>
  browser.send('DELETE', `/webauthn/register/${id}`, { 'x-csrf-token': await browser.token() });
const listed = async (browser) =>
  (await browser.get('/webauthn/register', JSON_ACCEPT)).json.passkeys;
const unverified = () => Object.assign(new Authenticator(), { verifies: false });

function skip(seconds) {
  vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + seconds * 1000 });
  onTestFinished(() => vi.useRealTimers());
}

describe('signing in with a passkey', () => {
  it("is a whole login, in Spring's JSON, and goes to the wanted page once", async () => {
    const { browser, key, registered } = await world();
    expect(registered.json).toMatchObject({ success: true, recoveryCodes: expect.any(Array) });
    const visitor = browser();
    await visitor.get('/private');
    const { json } = await withPasskey(visitor, key);
    expect(json).toMatchObject({ authenticated: true, redirectUrl: '/private', username: 'ann' });
    expect(await visitor.user()).toBe('ann');
    expect((await withPasskey(visitor, key)).json.redirectUrl).toBe('/');
  });

  it('is the second step after a password', async () => {
    const { signedIn, key } = await world({ passwordless: false });
    const browser = await signedIn('ann');
    expect(await browser.user()).toBeNull();
    const { json } = await post(browser, '/webauthn/authenticate/options');
    expect(json.allowCredentials).toMatchObject([{ id: key.id }]);
    await withPasskey(browser, key);
    expect(await browser.user()).toBe('ann');
  });

  it('is no first step with passwordless: false', async () => {
    const { browser, key } = await world({ passwordless: false });
    expect((await withPasskey(browser(), key)).json.code).toBe('bad_credentials');
  });

  it("does not complete another user's login", async () => {
    const { signedIn } = await world();
    const bobs = unverified();
    await register(await signedIn('bob'), bobs);
    const browser = await signedIn('ann');
    expect((await withPasskey(browser, bobs)).json.code).toBe('factor_required');
    expect(await browser.user()).toBeNull();
  });

  it('stores nothing for a visitor, who learns of no passkey', async () => {
    const { browser, stores, key } = await world();
    const writes = [vi.spyOn(stores.records, 'create'), vi.spyOn(stores.sessions, 'create')];
    const visitor = browser();
    await visitor.get('/login/webauthn');
    const { json } = await post(visitor, '/webauthn/authenticate/options', { username: 'ann' });
    expect(json.allowCredentials).toEqual([]);
    await withPasskey(visitor, Object.assign(new Authenticator(), { id: key.id }));
    for (const write of writes) expect(write).not.toHaveBeenCalled();
  });

  it('lets one of several requests use a challenge, even at counter 0', async () => {
    const { browser, key } = await world();
    const visitor = browser();
    const body = await assertion(visitor, key);
    const copies = Array.from({ length: 6 }, () => visitor.copy());
    const answers = await Promise.all(copies.map((copy) => post(copy, '/login/webauthn', body)));
    expect(answers.map(({ status }) => status).sort()).toEqual([200, 401, 401, 401, 401, 401]);
  });

  it('accepts 0 after 0, and otherwise only a higher count', async () => {
    const { browser, key } = await world();
    const statuses = [];
    for (key.counter of [0, 0, 5, 5, 4, 0, 6])
      statuses.push((await withPasskey(browser(), key)).status);
    expect(statuses).toEqual([200, 200, 200, 401, 401, 401, 200]);
  });

  it.each([
    ['registered with verification', true, false],
    ['registered without it, whatever it says later', false, true],
  ])('counts an unverified passkey as one factor: %s', async (_, atFirst, now) => {
    const key = Object.assign(new Authenticator(), { verifies: atFirst });
    const visitor = (await world({}, { key })).browser();
    key.verifies = now;
    expect((await withPasskey(visitor, key)).json.factors).toContain('password');
    expect(await visitor.user()).toBeNull();
    await visitor.signIn();
    expect(await visitor.user()).toBe('ann');
  });

  it('asks for verification exactly where it insists on it', async () => {
    const { browser, key, owner } = await world({ userVerification: 'required' });
    const { json } = await post(browser(), '/webauthn/authenticate/options');
    expect(json.userVerification).toBe('required');
    expect((await register(owner, unverified())).status).toBe(400);
    key.verifies = false;
    expect((await withPasskey(browser(), key)).json.code).toBe('bad_credentials');
  });

  it.each([
    [
      'another origin',
      ({ key, visitor }) => assertion(visitor, key, { origin: 'https://example.org' }),
    ],
    ['a frame', ({ key, visitor }) => assertion(visitor, key, { crossOrigin: true })],
    [
      "another browser's challenge",
      async ({ key, browser, visitor }) => (
        await assertion(visitor, key),
        assertion(browser(), key)
      ),
    ],
    ['an old challenge', ({ key, visitor }) => assertion(visitor, key).finally(() => skip(301))],
    [
      'a challenge with a later expiry written in',
      async ({ key, visitor }) => {
        const { json } = await post(visitor, '/webauthn/authenticate/options');
        const later = Buffer.from(json.challenge, 'base64url').toString().replace(/^1/, '2');
        return key.get({ ...json, challenge: Buffer.from(later).toString('base64url') });
      },
    ],
    [
      'another key',
      ({ key, visitor }) => assertion(visitor, Object.assign(new Authenticator(), { id: key.id })),
    ],
    [
      'another handle',
      ({ key, visitor }) => assertion(visitor, Object.assign(key, { userHandle: 'Ym9i' })),
    ],
    [
      'a disabled account',
      ({ key, visitor, users }) => ((users.get('ann').enabled = false), assertion(visitor, key)),
    ],
    [
      'a deleted account',
      ({ key, visitor, users }) => (users.delete('ann'), assertion(visitor, key)),
    ],
    ['a body of nonsense', () => ({ id: ['x'], response: 7 })],
  ])('refuses %s', async (_, bodyFor) => {
    const site = await world();
    const visitor = site.browser();
    const body = await bodyFor({ ...site, visitor });
    expect((await post(visitor, '/login/webauthn', body)).status).toBe(401);
    expect(await visitor.user()).toBeNull();
  });

  it('answers 503, and lets no password in alone, if passkeys cannot be read', async () => {
    const { browser, stores } = await world();
    const [record] = await stores.records.listByOwner('passkey', 'ann');
    await stores.records.replace({ ...record, data: { format: 2 } });
    const answer = await post(browser(), '/login', { username: 'ann', password: 'password' });
    expect(answer.status).toBe(503);
  });

  it.each([
    [[], 200],
    [{ rows: [{}] }, 503],
    [new Set([{}]), 503],
    ['', 503],
    [undefined, 503],
  ])("answers a password, when a store lists a user's as %o, with %i", async (list, status) => {
    const unused = ['userHandle', 'add', 'find', 'recordUse', 'rename', 'remove', 'removeAll'];
    const store = {
      ...Object.fromEntries(unused.map((name) => [name, () => null])),
      listByUser: async () => list,
    };
    const mfa = multiFactor({ factors: [passkeys({ origin: ORIGIN, store })] });
    const { browser } = await startSite(siteSecurity().apply(mfa));
    const answer = await post(browser(), '/login', { username: 'ann', password: 'password' });
    expect(answer.status).toBe(status);
  });
});

describe('managing passkeys', () => {
  it('lets only the owner rename or remove one', async () => {
    const { owner, signedIn, key, browser } = await world();
    const bob = await signedIn('bob');
    await register(bob);
    const rename = (who, label) => post(who, '/account/passkeys/rename', { id: key.id, label });
    expect((await rename(bob, 'Mine')).status).toBe(403);
    expect((await remove(bob, key.id)).status).toBe(403);
    expect((await rename(owner, 'a\nb')).json.code).toBe('bad_label');
    expect((await rename(owner, '<b>Laptop')).status).toBe(204);
    expect(await listed(owner)).toMatchObject([{ id: key.id, label: '<b>Laptop' }]);
    expect((await owner.get('/webauthn/register')).text).not.toContain('<b>');
    expect((await remove(owner, key.id)).status).toBe(204);
    expect((await withPasskey(browser(), key)).status).toBe(401);
    expect(await (await signedIn('ann')).user()).toBe('ann');
  });

  it('needs a complete login, and recent proof by what the user has', async () => {
    const { owner, signedIn, key, browser } = await world();
    const options = (who) => post(who, '/webauthn/register/options');
    expect((await options(browser())).status).toBe(401);
    expect((await options(await signedIn('ann'))).json.code).toBe('factor_required');
    skip(1000);
    await owner.signIn();
    expect((await options(owner)).json.factors).toContain('passkey');
    expect((await remove(owner, key.id)).status).toBe(401);
    await withPasskey(owner, key);
    expect((await options(owner)).json.excludeCredentials).toMatchObject([{ id: key.id }]);
  });

  it('leads a user to enrol where a factor is required, and keeps the last one', async () => {
    const { owner, key } = await world({}, { required: 'always' });
    expect(await owner.user()).toBe('ann');
    expect((await remove(owner, key.id)).json.code).toBe('last_factor');
  });

  it("refuses another user's id or challenge, a used challenge, and a certificate", async () => {
    const { owner, signedIn, key } = await world();
    const bob = await signedIn('bob');
    const submit = (who, options) =>
      post(who, '/webauthn/register', {
        publicKey: { credential: new Authenticator().create(options) },
      });
    const { json: options } = await post(owner, '/webauthn/register/options');
    expect((await submit(bob, options)).status).toBe(400);
    expect((await submit(owner, options)).status).toBe(200);
    expect((await submit(owner, options)).status).toBe(400);
    expect((await register(bob, Object.assign(new Authenticator(), { id: key.id }))).status).toBe(
      400,
    );
    const attStmt = new Map([['x5c', [randomBytes(8)]]]);
    expect((await register(bob, undefined, { fmt: 'packed', attStmt })).status).toBe(400);
    expect(await listed(bob)).toEqual([]);
  });

  it('holds 20 for one user', async () => {
    const { owner } = await world();
    for (let count = 1; count < 20; count++) await register(owner);
    expect((await post(owner, '/webauthn/register/options')).json.code).toBe('too_many_passkeys');
  });

  it("loses them all at an administrator's reset", async () => {
    const { mfa, chain, browser, key } = await world();
    await mfa.reset('ann', chain);
    expect((await withPasskey(browser(), key)).status).toBe(401);
  });
});

it.each([
  [{}, /must be an origin/],
  [{ origin: 'http://app.example.com' }, /must be an origin/],
  [{ origin: `${ORIGIN}/shop` }, /no path/],
  [{ origin: 'http://127.0.0.1:3000' }, /Use localhost/],
  [{ origin: ORIGIN, rpId: 'ample.com' }, /not within/],
  [{ origin: ORIGIN, store: {} }, /not a PasskeyStore/],
])('refuses the options %j', (options, message) => {
  expect(() => passkeys(options)).toThrow(message);
});
