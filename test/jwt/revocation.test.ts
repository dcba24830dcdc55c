import { generateKeyPairSync } from 'node:crypto';
import { describe, expect, test, vi } from 'vitest';
import { HttpSecurity, type UserDetails, UsernameNotFoundException } from 'wardkeep';
import { bearerToken, InMemoryRevocationStore, TokenProvider } from 'wardkeep/jwt';
import { inSeconds, joseToken, outcome, secret, serveApi, stopClock, user } from './support.js';

const REVOKED = '401: The token has been revoked';
const revocable = (options = {}, store = new InMemoryRevocationStore()) =>
  new TokenProvider({ secret, revocation: { store }, ...options });

describe('by token', () => {
  test('ends that token, though it is cached, and stays synchronous', async () => {
    const tokens = revocable();
    const [first, second] = [tokens.createToken(user()), tokens.createToken(user())];
    expect(tokens.verify(first)).toMatchObject({ name: 'alice' });
    await tokens.revokeToken(first);
    expect([await outcome(tokens, first), await outcome(tokens, second)]).toEqual([
      REVOKED,
      'alice',
    ]);
  });

  test('holds for a token with no jti whose signature is spelt another way', async () => {
    const tokens = revocable();
    const token = await joseToken();
    // The last character of 64 bytes has four bits that no decoder reads.
    const respelt =
      token.slice(0, -1) + String.fromCharCode(token.charCodeAt(token.length - 1) + 1);
    expect(await outcome(tokens, respelt)).toBe('alice');
    await tokens.revokeToken(token);
    expect(await outcome(tokens, respelt)).toBe(REVOKED);
  });

  test('holds for the mirror image of an ECDSA signature', async () => {
    const { privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
    const tokens = revocable({ secret: undefined, keys: [{ privateKey }] });
    const token = tokens.createToken(user());
    const [header, claims, signature] = token.split('.');
    const hex = Buffer.from(signature!, 'base64url').toString('hex');
    const order = 0xffffffff00000000ffffffffffffffffbce6faada7179e84f3b9cac2fc632551n;
    const s = (order - BigInt(`0x${hex.slice(64)}`)).toString(16).padStart(64, '0');
    const mirrored = `${header}.${claims}.${Buffer.from(hex.slice(0, 64) + s, 'hex').toString('base64url')}`;
    expect(await outcome(tokens, mirrored)).toBe('alice');
    await tokens.revokeToken(token);
    expect(await outcome(tokens, mirrored)).toBe(REVOKED);
  });

  test('lasts as long as the token, clock tolerance included, and reaches one not valid yet', async () => {
    const advance = stopClock();
    const store = new InMemoryRevocationStore();
    const tokens = revocable({ clockToleranceSeconds: 1000 }, store);
    const token = await joseToken({ nbf: inSeconds(2000), exp: inSeconds(3000) });
    await tokens.revokeToken(token);
    advance(3999);
    store.deleteExpired();
    expect(await outcome(tokens, token)).toBe(REVOKED);
  });

  test('stores nothing for a forged or expired token', async () => {
    const store = new InMemoryRevocationStore();
    const write = vi.spyOn(store, 'revokeToken');
    const tokens = revocable({}, store);
    await tokens.revokeToken(await joseToken({}, {}, Buffer.alloc(64)));
    await tokens.revokeToken(await joseToken({ exp: 1 }));
    expect(write).not.toHaveBeenCalled();
    await expect(tokens.revokeToken(undefined as never)).rejects.toMatchObject({
      status: 400,
      code: 'request_rejected',
    });
  });
});

describe('by user', () => {
  test('covers a login whose password was being checked meanwhile, given signedInAt', async () => {
    const advance = stopClock();
    const tokens = new TokenProvider({
      secret,
      revocation: { store: new InMemoryRevocationStore() },
    });
    const signedInAt = Date.now();
    advance(0.05);
    await tokens.revokeUser('alice');
    advance(0.05);
    expect(await outcome(tokens, tokens.createToken(user(), { signedInAt }))).toMatch(/revoked/);

    const postdated = tokens.createToken(user(), { signedInAt: Date.now() + 60_000 });
    expect(await outcome(tokens, postdated)).toBe('alice');
    await tokens.revokeUser('alice');
    expect(await outcome(tokens, postdated)).toMatch(/revoked/);
  });

  test('parts the tokens before it from those after it, even in one millisecond', async () => {
    stopClock();
    const tokens = revocable();
    const bobs = tokens.createToken(user('bob'));
    for (let round = 0; round < 3; round++) {
      const before = tokens.createToken(user());
      expect(await outcome(tokens, before)).toBe('alice');
      await tokens.revokeUser('alice');
      expect(await outcome(tokens, before)).toBe(REVOKED);
    }
    expect(await outcome(tokens, bobs)).toBe('bob');
  });

  test('parts them within one second across processes', async () => {
    const advance = stopClock();
    const store = new InMemoryRevocationStore();
    const [here, there] = [revocable({}, store), revocable({}, store)];
    const before = there.createToken(user());
    await here.revokeUser('alice');
    advance(0.001);
    expect([await outcome(here, before), await outcome(here, there.createToken(user()))]).toEqual([
      REVOKED,
      'alice',
    ]);
  });

  test("another issuer's token goes by iat, and with none is older than any revocation", async () => {
    const advance = stopClock();
    const tokens = revocable();
    expect(await outcome(tokens, await joseToken())).toBe('alice');
    await tokens.revokeUser('alice');
    expect(await outcome(tokens, await joseToken({ iat: inSeconds(0) }))).toBe(REVOKED);
    advance(1);
    expect(await outcome(tokens, await joseToken({ iat: inSeconds(0) }))).toBe('alice');
    advance(400 * 86_400);
    expect(await outcome(tokens, await joseToken())).toBe(REVOKED);
  });
});

const failures: [string, () => unknown][] = [
  ['throws', () => JSON.parse('{')],
  ['rejects', () => Promise.reject(new Error('down'))],
  ['hangs', () => new Promise(() => {})],
];

test.each([
  ...failures,
  ['gives undefined', () => undefined],
  ['gives 0', () => 0],
] as typeof failures)('a store that %s is a 503', async (_, isRevoked) => {
  const tokens = revocable(
    { timeoutMs: 20 },
    Object.assign(new InMemoryRevocationStore(), { isRevoked }),
  );
  expect(await outcome(tokens, tokens.createToken(user()))).toMatch(/^503/);
});

test.each(failures)('revoking with a store that %s fails aloud', async (_, fail) => {
  const tokens = revocable(
    { timeoutMs: 20 },
    Object.assign(new InMemoryRevocationStore(), { revokeUser: fail, revokeToken: fail }),
  );
  await expect(tokens.revokeUser('alice')).rejects.toMatchObject({ status: 503 });
  await expect(tokens.revokeToken(tokens.createToken(user()))).rejects.toMatchObject({
    status: 503,
  });
});

test('revoking needs a store', async () => {
  await expect(new TokenProvider({ secret }).revokeUser('a')).rejects.toThrow(
    /revocation: \{ store \}/,
  );
  expect(() => revocable({}, {} as never)).toThrow(/not a RevocationStore: it lacks revokeToken/);
});

describe('reloadUser', () => {
  test('demoting, disabling or deleting a user holds from the next request', async () => {
    let admin: UserDetails | null = {
      username: 'root',
      password: 'hash',
      authorities: ['ROLE_ADMIN'],
    };
    const tokens = new TokenProvider({ secret, reloadUser: async () => admin });
    const call = await serveApi(new HttpSecurity().apply(bearerToken(tokens)));
    const token = tokens.createToken(user('root', ['ROLE_ADMIN']));
    const first = await call('/admin', token);
    expect(first.status).toBe(200);
    expect(JSON.stringify(first.body)).not.toContain('hash');
    admin = { ...admin, authorities: ['ROLE_USER'] };
    expect((await call('/admin', token)).status).toBe(403);
    admin = { ...admin, enabled: false };
    expect((await call('/me', token)).body.code).toBe('invalid_token');
    admin = null;
    expect((await call('/me', token)).body.code).toBe('invalid_token');
  });

  test('takes a UserDetailsService, and hands its user to toPrincipal', async () => {
    const loadUserByUsername = (username: string) => {
      if (username !== 'alice') throw new UsernameNotFoundException();
      return { username, authorities: [], id: 7 };
    };
    const tokens = new TokenProvider({
      secret,
      reloadUser: { loadUserByUsername },
      toPrincipal: (_, found) => found,
    });
    expect(tokens.verify(tokens.createToken(user()))).toMatchObject({ principal: { id: 7 } });
    expect(await outcome(tokens, tokens.createToken(user('bob')))).toMatch(
      /^401.*no longer exists/,
    );
  });

  test.each([...failures, ['gives true', () => true]] as typeof failures)(
    'that %s is a 503',
    async (_, reloadUser) => {
      const tokens = new TokenProvider({ secret, timeoutMs: 20, reloadUser: reloadUser as never });
      expect(await outcome(tokens, tokens.createToken(user()))).toMatch(/^503/);
    },
  );
});
