import { generateKeyPairSync } from 'node:crypto';
import { beforeEach, describe, expect, test, vi } from 'vitest';
import { apple, github, google, microsoft, oauth2Login } from 'wardkeep/oauth2';
import { claimsOf, stopClock } from '../jwt/support.js';
import { captureLog, siteSecurity, startSite } from '../web/session/site.js';
import { newKey } from './scripted-issuer.js';
import {
  appleStandIn,
  BASE,
  CLIENT,
  entraIssuer,
  githubStandIn,
  googleStandIn,
  microsoftStandIn,
  openIdStandIn,
  signInAt,
} from './stand-ins.js';

let log: string[];
beforeEach(() => void (log = captureLog()));

/** `enter` signs a person in with a new browser, and gives the identity that `toUser` saw, if any. */
async function siteFor(server, options = {}) {
  const toUser = vi.fn(({ subject, authorities }) => ({ username: subject, authorities }));
  const providers = { id: server.provider(options) };
  const site = await startSite(
    siteSecurity().apply(oauth2Login({ baseUrl: BASE, providers, toUser })),
  );
  async function enter(person, changes = {}) {
    toUser.mockClear();
    const browser = site.browser();
    await signInAt(browser, 'id', server, person, changes);
    const [identity] = toUser.mock.calls[0] ?? [];
    expect(await browser.user()).toBe(identity?.subject ?? null);
    return identity;
  }
  return { ...site, enter };
}

async function defaultName(server, person, options = {}) {
  const login = oauth2Login({ baseUrl: BASE, providers: { id: server.provider(options) } });
  const browser = (await startSite(siteSecurity().apply(login))).browser();
  await signInAt(browser, 'id', server, person);
  return browser.user();
}

describe('GitHub', () => {
  const octo = { id: 583231, login: 'octo', email: 'octo@example.com' };

  test('names a user by their id, and finds their private address by a second call', async () => {
    const server = await githubStandIn();
    const { enter } = await siteFor(server, { scopes: ['read:org', 'user:email'] });
    expect(await enter(octo)).toMatchObject({
      issuer: `${server.url}/login/oauth`,
      subject: '583231',
      verifiedEmail: 'octo@example.com',
      authorities: ['SCOPE_read:org', 'SCOPE_user:email'],
      claims: { preferred_username: 'octo', name: 'octo' },
    });
    expect((await enter({ ...octo, login: 'renamed' })).subject).toBe('583231');
  });

  test.each([
    ['is not verified', { verified: false }],
    ['is behind a scope that was not granted', { scope: '' }],
  ])('gives no address if the primary one %s', async (_, change) => {
    const { enter } = await siteFor(await githubStandIn());
    const identity = await enter({ ...octo, ...change });
    expect(identity.subject).toBe('583231');
    expect(JSON.stringify(identity)).not.toContain('@');
  });

  test.each([
    [{}, { code: 'stale' }, 'bad_verification_code'],
    [{ clientSecret: 'wrong' }, {}, 'incorrect_client_credentials'],
    [{}, { iss: 'https://id.example.com' }, '"iss"'],
  ])('with %j and an answer of %j, fails and logs why', async (options, changes, reason) => {
    const server = await githubStandIn();
    expect(await (await siteFor(server, options)).enter(octo, changes)).toBeUndefined();
    expect(log.join()).toContain(reason);
    expect(server.count('/api/v3/user')).toBe(0);
  });

  test('works without the iss parameter, which older servers do not send', async () => {
    const server = await githubStandIn();
    server.alsoInAnswer = undefined;
    expect(await defaultName(server, octo)).toBe('id:583231');
  });

  test.each(['/api/v3/user', '/api/v3/user/emails'])('gives 503 while %s is down', async (path) => {
    const server = await githubStandIn();
    server.routes[path] = () => [502, {}];
    const browser = (await siteFor(server)).browser();
    expect((await signInAt(browser, 'id', server, octo)).status).toBe(503);
    expect(await browser.user()).toBeNull();
  });
});

describe('plain OAuth 2', () => {
  test('asks for no openid scope and no nonce', async () => {
    const browser = (await siteFor(await githubStandIn())).browser();
    const { searchParams } = new URL((await browser.get('/oauth2/authorization/id')).location);
    expect([searchParams.get('scope'), searchParams.has('nonce')]).toEqual(['user:email', false]);
  });

  test.each([undefined, null, '', 'undefined', 2 ** 53, 1.5, {}])(
    'refuses a profile whose sub is %j',
    async (sub) => {
      const { enter } = await siteFor(await githubStandIn(), { loadProfile: () => ({ sub }) });
      expect(await enter({ id: 1 })).toBeUndefined();
    },
  );

  test('does not let a profile choose its issuer', async () => {
    const server = await githubStandIn();
    const loadProfile = () => ({ sub: '1', iss: 'https://id.example.com' });
    const { enter } = await siteFor(server, { loadProfile });
    expect((await enter({ id: 1 })).issuer).toBe(`${server.url}/login/oauth`);
  });

  test.each([
    [{ tokenUri: undefined }, /both authorizationUri and tokenUri/],
    [{ loadProfile: undefined }, /needs jwksUri .* or loadProfile/],
    [{ backChannelLogout: true }, /Remove backChannelLogout/],
    [{ fetchUserInfo: true }, /Remove fetchUserInfo/],
    [{ authorizationParameters: { max_age: '1' } }, /Remove max_age/],
    [{ tokenUri: 'http://id.example.com/token' }, /tokenUri must be an https/],
    [{ serverUri: 'https://git.example.com' }, /serverUri/],
  ])('fails at start-up with %j', (options, reason) => {
    const providers = { id: github({ ...CLIENT, ...options }) };
    expect(() => oauth2Login({ baseUrl: BASE, providers })).toThrow(reason);
  });
});

describe('Google', () => {
  test('has one user under both spellings of its issuer, and trades each code once', async () => {
    const server = await googleStandIn();
    const { enter } = await siteFor(server);
    for (const iss of ['https://accounts.google.com', 'accounts.google.com']) {
      expect(await enter({ iss, sub: '107' })).toMatchObject({
        issuer: 'https://accounts.google.com',
        subject: '107',
      });
    }
    expect(server.count('/token')).toBe(2);
  });

  test.each([
    { iss: 'http://accounts.google.com' },
    { iss: 'accounts.google.com', nonce: 'another' },
    { iss: 'accounts.google.com', aud: 'another' },
    { iss: 'accounts.google.com', exp: 1 },
  ])('refuses an ID token with %j', async (claims) => {
    expect(await (await siteFor(await googleStandIn())).enter(claims)).toBeUndefined();
  });
});

describe('Microsoft', () => {
  const ACME = '11111111-1111-4111-8111-111111111111';
  const OTHER = '22222222-2222-4222-8222-222222222222';
  const PERSONAL = '9188040d-6c67-4c5b-b112-36a304b66dad';
  const from = (tid: string, more = {}) => ({ iss: entraIssuer(tid), tid, sub: 'pat', ...more });

  test('lets in any tenant by default, and keeps equal subjects apart', async () => {
    const server = await microsoftStandIn();
    expect((await (await siteFor(server)).enter(from(ACME))).issuer).toBe(entraIssuer(ACME));
    expect(await defaultName(server, from(ACME))).toBe(`id:${ACME}:pat`);
    expect(await defaultName(server, from(PERSONAL))).toBe(`id:${PERSONAL}:pat`);
  });

  test.each([
    [{ allowedTenants: [ACME] }, undefined, ACME, OTHER],
    [{ tenant: 'organizations' }, undefined, ACME, PERSONAL],
    [{ tenant: 'consumers' }, PERSONAL, PERSONAL, ACME],
    [{ tenant: ACME }, ACME, ACME, OTHER],
  ])('with %j lets in only those tenants', async (options, named, allowed, refused) => {
    const { enter } = await siteFor(await microsoftStandIn(named), options);
    expect(await enter(from(allowed))).toBeDefined();
    expect(await enter(from(refused))).toBeUndefined();
  });

  test("refuses a tid that is not the issuer's, and a key of another tenant", async () => {
    const { enter } = await siteFor(await microsoftStandIn(undefined, PERSONAL));
    expect(await enter(from(PERSONAL))).toBeDefined();
    expect(await enter(from(PERSONAL, { tid: ACME }))).toBeUndefined();
    expect(await enter(from(ACME))).toBeUndefined();
  });

  test.each([
    [{}, undefined],
    [{ email_verified: true }, undefined],
    [{ xms_edov: false }, undefined],
    [{ xms_edov: '0' }, undefined],
    [{ xms_edov: true }, 'ceo@example.com'],
  ])('with %j, the verified address is %s', async (claims, expected) => {
    const { enter } = await siteFor(await microsoftStandIn());
    const identity = await enter(from(ACME, { email: 'ceo@example.com', ...claims }));
    expect([identity.verifiedEmail, identity.claims.email]).toEqual([expected, expected]);
  });

  test('refuses a user whose groups were left out, unless resolveClaims finds them', async () => {
    const server = await microsoftStandIn(ACME);
    const options = { tenant: ACME, authorityClaims: { groups: 'GROUP_' } };
    const overage = from(ACME, { _claim_names: { groups: 'src1' } });
    expect(await (await siteFor(server, options)).enter(overage)).toBeUndefined();
    expect(log.join()).toContain('resolveClaims');
    const resolveClaims = vi.fn(() => ({ groups: ['contractors'] }));
    const identity = await (await siteFor(server, { ...options, resolveClaims })).enter(overage);
    expect(identity.authorities).toContain('GROUP_contractors');
    expect(resolveClaims.mock.calls[0][1].accessToken).toBe('the-access-token');
  });

  test('takes a discovery address with ?appid=', async () => {
    const server = await microsoftStandIn(ACME);
    const discoveryUri = `${server.discoveryUri}?appid=app`;
    const { enter } = await siteFor(server, { tenant: ACME, discoveryUri });
    expect(await enter(from(ACME))).toBeDefined();
    expect(server.requests[0].query.get('appid')).toBe('app');
  });

  test.each([
    [{ authorityClaims: { roles: 'ROLE_' } }, /set tenant or allowedTenants/],
    [{ tenant: 'example.com' }, /GUID/],
    [{ tenant: undefined }, /GUID/],
  ])('fails at start-up with %j', (options, reason) => {
    expect(() => microsoft({ ...CLIENT, ...options })).toThrow(reason);
  });
});

describe('Apple', () => {
  const ada = { sub: '0042.ada', email: 'ada@example.com', email_verified: 'true' };

  test('takes a posted answer, "true" as text, and the name that comes only once', async () => {
    const { enter } = await siteFor(await appleStandIn());
    expect(await enter(ada)).toMatchObject({
      issuer: 'https://appleid.apple.com',
      verifiedEmail: 'ada@example.com',
      claims: { name: 'Ada King', email_verified: true },
    });
    expect((await enter(ada)).claims.name).toBeUndefined();
  });

  test('believes neither "false" nor the address in the unsigned user field', async () => {
    const { enter } = await siteFor(await appleStandIn());
    const user = JSON.stringify({ email: 'ceo@example.com', email_verified: true, sub: 'ceo' });
    const identity = await enter({ ...ada, email_verified: 'false' }, { user });
    expect(identity.subject).toBe(ada.sub);
    expect(JSON.stringify(identity)).not.toContain('@');
  });

  test("refuses a posted answer whose state is not this browser's", async () => {
    const server = await appleStandIn();
    expect(await (await siteFor(server)).enter(ada, { state: 'another' })).toBeUndefined();
    expect(server.count('/token')).toBe(0);
  });

  test('signs a new client secret for each login, so none grows old', async () => {
    const advance = stopClock();
    const server = await appleStandIn();
    const { enter } = await siteFor(server);
    await enter(ada);
    advance(200 * 86_400);
    expect(await enter(ada)).toBeDefined();
    const secrets = server.requests.flatMap(({ form }) => form.getAll('client_secret'));
    expect(claimsOf(secrets[1]).iat - claimsOf(secrets[0]).iat).toBe(200 * 86_400);
  });

  test('fails with a key that Apple does not know', async () => {
    const privateKey = newKey().privateKey.export({ type: 'pkcs8', format: 'pem' });
    const { enter } = await siteFor(await appleStandIn(), { privateKey });
    expect(await enter(ada)).toBeUndefined();
    expect(log.join()).toContain('invalid_client');
  });

  test('fails at start-up with a key of another kind, or none', () => {
    const other = generateKeyPairSync('ed25519').privateKey.export({
      type: 'pkcs8',
      format: 'pem',
    });
    for (const privateKey of [other, 'AuthKey.p8', undefined]) {
      expect(() => apple({ clientId: 'app', teamId: 'T', keyId: 'K', privateKey })).toThrow('.p8');
    }
  });
});

test('the presets name the real services, and need their secrets', async () => {
  const get = vi.fn(async () => []);
  await github(CLIENT).loadProfile({ accessToken: 'x', get });
  expect(get.mock.calls[0]).toEqual(['https://api.github.com/user']);
  expect(github(CLIENT).issuer).toBe('https://github.com/login/oauth');
  expect(microsoft(CLIENT).discoveryUri).toBe(
    `${entraIssuer('common')}/.well-known/openid-configuration`,
  );
  for (const preset of [github, google, microsoft]) {
    const providers = { id: preset({ clientId: 'app' }) };
    expect(() => oauth2Login({ baseUrl: BASE, providers })).toThrow(/Is its variable set/);
  }
});

test.each([() => undefined, () => Promise.reject(new Error('down'))])(
  'a clientSecret function that fails gives 503, and no code is sent without it',
  async (clientSecret) => {
    const server = await openIdStandIn();
    const browser = (await siteFor(server, { clientSecret })).browser();
    expect((await signInAt(browser, 'id', server, {})).status).toBe(503);
    expect(server.count('/token')).toBe(0);
  },
);

test('an issuer on plain HTTP beyond loopback needs allowPlaintext', async () => {
  const server = await openIdStandIn({ issuer: 'http://keycloak.test/realms/shop' });
  await expect(siteFor(server)).rejects.toThrow('allowPlaintext');
  const { enter } = await siteFor(server, { allowPlaintext: true });
  expect((await enter({})).issuer).toBe('http://keycloak.test/realms/shop');
});
