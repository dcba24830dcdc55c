import { generateKeyPairSync } from 'node:crypto';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { ConfigurationError, HttpSecurity } from 'wardkeep';
import { bearerToken, TokenProvider } from 'wardkeep/jwt';
import { jwtIssuer } from 'wardkeep/oauth2';
import {
  encode,
  inSeconds,
  joseToken,
  outcome,
  serveApi,
  stopClock,
  user,
} from '../jwt/support.js';
import { newKey, scriptedIssuer } from './scripted-issuer.js';

const rsa = generateKeyPairSync('rsa', { modulusLength: 2048 });

async function setUp(options = {}, key = newKey()) {
  const issuer = await scriptedIssuer(key);
  const verifier = jwtIssuer({ issuer: issuer.url, audience: 'api', ...options });
  const judge = async (claims = {}, header = {}) =>
    outcome(verifier, await issuer.token(claims, header));
  const read = async (claims = {}) => verifier.verify(await issuer.token(claims));
  return { issuer, verifier, judge, read };
}

test.each([
  ...['RS256', 'RS384', 'RS512', 'PS256', 'PS384', 'PS512'].map((alg) => [alg, rsa] as const),
  ['ES256', generateKeyPairSync('ec', { namedCurve: 'P-256' })],
  ['ES384', generateKeyPairSync('ec', { namedCurve: 'P-384' })],
  ['ES512', generateKeyPairSync('ec', { namedCurve: 'P-521' })],
  ['EdDSA', generateKeyPairSync('ed25519')],
])('a token that jose signs with %s is accepted', async (alg, pair) => {
  const { judge } = await setUp({}, newKey('a', alg, pair));
  expect(await judge()).toBe('alice');
});

test("a TokenProvider's tokens are accepted by its published keys", async () => {
  const issuer = await scriptedIssuer();
  const names = { issuer: 'accounts', audience: 'api' };
  const tokens = new TokenProvider({
    ...names,
    keys: [{ kid: 'k', privateKey: rsa.privateKey }],
    authoritiesClaim: 'scope',
  });
  issuer.keys = tokens.jwks().keys;
  const verifier = jwtIssuer({
    ...names,
    jwksUri: `${issuer.url}/keys`,
    authorityClaims: { scope: '' },
  });
  const { authorities } = await verifier.verify(
    tokens.createToken(user('bob', ['ROLE_A', 'ROLE_B'])),
  );
  expect(authorities).toEqual(['ROLE_A', 'ROLE_B']);
});

describe('is refused:', () => {
  test.each([
    ['no issuer', { iss: undefined }, {}, /issuer/],
    ['an issuer in a list', { iss: ['x'] }, {}, /issuer/],
    ['no audience', { aud: undefined }, {}, /audience/],
    ['another audience', { aud: ['api2', 'other'] }, {}, /audience/],
    ['no exp', { exp: undefined }, {}, /no expiry/],
    ['a past exp', { exp: inSeconds(-31) }, {}, /expired/],
    ['a future nbf', { nbf: inSeconds(3600) }, {}, /not valid yet/],
    ['no user', { sub: undefined }, {}, /no user/],
    ['an unknown crit', {}, { crit: ['policy'], policy: 1 }, /critical/],
    ['an unknown kid', {}, { kid: 'b' }, /No key/],
    ['an oversized token', { pad: 'x'.repeat(16_384) }, {}, /too long/],
    ['a token bound to a key', { cnf: { jkt: 'x' } }, {}, /bound to a key/],
    ['a logout token, by its header', {}, { typ: 'logout+jwt' }, /type/],
    ['a logout token, by its events', { events: { logout: {} } }, {}, /not an access/],
    ['a refresh token', { typ: 'Refresh', scope: 'a' }, {}, /not an access/],
    ['an offline token', { typ: 'Offline', scope: 'a' }, {}, /not an access/],
    ['an ID token, by typ', { typ: 'ID' }, {}, /ID token/],
    ['an ID token, by token_use', { token_use: 'id' }, {}, /ID token/],
    ['an ID token, by nonce', { nonce: 'n' }, {}, /ID token/],
    ['an ID token, by at_hash', { at_hash: 'h' }, {}, /ID token/],
    ['an ID token, by c_hash', { c_hash: 'h' }, {}, /ID token/],
  ])('%s', async (_, claims, header, reason) => {
    const answer = await (await setUp()).judge(claims, header);
    expect(answer).toMatch(/^401/);
    expect(answer).toMatch(reason);
  });

  test('alg none, and a public key used as an HMAC secret', async () => {
    const key = newKey('a', 'RS256', rsa);
    const { issuer, verifier } = await setUp({}, key);
    const claims = { iss: issuer.url, aud: 'api', sub: 'alice', exp: inSeconds(60) };
    const publicForms = [
      rsa.publicKey.export({ type: 'spki', format: 'pem' }),
      JSON.stringify(key.jwk),
    ];
    const forged = await Promise.all(
      publicForms.map((form) => joseToken(claims, { alg: 'HS256', kid: 'a' }, Buffer.from(form))),
    );
    for (const token of [`${encode({ alg: 'none', kid: 'a' })}.${encode(claims)}.`, ...forged]) {
      expect(await outcome(verifier, token)).toMatch(/^401.*algorithm/);
    }
    const unsigned = `${encode({ alg: 'RS256', kid: 'a' })}.${encode(claims)}.`;
    expect(await outcome(verifier, unsigned)).toMatch(/^401.*no signature/);
  });

  test('a token that names its own issuer or keys, and nothing is fetched from there', async () => {
    const { issuer, verifier } = await setUp();
    const other = await scriptedIssuer();
    const header = { jku: `${other.url}/keys`, x5u: `${other.url}/keys`, jwk: other.keys[0] };
    expect(await outcome(verifier, await other.token({}, header))).toMatch(/^401.*issuer/);
    expect(await outcome(verifier, await other.token({ iss: issuer.url }, header))).toMatch(
      /^401.*signature/,
    );
    expect(other.requests).toEqual([]);
  });

  test('an algorithm that is not listed', async () => {
    expect(await (await setUp({ algorithms: ['RS256'] })).judge()).toMatch(/^401.*not allowed/);
  });

  test('any text and any header, always as a 401', async () => {
    const { issuer, verifier } = await setUp();
    const [, payload, signature] = (await issuer.token()).split('.');
    const header = fc.oneof(
      fc.jsonValue(),
      fc.record({
        alg: fc.constant('ES256'),
        kid: fc.oneof(fc.constant('a'), fc.jsonValue()),
        crit: fc.jsonValue(),
      }),
    );
    const token = fc.oneof(
      fc.string(),
      header.map((value) => `${encode(value)}.${payload}.${signature}`),
    );
    await fc.assert(
      fc.asyncProperty(token, async (text) => {
        expect(await outcome(verifier, text)).toMatch(/^401/);
      }),
      { seed: 7, numRuns: 300 },
    );
  });
});

describe('the kind of token', () => {
  test.each([
    [{ typ: 'Bearer' }, {}],
    [{ token_use: 'access' }, {}],
    [{ scp: 'read' }, {}],
    [{}, { typ: 'application/at+JWT' }],
  ])('an access token may carry a nonce: %j %j', async (claims, header) => {
    expect(await (await setUp()).judge({ nonce: 'n', ...claims }, header)).toBe('alice');
  });

  test('at+jwt can be required', async () => {
    const { judge } = await setUp({ tokenType: 'at+jwt' });
    expect(await judge({}, { typ: 'at+jwt' })).toBe('alice');
    for (const typ of ['JWT', undefined]) expect(await judge({}, { typ })).toMatch(/^401.*type/);
  });

  test('ID tokens can be allowed, and other kinds stay out', async () => {
    const { judge } = await setUp({ tokenType: 'access-or-id' });
    expect(await judge({ nonce: 'n', at_hash: 'h' })).toBe('alice');
    expect(await judge({ typ: 'Logout' })).toMatch(/^401/);
  });
});

describe('several issuers', () => {
  test("neither signs for the other, nor names the other's users", async () => {
    const [one, two] = [await scriptedIssuer(), await scriptedIssuer()];
    const verifier = jwtIssuer({ issuer: [one.url, two.url], audience: 'api' });
    expect(await outcome(verifier, await one.token())).toBe(`${one.url}#alice`);
    expect(await outcome(verifier, await two.token())).toBe(`${two.url}#alice`);
    expect(await outcome(verifier, await two.token({ iss: one.url }))).toMatch(/^401.*signature/);
    expect(await outcome(verifier, await two.token({ sub: undefined }))).toMatch(/^401.*no user/);
  });

  test('one that is down does not stop the other, and usernameClaim shares names', async () => {
    const [one, two] = [await scriptedIssuer(), await scriptedIssuer()];
    const verifier = jwtIssuer({
      issuer: [one.url, two.url],
      audience: 'api',
      usernameClaim: 'sub',
    });
    one.failure = (res) => res.destroy();
    expect(await outcome(verifier, await one.token())).toMatch(/^503/);
    expect(await outcome(verifier, await two.token())).toBe('alice');
  });
});

describe('claims', () => {
  test('scopes become authorities, and nothing else does unasked', async () => {
    const { read } = await setUp();
    const claims = { scope: 'read  SCOPE_x', scp: ['write', 7], roles: ['ADMIN'] };
    expect((await read(claims)).authorities).toEqual([
      'SCOPE_read',
      'SCOPE_SCOPE_x',
      'SCOPE_write',
    ]);
  });

  test('other claims map by path, prefix or function', async () => {
    const authorityClaims = {
      scope: false,
      'realm_access.roles': 'ROLE_',
      'resource_access.api.example.roles': 'API_',
      'https://example.com/group': 'GROUP_',
      groups: (id) => (id === '42' ? 'ROLE_STAFF' : undefined),
      'constructor.name': 'INHERITED_',
    };
    const { authorities } = await (
      await setUp({ authorityClaims })
    ).read({
      scope: 'read',
      realm_access: { roles: ['ADMIN', 'ROLE_USER', { a: 1 }] },
      resource_access: { 'api.example': { roles: ['edit'] } },
      'https://example.com/group': 'Not Admin',
      groups: ['41', '42'],
    });
    expect(authorities).toEqual([
      'ROLE_ADMIN',
      'ROLE_USER',
      'API_edit',
      'GROUP_Not Admin',
      'ROLE_STAFF',
    ]);
  });

  test('the client is the user only if the token names no other', async () => {
    const { judge } = await setUp();
    const client = { sub: undefined, client_id: 'app' };
    expect(await judge(client)).toBe('app');
    expect(await judge({ ...client, username: 'bob' })).toBe('bob');
    expect(await judge({ ...client, user_name: 'bob' })).toBe('bob');
  });

  test('a chosen name claim has no fallback', async () => {
    const { judge } = await setUp({ usernameClaim: 'user.id' });
    expect(await judge({ user: { id: 'u1' } })).toBe('u1');
    expect(await judge()).toMatch(/^401.*no user/);
  });

  test('toPrincipal is asked on each request, and nothing refuses the token', async () => {
    const users = new Map([['alice', { id: 1 }]]);
    const { issuer, verifier } = await setUp({ toPrincipal: async ({ sub }) => users.get(sub) });
    const token = await issuer.token();
    expect((await verifier.verify(token)).principal).toEqual({ id: 1 });
    users.clear();
    expect(await outcome(verifier, token)).toMatch(/^401/);
  });
});

test('a token seen before is answered at once, shares nothing changeable, and still expires', async () => {
  const advance = stopClock();
  const { issuer, verifier } = await setUp();
  const token = await issuer.token({ exp: inSeconds(10), scope: 'read', org: { teams: ['a'] } });
  const first = await verifier.verify(token);
  expect(() => first.claims.org.teams.push('b')).toThrow(TypeError);
  expect(() => first.principal.authorities.push('ROLE_ADMIN')).toThrow(TypeError);
  first.principal.username = 'root';
  first.authenticated = false;
  advance(39);
  expect(verifier.verify(token)).toMatchObject({
    authenticated: true,
    principal: { username: 'alice' },
  });
  advance(1);
  expect(await outcome(verifier, token)).toMatch(/^401.*expired/);
});

test('an API answers 200, 401 and 403 with the challenges of RFC 6750', async () => {
  const { issuer, verifier } = await setUp();
  const call = await serveApi(new HttpSecurity().apply(bearerToken(verifier)));
  const token = await issuer.token();
  expect(await call('/', token)).toMatchObject({
    status: 200,
    body: { name: 'alice' },
    cookies: [],
  });
  expect(await call('/admin', token)).toMatchObject({
    status: 403,
    challenge: 'Bearer error="insufficient_scope"',
  });
  expect(await call('/', await issuer.token({ aud: 'x' }))).toMatchObject({
    status: 401,
    challenge: 'Bearer error="invalid_token"',
  });
});

// These only construct a verifier, which fetches nothing.
test.each([
  [{ audience: undefined }, /needs an audience/],
  [{ audience: [] }, /audience must be/],
  [{ issuer: undefined }, /issuer must be/],
  [{ issuer: 'http://id.example.com' }, /https/],
  [{ issuer: 'http://127.0.0.1.example.com' }, /https/],
  [{ issuer: 'http://localhost.example.com' }, /https/],
  [{ issuer: 'https://user:pass@id.example.com' }, /no password/],
  [{ issuer: 'https://id.example.com/.well-known/openid-configuration' }, /no \/\.well-known/],
  [{ jwksUri: 'http://id.example.com/keys' }, /jwksUri must be an https/],
  [{ algorithms: ['HS256'] }, /use a TokenProvider/],
  [{ algorithms: ['none'] }, /algorithms may hold/],
  [{ authorityClaims: ['roles'] }, /authorityClaims/],
  [{ authorityClaims: { roles: true } }, /authorityClaims/],
  [{ tokenType: 'id' }, /tokenType must be one of/],
  [{ audiences: 'api' }, /no option "audiences"/],
])('%j fails at start-up', (options, reason) => {
  const make = () => jwtIssuer({ issuer: 'https://id.example.com', audience: 'api', ...options });
  expect(make).toThrow(ConfigurationError);
  expect(make).toThrow(reason);
});
