import { generateKeyPairSync } from 'node:crypto';
import { describe, expect, test, vi } from 'vitest';
import { HttpSecurity } from 'wardkeep';
import {
  bearerToken,
  InMemoryRefreshTokenStore,
  InMemoryRevocationStore,
  TokenProvider,
} from 'wardkeep/jwt';
import { inSeconds, joseToken, outcome, secret, serveApi, stopClock, user } from './support.js';

describe('a well-signed token', () => {
  const tokens = new TokenProvider({ secret, clockToleranceSeconds: 30 });

  test.each(['JWT', 'application/jwt', 'at+jwt', 'application/at+JWT'])(
    'of type %s is let in',
    async (typ) => expect(await outcome(tokens, await joseToken({}, { typ }))).toBe('alice'),
  );

  test.each([['chat+jwt'], ['at+jwt2'], ['jwt+reset'], [['JWT']], [['at+jwt']]])(
    'of type %j is refused',
    async (typ) =>
      expect(await outcome(tokens, await joseToken({}, { typ }))).toMatch(/^401.*type/),
  );

  test.each([
    [{ nbf: 'tomorrow' }, /^401.*nbf is not a time/],
    [{ nbf: null }, /^401.*nbf is not a time/],
    [{ sub: '' }, /^401.*names no user/],
  ])('with %j is refused', async (claims, refusal) => {
    expect(await outcome(tokens, await joseToken(claims))).toMatch(refusal);
  });

  test('may be early by the clock tolerance, and no more', async () => {
    stopClock();
    expect(await outcome(tokens, await joseToken({ nbf: inSeconds(30) }))).toBe('alice');
    expect(await outcome(tokens, await joseToken({ nbf: inSeconds(31) }))).toMatch(/not valid yet/);
  });
});

describe('fails at start-up:', () => {
  test.each([
    { audience: [] },
    { audience: '' },
    { audience: ['api', undefined] },
    { audience: ['api', ''] },
    { issuer: '' },
    { issuer: null },
    { toPrincipal: 'name' },
  ])('%o', (options) => {
    expect(() => new TokenProvider({ secret, ...options })).toThrow(Object.keys(options)[0]);
  });

  test('a secret beside keys, where one would be passed over', () => {
    expect(() => new TokenProvider({ secret, keys: [{ secret }] })).toThrow(/exactly one of/);
  });

  test("an RSA key with another family's algorithm", () => {
    const { privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
    const keys = [{ privateKey }];
    expect(() => new TokenProvider({ keys, algorithm: 'ES256' })).toThrow(/must be one of: RS256/);
  });

  test('a key that has a long modulus and is not plain RSA', () => {
    const { privateKey } = generateKeyPairSync('rsa-pss', { modulusLength: 2048 });
    const keys = [{ privateKey }];
    expect(() => new TokenProvider({ keys })).toThrow(/kind of key is not supported/);
  });
});

test.each([undefined, '', { username: 'alice' }])(
  'revokeUser(%j) fails, and does not pass for a revocation',
  async (username) => {
    const revocation = { store: new InMemoryRevocationStore() };
    await expect(new TokenProvider({ secret, revocation }).revokeUser(username)).rejects.toThrow(
      /takes the user's name/,
    );
  },
);

test('a login ended by its refresh token stays ended through the clock tolerance', async () => {
  const advance = stopClock();
  const store = new InMemoryRevocationStore();
  const revoke = vi.spyOn(store, 'revokeToken');
  const tokens = new TokenProvider({
    secret,
    clockToleranceSeconds: 3600,
    revocation: { store },
    refresh: { store: new InMemoryRefreshTokenStore(), lifetimeSeconds: 60 },
  });
  const { accessToken, refreshToken } = await tokens.createTokenPair(user());
  expect(await outcome(tokens, accessToken)).toBe('alice');
  await tokens.revokeToken(refreshToken);
  expect(revoke.mock.lastCall[1]).toBeGreaterThan(inSeconds(3660) * 1000);
  advance(3000);
  expect(await outcome(tokens, accessToken)).toBe('401: The token has been revoked');
});

test('a later verifier cannot add to what the first one accepted', async () => {
  const verifiers = [() => user('alice'), () => user('root', ['ROLE_ADMIN'])];
  const call = await serveApi(new HttpSecurity().apply(bearerToken(verifiers)));
  expect([(await call('/a', 't')).status, (await call('/admin', 't')).status]).toEqual([200, 403]);
});

test('a verifier is not asked about a request that has no token', async () => {
  const call = await serveApi(new HttpSecurity().apply(bearerToken(() => user())));
  expect([(await call('/a', 't')).status, (await call('/a')).status]).toEqual([200, 401]);
});

test("a cached token's signature does not vouch for other claims", () => {
  const tokens = new TokenProvider({ secret: 'a throwaway secret for tests. '.repeat(3) });
  const [ann, bob] = ['ann', 'bob'].map((name) =>
    tokens.createToken({ name, authorities: [], authenticated: true }),
  );
  expect(tokens.verify(ann).name).toBe('ann');
  const forged = bob.slice(0, bob.lastIndexOf('.')) + ann.slice(ann.lastIndexOf('.'));
  expect(() => tokens.verify(forged)).toThrow(/signature/);
});
