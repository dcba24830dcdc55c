import { setTimeout as delay } from 'node:timers/promises';
import { describe, expect, test, vi } from 'vitest';
import {
  AnonymousAuthenticationToken,
  AuthenticationServiceException,
  DisabledException,
  HttpSecurity,
  UsernamePasswordAuthenticationToken,
} from 'wardkeep';
import { bearerToken, BearerTokenAuthentication, TokenProvider } from 'wardkeep/jwt';
import { inSeconds, joseToken, secret, serveApi, user } from './support.js';
import { captureLog } from '../support/guarded-server.js';

const tokens = new TokenProvider({ secret });
const serve = (...args: Parameters<typeof bearerToken>) =>
  serveApi(new HttpSecurity().apply(bearerToken(...args)));
const expired = () => joseToken({ exp: inSeconds(-1) });
const INVALID = {
  status: 401,
  challenge: 'Bearer error="invalid_token"',
  body: { code: 'invalid_token' },
};
const down = () => Promise.reject(new AuthenticationServiceException());

test("the principal keeps all that a verifier of one's own says about the user", () => {
  const identity = { username: 'alice', authorities: [], claims: {}, suspended: true };
  const { principal } = new BearerTokenAuthentication('token', identity);
  expect(principal).toEqual(identity);
  expect(principal).not.toBe(identity);
});

describe('challenges', () => {
  test('a good token is let in, in any case of the scheme, and opens no session', async () => {
    const call = await serve(tokens);
    const token = tokens.createToken(user());
    const answer = await call('/me', undefined, { headers: { authorization: `bEARER ${token}` } });
    expect(answer).toMatchObject({ status: 200, cookies: [], body: { name: 'alice' } });
    expect(JSON.stringify(answer.body)).not.toContain(token);
  });

  test('no token gets a challenge with no error code', async () => {
    expect(await (await serve(tokens))('/me')).toMatchObject({ status: 401, challenge: 'Bearer' });
  });

  test('a token in the query is not read', async () => {
    const call = await serve(tokens);
    expect((await call(`/me?access_token=${tokens.createToken(user())}`)).status).toBe(401);
  });

  test('too few authorities get 403 insufficient_scope', async () => {
    const call = await serve(tokens, { realm: 'api' });
    expect(await call('/admin', tokens.createToken(user()))).toMatchObject({
      status: 403,
      challenge: 'Bearer realm="api", error="insufficient_scope"',
    });
    expect((await call('/admin', tokens.createToken(user('a', ['ROLE_ADMIN'])))).status).toBe(200);
  });

  test('a request with a token has no cookies, and needs no CSRF token', async () => {
    const seen: unknown[] = [];
    const call = await serveApi(
      new HttpSecurity().apply(bearerToken(tokens)).addFilterBefore((request, response, chain) => {
        seen.push(request.cookie('a'));
        return chain.doFilter(request, response);
      }, 'bearer'),
    );
    const headers = { cookie: 'a=1' };
    const posted = await call('/me', tokens.createToken(user()), { method: 'POST', headers });
    await call('/public', 'junk', { headers });
    await call('/public', undefined, { headers });
    expect(posted.status).toBe(200);
    expect(seen).toEqual([undefined, undefined, '1']);
  });
});

describe('an invalid token', () => {
  test('by default it is refused even on a public route', async () => {
    expect(await (await serve(tokens))('/public', await expired())).toMatchObject(INVALID);
  });

  test('as anonymous it passes a public route, and is named when denied', async () => {
    const call = await serve(tokens, { onInvalidToken: 'anonymous' });
    expect((await call('/public', await expired())).body.name).toBe('anonymousUser');
    expect(await call('/me', await expired())).toMatchObject(INVALID);
    expect(await call('/me')).toMatchObject({ challenge: 'Bearer' });
  });

  test('it is named when denied on a chain with no anonymous user too', async () => {
    const bearer = bearerToken(tokens, { onInvalidToken: 'anonymous' });
    const call = await serveApi(new HttpSecurity().anonymous(false).apply(bearer));
    expect((await call('/me', 'junk')).challenge).toBe(INVALID.challenge);
  });
});

describe('a verifier of your own', () => {
  test('may answer with a promise', async () => {
    const call = await serve(async (token) => (token === 'good' ? user('bob') : null));
    expect((await call('/me', 'good')).body.name).toBe('bob');
    expect(await call('/me', 'bad')).toMatchObject(INVALID);
  });

  test.each([
    ['undefined', () => undefined],
    ['true', () => true],
    ['an unverified token', () => UsernamePasswordAuthenticationToken.unauthenticated('a', 'b')],
    ['an anonymous token', () => new AnonymousAuthenticationToken()],
    ['an account error', () => Promise.reject(new DisabledException())],
  ])('that gives %s has refused', async (_, verify) => {
    expect(await (await serve(verify as never))('/public', 'x')).toMatchObject(INVALID);
  });

  test.each([
    ['is down', down],
    ['throws', () => JSON.parse('{')],
  ])('that %s gives 503, even as anonymous', async (_, verify) => {
    vi.spyOn(console, 'error').mockImplementation(() => {});
    const call = await serve(verify, { onInvalidToken: 'anonymous' });
    expect(await call('/public', 'x')).toMatchObject({ status: 503, challenge: null });
  });

  test('that never answers gives 503, and the next one is still asked', async () => {
    captureLog();
    const never = () => new Promise<null>(() => {});
    class Overriding extends TokenProvider {
      override verify = never;
    }
    for (const verifier of [never, { verify: never }, new Overriding({ secret })]) {
      const call = await serve([verifier, tokens], { timeoutMs: 20, onInvalidToken: 'anonymous' });
      expect(await call('/public', 'x')).toMatchObject({ status: 503, challenge: null });
      expect((await call('/me', tokens.createToken(user()))).status).toBe(200);
    }
  });

  test('among several, the first that accepts wins, and an outage outranks a refusal', async () => {
    vi.spyOn(console, 'error').mockImplementation(() => {});
    for (const verifiers of [
      [down, tokens],
      [tokens, down],
    ]) {
      const call = await serve(verifiers);
      expect((await call('/me', tokens.createToken(user()))).status).toBe(200);
      expect((await call('/me', 'junk')).status).toBe(503);
    }
    expect(await (await serve([tokens, () => null]))('/me', 'junk')).toMatchObject(INVALID);
  });
});

test("a built-in verifier waits for its own timeoutMs, not for bearerToken's", async () => {
  captureLog();
  const token = tokens.createToken(user());
  const slow = new TokenProvider({ secret, toPrincipal: () => delay(30, 'alice') });
  expect((await (await serve(slow, { timeoutMs: 1 }))('/me', token)).status).toBe(200);
  const toPrincipal = () => new Promise(() => {});
  const stuck = new TokenProvider({ secret, toPrincipal, timeoutMs: 20 });
  expect((await (await serve(stuck))('/me', token)).status).toBe(503);
});

test("the log gives every verifier's reason for a refusal", async () => {
  const logged = captureLog();
  const verifiers = [new TokenProvider({ secret }), new TokenProvider({ secret: 'j'.repeat(64) })];
  const call = await serveApi(new HttpSecurity().apply(bearerToken(verifiers)));
  await call('/', await joseToken({ exp: 1 }));
  expect(logged[0].message).toMatch(/expired.*signature is wrong/);
});

test('a wrong configuration fails at start-up', () => {
  expect(() => bearerToken({} as never)).toThrow(/verify\(\)/);
  expect(() => bearerToken([])).toThrow(/needs a verifier/);
  expect(() => bearerToken(tokens, { onInvalidToken: 'skip' as never })).toThrow(/reject, anon/);
  const twice = new HttpSecurity().apply(bearerToken(tokens)).apply(bearerToken(tokens));
  expect(() => twice.build()).toThrow(/bearerToken\(\[first, second\]\)/);
});
