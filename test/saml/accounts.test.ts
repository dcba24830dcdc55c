import { describe, expect, it } from 'vitest';
import { inMemoryStores } from 'wardkeep';
import { Accounts, InMemoryAccountStore } from 'wardkeep/accounts';
import { multiFactor, totp } from 'wardkeep/mfa';
import { captureLog, JSON_ACCEPT, startSite } from '../web/session/site.js';
import {
  BASE_URL,
  CALLBACK,
  keyOf,
  messageIn,
  posted,
  requestIdOf,
  responseXml,
  scriptedProvider,
} from './scripted-provider.js';
import { samlSecurity } from './site.js';

async function signIn(site, given = {}, key = 'idp', browser = site.browser()) {
  const requestId = await requestIdOf(browser, `/saml2/authenticate/${key}`);
  const fields = posted(responseXml({ requestId, ...given }));
  const { json } = await browser.postForm(`/login/saml2/sso/${key}`, fields, JSON_ACCEPT);
  return json.username ?? json.code;
}

describe('SAML with Accounts', () => {
  async function accountsSite() {
    captureLog();
    const stores = inMemoryStores();
    const store = new InMemoryAccountStore();
    const accounts = new Accounts({ store, stores, baseUrl: BASE_URL, sendMail() {} });
    const providers = {
      idp: scriptedProvider({ emailDomains: ['example.com'] }),
      b: scriptedProvider({ emailDomains: ['b.example'] }),
    };
    const site = await startSite(samlSecurity({ providers, accounts }, stores).apply(accounts));
    const userOf = (nameId, email) => signIn(site, { nameId, claims: { email } });
    return { site, accounts, stores, userOf };
  }

  it('makes an account at the first login, and then goes by the subject', async () => {
    const { accounts, userOf } = await accountsSite();
    const bob = await accounts.create({ email: 'bob@example.com' });
    const username = await userOf('1', 'Ann@example.com');
    expect((await accounts.findByEmail('ann@example.com')).username).toBe(username);
    expect(await userOf('1', 'bob@example.com')).toBe(username);
    expect(await userOf('2', 'bob@example.com')).toBe(bob.username);
  });

  it("keeps out another domain's address", async () => {
    const { accounts, userOf } = await accountsSite();
    await accounts.create({ email: 'eve@other.example' });
    expect(await userOf('3', 'eve@other.example')).toBe('provider_not_linked');
  });

  it('gives no provider the links of another that has its entity id', async () => {
    const { site, userOf } = await accountsSite();
    await userOf('1', 'ann@example.com');
    const callbackUrl = `${BASE_URL}/login/saml2/sso/b`;
    const audience = `${BASE_URL}/saml2/service-provider-metadata/b`;
    const given = { nameId: '1', callbackUrl, recipient: callbackUrl, audience };
    expect(await signIn(site, given, 'b')).toBe('provider_not_linked');
  });

  it('links another identity from the account page, if its response is good', async () => {
    const { site, userOf } = await accountsSite();
    const browser = site.browser();
    const username = await signIn(site, { claims: { email: 'ann@example.com' } }, 'idp', browser);
    const link = async (given) => {
      const fields = { provider: 'saml:idp', _csrf: await browser.token() };
      const { location } = await browser.postForm('/account/providers/link', fields);
      const requestId = / ID="([^"]+)"/.exec(messageIn(location))[1];
      const xml = responseXml({ requestId, nameId: '2', ...given });
      return (await browser.postForm(CALLBACK, posted(xml))).location;
    };
    expect(await link({ key: keyOf('other') })).toBe('/account?done=provider-failed');
    expect(await userOf('2', '')).toBe('provider_not_linked');
    expect(await link({})).toBe('/account?done=provider-linked');
    expect(await userOf('2', '')).toBe(username);
  });

  it('refuses a disabled account, and forgets a deleted one', async () => {
    const { accounts, stores, userOf } = await accountsSite();
    const username = await userOf('1', 'ann@example.com');
    await accounts.disable(username);
    expect(await userOf('1', 'ann@example.com')).not.toBe(username);
    expect(await stores.records.listByOwner('provider-link', username)).toHaveLength(1);
    await accounts.delete(username);
    expect(await stores.records.listByOwner('provider-link', username)).toEqual([]);
    const next = await userOf('1', 'ann@example.com');
    expect((await accounts.findByEmail('ann@example.com')).username).toBe(next);
    expect(next).not.toBe(username);
  });
});

it.each([
  [{ 'saml:idp': { acr: ['urn:test:mfa'] } }, 'saml.idp:ann'],
  [{ 'saml:idp': { acr: ['urn:forged'], amr: ['mfa'] } }, 'factor_required'],
  [{ idp: { acr: ['urn:test:mfa'] } }, 'factor_required'],
])('with trustProviders %j, a SAML login gives %s', async (trustProviders, outcome) => {
  captureLog();
  const factors = [totp({ issuer: 'Test', encryptionKey: btoa('k'.repeat(32)) })];
  const security = samlSecurity({ providers: { idp: scriptedProvider() } }).apply(
    multiFactor({ factors, required: 'always', trustProviders }),
  );
  const claims = { acr: 'urn:forged', amr: 'mfa' };
  expect(await signIn(await startSite(security), { claims })).toBe(outcome);
});
