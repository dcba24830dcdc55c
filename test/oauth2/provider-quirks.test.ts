import { randomUUID } from 'node:crypto';
import fc from 'fast-check';
import { beforeEach, describe, expect, test, vi } from 'vitest';
import { HttpSecurity } from 'wardkeep';
import { bearerToken } from 'wardkeep/jwt';
import { jwtIssuer, tokenIntrospection, verifiedEmailOf } from 'wardkeep/oauth2';
import { tenantIn } from '../../src/logins/oauth2/issuer-names.js';
import { inSeconds, outcome, serveApi } from '../jwt/support.js';
import { captureLog } from '../support/guarded-server.js';
import { DISCOVERY, newKey, scriptedIssuer } from './scripted-issuer.js';

// The providers' names appear only inside tokens and documents. Every call goes to the stand-in.
const entra = (tenant: string) => `https://login.microsoftonline.com/${tenant}/v2.0`;
const ANY_TENANT = entra('{tenantid}');
const OURS = 'aaaaaaaa-0000-4000-8000-000000000001';
const THEIRS = 'bbbbbbbb-0000-4000-8000-000000000002';
const from = (tid: string) => ({ iss: entra(tid), tid });

let logged;
beforeEach(() => void (logged = captureLog()));

async function standIn(options = {}) {
  const server = await scriptedIssuer();
  const defaults = { issuer: server.url, jwksUri: `${server.url}/keys`, audience: 'api' };
  const verifier = jwtIssuer({ ...defaults, ...options });
  const verdict = async (...token) => outcome(verifier, await server.token(...token));
  return { server, verifier, verdict };
}

describe("Entra ID's groups", () => {
  const authorityClaims = { groups: 'GROUP_' };
  const overage = { _claim_names: { groups: 'src1' } };

  test.each([overage, { hasgroups: true }, { hasgroups: 'true' }, { ...overage, groups: [] }])(
    'refuses %j when groups give authorities',
    async (claims) => {
      const { verdict } = await standIn({ authorityClaims });
      expect(await verdict(claims)).toMatch(/^401.*leaves out groups.*resolveClaims/);
      expect(await verdict({ groups: [] })).toBe('alice');
    },
  );

  test('accepts the overage when groups give no authorities, and warns once', async () => {
    const { verdict } = await standIn({ authorityClaims: { roles: 'ROLE_', groups: false } });
    expect([await verdict(overage), await verdict(overage)]).toEqual(['alice', 'alice']);
    expect(logged.filter(({ message }) => /resolveClaims/.test(message))).toHaveLength(1);
  });

  test('asks resolveClaims once a token, takes only what was left out, and fetches no source', async () => {
    const groups = ['contractors'];
    const resolveClaims = vi.fn(async () => ({ groups, sub: 'root' }));
    const { server, verifier, verdict } = await standIn({ authorityClaims, resolveClaims });
    const _claim_sources = { src1: { endpoint: `${server.url}/source` } };
    const token = await server.token({ ...overage, _claim_sources });
    await verifier.verify(token);
    expect(await verifier.verify(token)).toMatchObject({
      name: 'alice',
      authorities: ['GROUP_contractors'],
    });
    expect(await verdict({ ...overage, exp: inSeconds(-99) })).toMatch(/expired/);
    expect(await verdict({ ...overage, aud: 'other' })).toMatch(/audience/);
    expect(await verdict({ groups: ['staff'] })).toBe('alice');
    expect(resolveClaims.mock.calls).toEqual([
      [expect.objectContaining({ sub: 'alice' }), { names: ['groups'], accessToken: token }],
    ]);
    expect([server.count('/source'), Object.isFrozen(groups)]).toEqual([0, false]);
  });

  test.each([
    ['nothing', () => undefined, 401],
    ['no groups', () => ({}), 401],
    ['a bare list', () => ['staff'], 401],
    ['a Set', () => ({ groups: new Set(['staff']) }), 401],
    ['a promise of groups', () => ({ groups: Promise.resolve(['staff']) }), 401],
    ["Graph's whole answer", () => ({ groups: { value: ['staff'] } }), 401],
    ['objects', () => ({ groups: [{ id: 'staff' }] }), 401],
    ['an error', () => Promise.reject(new Error('down')), 503],
    ['no answer', () => new Promise(() => {}), 503],
  ])('refuses when resolveClaims gives %s', async (_, resolveClaims, status) => {
    const { verdict } = await standIn({ authorityClaims, resolveClaims, timeoutMs: 1000 });
    expect(await verdict(overage)).toMatch(new RegExp(`^${status}: resolveClaims`));
  });

  test('treats an introspection answer alike', async () => {
    const server = await scriptedIssuer();
    server.routes['/introspect'] = () => ({ active: true, sub: 'alice', aud: 'api', ...overage });
    const client = { clientId: 'api', clientSecret: 's', audience: 'api' };
    const options = { issuer: server.url, ...client, authorityClaims };
    expect(await outcome(tokenIntrospection(options), 't')).toMatch(/^401.*leaves out groups/);
    const resolving = tokenIntrospection({ ...options, resolveClaims: () => ({ groups: ['a'] }) });
    expect((await resolving.verify('t')).authorities).toEqual(['GROUP_a']);
  });

  test.each([150, 200])('takes a token with %i groups over HTTP', async (length) => {
    const { server, verifier } = await standIn({ authorityClaims });
    const groups = Array.from({ length }, () => randomUUID());
    const token = await server.token({ groups, aio: 'x'.repeat(1200) });
    const call = await serveApi(new HttpSecurity().apply(bearerToken(verifier)));
    expect(token.length).toBeGreaterThan(8192);
    expect((await call('/', token)).body.authorities).toHaveLength(length);
    expect(await outcome(verifier, 'x'.repeat(16_385))).toMatch(/too long/);
  });
});

describe("a key's own issuer", () => {
  const v1 = (tid: string) => ({ iss: `https://sts.windows.net/${tid}/`, tid });

  test.each([
    [entra(OURS), from(OURS), true],
    [ANY_TENANT, from(OURS), true],
    [entra('{tenantId}'), from(OURS), true],
    [ANY_TENANT, v1(OURS), true],
    [entra(OURS), v1(OURS), true],
    [entra(THEIRS), from(OURS), false],
    [entra(THEIRS), v1(OURS), false],
    [ANY_TENANT, { ...from(OURS), tid: THEIRS }, false],
    ['https://other.example/{tenantid}/v2.0', from(OURS), false],
    [7, from(OURS), false],
  ])('%s signs for %j: %s', async (issuer, claims, accepted) => {
    const { server, verdict } = await standIn({ issuer: claims.iss });
    server.keys = [{ ...server.keys[0], issuer }];
    expect(await verdict(claims)).toMatch(accepted ? /^alice$/ : /^401.*may sign for its iss/);
  });

  test('picks among entries that share a kid', async () => {
    const { server, verdict } = await standIn({ issuer: entra(OURS) });
    server.keys = [THEIRS, OURS].map((tid) => ({ ...server.keys[0], issuer: entra(tid) }));
    expect(await verdict(from(OURS))).toBe('alice');
  });
});

describe('discoveryUri', () => {
  test("finds an application's own signing keys by ?appid=", async () => {
    const [server, own] = [await scriptedIssuer(), newKey('own')];
    const jwks_uri = `${server.url}/keys?appid=1`;
    server.routes[`${DISCOVERY}?appid=1`] = () => ({ ...server.metadata, jwks_uri });
    server.routes['/keys?appid=1'] = () => ({ keys: [own.jwk] });
    const options = { issuer: server.url, audience: 'api' };
    const discoveryUri = `${server.url}${DISCOVERY}?appid=1`;
    const token = await server.token({}, {}, own);
    expect(await outcome(jwtIssuer(options), token)).toMatch(/^401/);
    expect(await outcome(jwtIssuer({ ...options, discoveryUri }), token)).toBe('alice');
    server.metadata.issuer = 'https://other.example';
    expect(await outcome(jwtIssuer({ ...options, discoveryUri }), token)).toMatch(/calls itself/);
  });
});

describe('an issuer with {tenantid}', () => {
  test('is discovered at common, lets in the listed tenants and keeps their users apart', async () => {
    const server = await scriptedIssuer();
    const issuer = `${server.url}/{tenantid}/v2.0`;
    server.routes[`/common/v2.0${DISCOVERY}`] = () => ({ ...server.metadata, issuer });
    const verifier = jwtIssuer({ issuer, audience: 'api', allowedTenants: [OURS.toUpperCase()] });
    const verdict = async (tenant: string, tid: unknown) =>
      outcome(verifier, await server.token({ iss: `${server.url}/${tenant}/v2.0`, tid }));
    expect(await verdict(OURS, OURS)).toBe(`${server.url}/${OURS}/v2.0#alice`);
    expect(await verdict(THEIRS, THEIRS)).toMatch(/^401.*not in allowedTenants/);
    expect(await verdict(THEIRS, OURS)).toMatch(/^401.*tid/);
    expect(await verdict(OURS, THEIRS)).toMatch(/^401.*tid/);
    expect(await verdict(OURS, undefined)).toMatch(/^401.*tid/);
    expect(await verdict('{tenantid}', '{tenantid}')).toMatch(/^401.*issuer/);
    expect(await verdict('common', 'common')).toMatch(/^401.*issuer/);
  });

  test('asks a function on every request, only after the signature, and takes only true', async () => {
    const allowedTenants = vi.fn(async (): Promise<unknown> => true);
    const { server, verifier, verdict } = await standIn({ issuer: ANY_TENANT, allowedTenants });
    expect(await verdict(from(OURS), {}, newKey())).toMatch(/^401/);
    expect(allowedTenants).not.toHaveBeenCalled();
    const token = await server.token(from(OURS));
    expect(await outcome(verifier, token)).toBe(`${entra(OURS)}#alice`);
    for (const answer of [false, undefined, 'yes', []]) {
      allowedTenants.mockResolvedValue(answer);
      expect(await outcome(verifier, token)).toMatch(/^401/);
    }
    allowedTenants.mockRejectedValue(new Error('down'));
    expect(await outcome(verifier, token)).toMatch(/^503/);
  });

  test('may stand beside an issuer that is named in full', async () => {
    const issuer = [ANY_TENANT, entra(THEIRS)];
    const { server, verdict } = await standIn({ issuer, allowedTenants: [OURS] });
    for (const tid of [OURS, THEIRS]) expect(await verdict(from(tid))).toMatch(/#alice$/);
    expect(await verdict(from(randomUUID()))).toMatch(/^401/);
    expect(server.count('/keys')).toBe(1);
  });

  test('matches nothing but a tenant id in that place', () => {
    const noise = fc.oneof(fc.constant(''), fc.string({ maxLength: 3 }));
    fc.assert(
      fc.property(fc.uuid(), noise, noise, noise, (id, before, inside, behind) => {
        const found = tenantIn(before + entra(id + inside) + behind, ANY_TENANT);
        expect(found).toBe(before + inside + behind === '' ? id : undefined);
      }),
      { seed: 1, numRuns: 300 },
    );
  });

  test.each([
    [{ issuer: ANY_TENANT }, /needs allowedTenants/],
    [{ issuer: ANY_TENANT, allowedTenants: [] }, /not empty/],
    [{ issuer: ANY_TENANT, allowedTenants: ['example.com'] }, /GUIDs/],
    [{ issuer: entra(OURS), allowedTenants: [OURS] }, /needs an issuer with/],
    [{ issuer: [entra(OURS), entra(THEIRS)], discoveryUri: 'https://a.example' }, /one issuer/],
    [{ issuer: `${entra(OURS)}?appid=1` }, /discoveryUri/],
  ])('refuses %j at start-up', (options, message) => {
    expect(() => jwtIssuer({ audience: 'api', ...options })).toThrow(message);
  });
});

test.each([
  [{ token_use: 'access', client_id: 'web' }, /^alice$/],
  [{ token_use: 'access', client_id: 'other' }, /audience/],
  [{ token_use: 'access', client_id: ['web'] }, /audience/],
  [{ token_use: 'access', client_id: 'web', aud: 'https://other.example' }, /audience/],
  [{ token_use: 'id', aud: 'web' }, /ID token/],
  [{ client_id: 'web' }, /audience/],
])("takes Cognito's app client for the audience: %j", async (claims, expected) => {
  const { verdict } = await standIn({ audience: 'web' });
  expect(await verdict({ aud: undefined, ...claims })).toMatch(expected);
});

test('an address is verified by true and "true" only', () => {
  const email = 'ann@example.com';
  const read = (email_verified: unknown) => verifiedEmailOf({ email, email_verified });
  expect([true, 'true'].map(read)).toEqual([email, email]);
  expect([false, 'false', undefined, 1, 'yes', ['true']].filter(read)).toEqual([]);
});

describe("Google's two spellings", () => {
  const [full, bare] = ['https://accounts.google.com', 'accounts.google.com'];

  test.each([
    [full, 'alice'],
    [[full, bare], `${full}#alice`],
    [[full, 'https://id.example.com'], `${full}#alice`],
  ])('are one user with the issuer %j', async (issuer, name) => {
    const { verdict } = await standIn({ issuer });
    expect([await verdict({ iss: full }), await verdict({ iss: bare })]).toEqual([name, name]);
  });

  test('are no rule for other issuers', async () => {
    const { verdict } = await standIn({ issuer: 'https://id.example.com' });
    for (const iss of ['id.example.com', bare]) expect(await verdict({ iss })).toMatch(/^401/);
  });
});

describe('allowPlaintext', () => {
  const inside = 'http://keycloak.test:8080';

  /** `fetch` takes the place of the container network's DNS. */
  async function containerIssuer() {
    const server = await scriptedIssuer();
    server.metadata = JSON.parse(JSON.stringify(server.metadata).replaceAll(server.url, inside));
    server.routes['/introspect'] = () => ({ active: true, sub: 'alice', aud: 'api' });
    const { fetch } = globalThis;
    vi.spyOn(globalThis, 'fetch').mockImplementation((url, init) =>
      fetch(server.url + new URL(url as string).pathname, init),
    );
    return server;
  }

  const client = { clientId: 'api', clientSecret: 's' };
  test.each([
    [jwtIssuer, { issuer: inside }],
    [jwtIssuer, { issuer: inside, jwksUri: `${inside}/keys` }],
    [tokenIntrospection, { issuer: inside, ...client }],
    [tokenIntrospection, { introspectionUri: `${inside}/introspect`, ...client }],
  ])('is needed for plain HTTP beyond this machine: %#', async (make, given) => {
    const server = await containerIssuer();
    const options = { audience: 'api', ...given };
    expect(() => make(options as never)).toThrow(/allowPlaintext: true/);
    const verifier = make({ ...options, allowPlaintext: true } as never);
    expect(await outcome(verifier, await server.token({ iss: inside }))).toBe('alice');
  });

  test('does not let a document that came by HTTPS name plain keys', async () => {
    const server = await containerIssuer();
    const issuer = (server.metadata.issuer = 'https://id.test');
    const verifier = jwtIssuer({ issuer, audience: 'api', allowPlaintext: true });
    expect(await outcome(verifier, await server.token({ iss: issuer }))).toMatch(/^503.*jwks_uri/);
  });
});
