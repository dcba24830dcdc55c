import { verify } from 'node:crypto';
import { createServer } from 'node:http';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { ConfigurationError } from 'wardkeep';
import { saml2Login } from 'wardkeep/saml';
import { captureLog, JSON_ACCEPT, listen, startSite } from '../web/session/site.js';
import {
  BASE_URL,
  base64Of,
  inMinutes,
  ISSUER,
  keyOf,
  messageIn,
  metadataXml,
  newCredential,
  posted,
  requestIdOf,
  responseXml,
  scriptedProvider,
} from './scripted-provider.js';
import { ANN, responseWith, samlSecurity, samlSite } from './site.js';

const START = '/saml2/authenticate/idp';
const siteWith = (idp, more = {}) => samlSite({ providers: { idp }, ...more });
const me = async ({ browser }) => (await browser.get('/me')).json;

async function metadataServer() {
  const state = { xml: metadataXml(), status: 200, fetches: 0 };
  const server = createServer((_, res) => {
    state.fetches++;
    res.writeHead(state.status).end(state.xml);
  });
  return Object.assign(state, { metadataUrl: `${await listen(server)}/metadata` });
}

function skipMinutes(minutes) {
  vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + minutes * 60_000 });
  onTestFinished(() => void vi.useRealTimers());
}

describe("a provider's metadata", () => {
  it('lets each signing key sign, and no encryption key', async () => {
    const keys = [keyOf('idp'), keyOf('other'), { ...keyOf('app'), use: 'encryption' }];
    const site = await siteWith({ metadata: metadataXml({ keys }) });
    const users = [];
    for (const key of keys) users.push((await site.attempt(responseWith({ key }))).user);
    expect(users).toEqual([ANN, ANN, null]);
  });

  it('needs issuer to pick one of several entities', async () => {
    const entities = metadataXml({ issuer: 'urn:other', keys: [keyOf('other')] }) + metadataXml();
    const metadata = `<EntitiesDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata">${entities}</EntitiesDescriptor>`;
    const site = await siteWith({ metadata, issuer: ISSUER });
    expect((await site.attempt()).user).toBe(ANN);
    expect((await site.attempt(responseWith({ key: keyOf('other') }))).user).toBeNull();
    const unclear = await siteWith({ metadata });
    expect((await unclear.browser().get(START)).status).toBe(503);
    expect(unclear.log.join()).toContain('Name one as issuer');
  });

  it.each([
    ['a DTD', `<!DOCTYPE x [<!ENTITY a "b">]>${metadataXml()}`, /DTD/],
    ['a script as its URL', metadataXml().replace(/https:[^"]+sso/, 'javascript:1'), /https/],
    ['a weak key', metadataXml({ keys: [newCredential(1024)] }), /2048 bits/],
    ['SAML 1 only', metadataXml().replace('2.0:protocol', '1.1:protocol'), /no SAML 2/],
    [
      'an end in the past',
      metadataXml().replace('entityID', `validUntil="${inMinutes(-1)}" $&`),
      /validUntil/,
    ],
  ])('gives 503 with %s', async (_, xml, reason) => {
    const { metadataUrl } = Object.assign(await metadataServer(), { xml });
    const site = await siteWith({ metadataUrl });
    expect((await site.browser().get(START)).status).toBe(503);
    expect(site.log.join()).toMatch(reason);
  });

  it('is fetched again for a new key, but not for each forgery', async () => {
    skipMinutes(0);
    const server = await metadataServer();
    const site = await siteWith({ metadataUrl: server.metadataUrl });
    await Promise.all([site.attempt(), site.attempt()]);
    expect(server.fetches).toBe(1);
    server.xml = metadataXml({ keys: [keyOf('other')] });
    expect((await site.attempt(responseWith({ key: keyOf('other') }))).user).toBe(ANN);
    expect((await site.attempt()).user).toBeNull();
    expect((await site.attempt()).user).toBeNull();
    expect(server.fetches).toBe(2);
  });

  it('drops a withdrawn key within the hour, and outlasts an outage by a day', async () => {
    const server = await metadataServer();
    const site = await siteWith({ metadataUrl: server.metadataUrl });
    await site.attempt();
    server.xml = metadataXml({ keys: [keyOf('other')] });
    skipMinutes(61);
    expect((await site.attempt()).user).toBeNull();
    server.status = 500;
    skipMinutes(120);
    expect((await site.attempt(responseWith({ key: keyOf('other') }))).user).toBe(ANN);
    skipMinutes(24 * 60);
    expect((await site.browser().get(START)).status).toBe(503);
  });

  it('is not used past its validUntil, and is fetched again then', async () => {
    const server = await metadataServer();
    const validFor = (minutes) =>
      metadataXml().replace('entityID', `validUntil="${inMinutes(minutes)}" $&`);
    server.xml = validFor(10);
    const site = await siteWith({ metadataUrl: server.metadataUrl });
    await site.attempt();
    server.xml = validFor(20);
    skipMinutes(11);
    expect((await site.attempt()).user).toBe(ANN);
    server.status = 500;
    skipMinutes(11);
    expect((await site.browser().get(START)).status).toBe(503);
  });
});

describe('our requests and metadata', () => {
  const credentials = [keyOf('app'), keyOf('other')];

  it('signs a request with the first key, and asks for no particular method', async () => {
    const { location } = await (await samlSite({ credentials })).browser().get(START);
    const [covered, signature] = new URL(location).search.slice(1).split('&Signature=');
    const bytes = Buffer.from(decodeURIComponent(signature), 'base64');
    expect(verify('sha256', Buffer.from(covered), credentials[0].certificate, bytes)).toBe(true);
    expect(messageIn(location)).toContain(`ServiceURL="${BASE_URL}/login/saml2/sso/idp"`);
    expect(messageIn(location)).not.toMatch(/RequestedAuthnContext|ForceAuthn| Format=/);
  });

  it('posts the request to a provider that has no redirect binding', async () => {
    const site = await siteWith({ metadata: metadataXml({ binding: 'POST' }) }, { credentials });
    const { text } = await site.browser().get(START);
    expect(text).toContain('action="https://idp.example.com/sso"');
    const request = atob(/name="SAMLRequest" value="([^"]+)"/.exec(text)[1]);
    expect(request).toMatch(/<samlp:AuthnRequest.*<SignatureValue>/s);
  });

  it("dates the factor by the provider's login, and forces a new one at a step-up", async () => {
    const authenticated = inMinutes(-90);
    const login = await (await samlSite()).attempt(responseWith({ authenticated }));
    const factors = [{ kind: 'saml:idp', at: Date.parse(authenticated) }];
    expect((await me(login)).facts.factors).toEqual(factors);
    expect(messageIn((await login.browser.get(START)).location)).toContain('ForceAuthn="true"');
  });

  it("publishes every signing key and one to encrypt to, on Spring's paths", async () => {
    const browser = (await samlSite({ credentials })).browser({ host: 'evil.example' });
    const { text, headers } = await browser.get('/saml2/service-provider-metadata/idp');
    expect(headers['content-type']).toContain('application/samlmetadata+xml');
    expect(text).toContain(`entityID="${BASE_URL}/saml2/service-provider-metadata/idp"`);
    expect(text).toContain(`Location="${BASE_URL}/logout/saml2/slo"`);
    const keys = [...text.matchAll(/use="(\w+)".*?<X509Certificate>([^<]+)/gs)];
    expect(keys.map(([, use, key]) => [use, key])).toEqual([
      ['signing', base64Of(credentials[0])],
      ['signing', base64Of(credentials[1])],
      ['encryption', base64Of(credentials[0])],
    ]);
    for (const path of ['/saml2/metadata', '/saml2/metadata/idp']) {
      expect((await browser.get(path)).text).toBe(text);
    }
    expect((await browser.get('/saml2/metadata/other')).status).toBe(404);
    expect((await browser.get('/saml2/authenticate?registrationId=idp')).location).toBe(START);
  });

  it('follows basePath and routePrefix', async () => {
    const options = { providers: { idp: scriptedProvider() } };
    const security = samlSecurity(options, undefined, { routePrefix: '/auth' });
    const browser = (await startSite(security, {}, { basePath: '/shop' })).browser();
    const callbackUrl = `${BASE_URL}/shop/auth/login/saml2/sso/idp`;
    const audience = `${BASE_URL}/shop/auth/saml2/service-provider-metadata/idp`;
    expect((await browser.get('/auth/saml2/metadata')).text).toContain(callbackUrl);
    const requestId = await requestIdOf(browser, `/auth${START}`);
    const xml = responseXml({ requestId, callbackUrl, recipient: callbackUrl, audience });
    const { location } = await browser.postForm('/auth/login/saml2/sso/idp', posted(xml));
    expect([location, await browser.user()]).toEqual(['/shop/', ANN]);
  });

  it('keeps the entity id and callback of an earlier registration', async () => {
    const provider = { entityId: 'urn:app', callbackPath: '/login/saml2/sso' };
    const browser = (await samlSite({ provider })).browser();
    const callbackUrl = `${BASE_URL}/login/saml2/sso`;
    const given = { callbackUrl, recipient: callbackUrl, audience: 'urn:app' };
    const xml = responseXml({ requestId: await requestIdOf(browser), ...given });
    expect((await browser.postForm('/login/saml2/sso', posted(xml), JSON_ACCEPT)).status).toBe(200);
  });
});

describe('from an assertion to a user', () => {
  it('maps only the attributes that are named', async () => {
    const authorityClaims = { groups: 'GROUP_', role: (value) => ({ boss: 'ROLE_ADMIN' })[value] };
    const site = await samlSite({ provider: { authorityClaims } });
    const claims = { groups: ['Not Admin', 'staff'], role: ['boss', 'x'], scope: 'all' };
    expect((await me(await site.attempt(responseWith({ claims })))).authorities).toEqual([
      'GROUP_Not Admin',
      'GROUP_staff',
      'ROLE_ADMIN',
    ]);
  });

  it('refuses a user whose groups Entra ID has left out, if they are mapped', async () => {
    const groups = 'http://schemas.microsoft.com/ws/2008/06/identity/claims/groups';
    const claims = { 'http://schemas.microsoft.com/claims/groups.link': 'https://graph.example/' };
    const site = await samlSite({ provider: { authorityClaims: { [groups]: 'GROUP_' } } });
    expect((await site.attempt(responseWith({ claims }))).user).toBeNull();
    expect((await (await samlSite()).attempt(responseWith({ claims }))).user).toBe(ANN);
  });

  it('names nobody by a transient NameID, but by subjectClaim', async () => {
    const format = 'urn:oasis:names:tc:SAML:2.0:nameid-format:transient';
    const write = (uid) => responseWith({ format, nameId: '_1', claims: { uid } });
    expect((await (await samlSite()).attempt(write('ann'))).user).toBeNull();
    const site = await samlSite({ provider: { subjectClaim: 'uid' } });
    expect((await site.attempt(write('ann'))).user).toBe(ANN);
    expect((await site.attempt(write(['ann', 'bob']))).user).toBeNull();
  });

  it.each([
    ['ann@Example.com', ['example.com'], 'ann@Example.com'],
    ['ann@example.com', undefined, undefined],
    ['ann@sub.example.com', ['example.com'], undefined],
    ['ann@evil.example@example.com', ['example.com'], undefined],
  ])('with %s and the emailDomains %j, verifies %s', async (mail, emailDomains, verified) => {
    const site = await samlSite({ provider: { emailDomains } });
    const user = await me(await site.attempt(responseWith({ claims: { mail } })));
    expect([user.username, user.verifiedEmail]).toEqual([ANN, verified]);
  });

  it('asks toUser, which can refuse', async () => {
    const toUser = ({ issuer, subject, claims }) =>
      issuer === ISSUER && subject === 'ann' ? { username: claims.uid[0], authorities: [] } : null;
    const site = await samlSite({ toUser });
    expect((await site.attempt(responseWith({ claims: { uid: 'u1' } }))).user).toBe('u1');
    expect((await site.attempt(responseWith({ nameId: 'bob' }))).status).toBe(401);
    expect(site.failures.map(({ username }) => username)).toEqual(['saml.idp:bob']);
  });

  it("keeps two providers' namesakes and answers apart", async () => {
    const site = await samlSite({ providers: { idp: scriptedProvider(), b: scriptedProvider() } });
    const callbackUrl = `${BASE_URL}/login/saml2/sso/b`;
    const audience = `${BASE_URL}/saml2/service-provider-metadata/b`;
    const userAfter = async (start) => {
      const browser = site.browser();
      const requestId = await requestIdOf(browser, start);
      const xml = responseXml({ requestId, callbackUrl, recipient: callbackUrl, audience });
      await browser.postForm('/login/saml2/sso/b', posted(xml));
      return browser.user();
    };
    expect(await userAfter('/saml2/authenticate/b')).toBe('saml.b:ann');
    expect(await userAfter(START)).toBeNull();
  });
});

describe('a wrong configuration', () => {
  const idp = (more) => ({ providers: { idp: scriptedProvider(more) } });
  const only = (provider) => ({ providers: { idp: provider } });

  it.each([
    [{}, /needs providers/],
    [{ ...idp(), baseUrl: 'http://app.example.com' }, /baseUrl/],
    [{ providers: { 'a/b': scriptedProvider() } }, /part of a path/],
    [idp({ metadata: metadataXml() }), /needs one of/],
    [idp({ certificates: undefined }), /certificates/],
    [idp({ certificates: 'nonsense' }), /cannot be used/],
    [idp({ allowUnsolicited: 'false' }), /true or false/],
    [idp({ requireEncryption: true }), /needs credentials/],
    [idp({ emailDomains: ['@example.com'] }), /emailDomains/],
    [idp({ entityID: 'x' }), /no option "entityID"/],
    [only({ metadataUrl: 'http://idp.example.com/' }), /https/],
    [only({ metadata: 'https://idp.example.com/' }), /use metadataUrl/],
    [{ ...idp(), credentials: undefined }, /credentials is undefined/],
    [
      { ...idp(), credentials: { ...keyOf('app'), certificate: keyOf('idp').certificate } },
      /openssl/,
    ],
    [{ ...idp(), accounts: undefined }, /accounts must be/],
    [{ ...idp(), accounts: { proveMailbox() {} } }, /needs emailDomains/],
  ])('fails at start-up (%#)', (options, message) => {
    captureLog();
    const make = () => saml2Login({ baseUrl: BASE_URL, ...options });
    expect(make).toThrow(ConfigurationError);
    expect(make).toThrow(message);
  });

  it('fails on a chain without sessions', () => {
    const security = samlSecurity(idp()).sessionManagement({ creationPolicy: 'stateless' });
    expect(() => security.build()).toThrow(/needs sessions/);
  });
});
