import { createServer } from 'node:http';
import { describe, expect, it } from 'vitest';
import { JSON_ACCEPT, listen } from '../web/session/site.js';
import {
  BASE_URL,
  keyOf,
  logoutXml,
  messageIn,
  metadataXml,
  posted,
  requestIdOf,
  responseXml,
  scriptedProvider,
  signedQuery,
} from './scripted-provider.js';
import { samlSite } from './site.js';

const LOOPBACK = { allowedAddresses: ['127.0.0.1'], allowPlaintext: true };

function addressedTo(tenant) {
  const callbackUrl = `${BASE_URL}/login/saml2/tenant/${tenant}`;
  const audience = `${BASE_URL}/saml2/tenant-metadata/${tenant}`;
  return { callbackUrl, recipient: callbackUrl, audience };
}

/** Two tenants whose providers claim one entity id. */
async function tenantSite(options = {}) {
  const records = new Map([
    ['acme', scriptedProvider({ authorityClaims: { role: 'ROLE_' } })],
    ['evil', { metadata: metadataXml({ keys: [keyOf('evil')] }) }],
  ]);
  const tenantProviders = {
    find: (tenant) => records.get(tenant),
    tenantOfDomain: (domain) => ({ 'acme.example': 'acme' })[domain],
    ...options,
  };
  const site = await samlSite({ providers: {}, tenantProviders, credentials: keyOf('app') });
  async function signIn(tenant, given = {}) {
    const browser = site.browser();
    const requestId = await requestIdOf(browser, `/saml2/tenant/${tenant}`);
    const key = keyOf(tenant === 'evil' ? 'evil' : 'idp');
    const xml = responseXml({ requestId, key, ...addressedTo(tenant), ...given });
    await browser.postForm(`/login/saml2/tenant/${tenant}`, posted(xml));
    return { browser, user: await browser.user() };
  }
  const startStatus = async (tenant) =>
    (await site.browser().get(`/saml2/tenant/${tenant}`, JSON_ACCEPT)).status;
  return { ...site, records, signIn, startStatus };
}

describe("tenants' own SAML providers", () => {
  it('sign in users of that tenant only, with no authorities', async () => {
    const { signIn } = await tenantSite();
    const acme = await signIn('acme', { claims: { role: 'ADMIN' } });
    expect((await acme.browser.get('/me')).json).toMatchObject({
      username: expect.stringMatching(/^tenant:acme:\w+:ann$/),
      authorities: [],
      facts: { tenant: 'acme', factors: [{ kind: 'saml:tenant' }] },
    });
    expect((await signIn('evil')).user).toMatch(/^tenant:evil:/);
    expect((await signIn('acme', { key: keyOf('evil') })).user).toBeNull();
    const stepUp = await acme.browser.get('/saml2/tenant');
    expect(messageIn(stepUp.location)).toMatch(/ForceAuthn="true".*tenant\/acme/);
  });

  it("cannot swap a browser's login for their own, by a link from another site", async () => {
    const { signIn } = await tenantSite();
    const { browser } = await signIn('acme');
    const start = async (tenant, site) =>
      (await browser.get(`/saml2/tenant/${tenant}`, { 'sec-fetch-site': site })).location;
    expect(await start('evil', 'cross-site')).toBe('/login');
    expect(await start('evil', 'same-origin')).toContain('SAMLRequest=');
    expect(await start('acme', 'cross-site')).toContain('SAMLRequest=');
  });

  it("refuse one tenant's assertion at another that has the same provider", async () => {
    const { signIn, records } = await tenantSite();
    records.set('twin', scriptedProvider());
    const { callbackUrl } = addressedTo('acme');
    expect((await signIn('acme', { ...addressedTo('twin'), callbackUrl })).user).toBeNull();
  });

  it("cannot sign in another tenant's user, or vouch for its addresses", async () => {
    const verified = [];
    const { signIn } = await tenantSite({
      toUser({ claims, verifiedEmail }) {
        verified.push(verifiedEmail);
        return { username: claims.email[0], authorities: [] };
      },
      tenantOfUser: () => 'acme',
    });
    const given = { claims: { email: 'ann@acme.example' } };
    expect((await signIn('acme', given)).user).toBe('ann@acme.example');
    expect((await signIn('evil', given)).user).toBeNull();
    expect(verified).toEqual(['ann@acme.example', undefined]);
  });

  it('are found by a work address', async () => {
    const browser = (await tenantSite()).browser();
    const fields = { email: 'ann@ACME.example', _csrf: await browser.token() };
    expect((await browser.postForm('/login/sso', fields)).location).toMatch(
      /^\/saml2\/tenant\/acme/,
    );
  });

  it('are added, changed and removed without a restart', async () => {
    const { signIn, records, startStatus, browser } = await tenantSite();
    expect(await startStatus('new')).toBe(401);
    expect((await browser().get('/saml2/tenant-metadata/new')).text).toContain('tenant/new"');
    records.set('new', scriptedProvider());
    expect((await signIn('new')).user).toMatch(/^tenant:new:/);
    records.set('new', scriptedProvider({ certificates: keyOf('evil').certificate }));
    expect((await signIn('new')).user).toBeNull();
    records.set('new', scriptedProvider({ entityId: addressedTo('acme').audience }));
    expect(await startStatus('new')).toBe(503);
    records.delete('new');
    expect(await startStatus('new')).toBe(401);
  });

  it('have their metadata fetched from a private address only if that is allowed', async () => {
    let fetches = 0;
    const metadataUrl = await listen(createServer((_, res) => (fetches++, res.end(metadataXml()))));
    const guarded = await tenantSite();
    guarded.records.set('acme', { metadataUrl });
    expect([await guarded.startStatus('acme'), fetches]).toEqual([503, 0]);

    const { records, signIn } = await tenantSite({ network: LOOPBACK, maxCachedProviders: 1 });
    records.set('acme', { metadataUrl });
    const counts = [];
    for (const tenant of ['acme', 'acme', 'evil', 'acme']) {
      expect((await signIn(tenant)).user).toContain(tenant);
      counts.push(fetches);
    }
    expect(counts).toEqual([1, 1, 1, 2]);
  });

  it("end only their own tenant's sessions, in both directions", async () => {
    const site = await tenantSite();
    const { browser, user } = await site.signIn('acme');
    const signOut = (tenant, key) => {
      const path = `/logout/saml2/tenant/${tenant}`;
      const xml = logoutXml({ destination: BASE_URL + path });
      return site.browser().get(`${path}?${signedQuery(xml, { key })}`);
    };
    expect((await signOut('evil', keyOf('evil'))).status).toBe(302);
    expect((await signOut('acme', keyOf('evil'))).status).toBe(400);
    expect(await browser.user()).toBe(user);
    await signOut('acme', keyOf('idp'));
    expect((await browser.user()) ?? null).toBeNull();

    const { location } = await (await site.signIn('acme')).browser.signOut();
    expect(messageIn(location)).toContain('/saml2/tenant-metadata/acme');
  });
});
