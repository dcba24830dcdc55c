import { deflateRawSync } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { inMemoryStores } from 'wardkeep';
import {
  inMinutes,
  keyOf,
  logoutXml,
  messageIn,
  scriptedProvider,
  signed,
  signedQuery,
} from './scripted-provider.js';
import { ANN, responseWith, samlSite } from './site.js';

const SLO = '/logout/saml2/slo';
const credentials = [keyOf('app'), keyOf('previous')];
const post = (browser, xml) => browser.postForm(SLO, { SAMLRequest: btoa(xml) });
const BINDINGS = {
  redirect: (browser, xml, signer) => browser.get(`${SLO}?${signedQuery(xml, signer)}`),
  POST: (browser, xml, signer) => post(browser, signed(xml, signer)),
};

/** Ann's two sessions and bob's one, and another process to take the provider's messages. */
async function signedIn(options = {}) {
  const shared = { credentials, stores: inMemoryStores(), ...options };
  const [site, other] = [await samlSite(shared), await samlSite(shared)];
  const browsers = [];
  for (const given of [{}, { sessionIndex: 's2' }, { nameId: 'bob' }]) {
    browsers.push((await site.attempt(responseWith(given))).browser);
  }
  const left = () => Promise.all(browsers.map(async (one) => Boolean(await one.user())));
  return { site, left, provider: other.browser() };
}

describe.each(Object.entries(BINDINGS))("a provider's logout request by %s", (_, send) => {
  it.each([
    [{ sessionIndexes: ['s1'] }, [false, true, true]],
    [{ sessionIndexes: ['s9', 's2'] }, [true, false, true]],
    [{}, [false, false, true]],
    [{ nameId: 'bob', encryptTo: credentials[1] }, [true, true, false]],
  ])('ends the sessions that it names, and is answered (%#)', async (given, expected) => {
    const { left, provider } = await signedIn();
    const xml = logoutXml(given);
    const { location } = await send(provider, xml);
    expect(await left()).toEqual(expected);
    expect(location).toMatch(/^https:\/\/idp.example.com\/slo\?SAMLResponse=.*&Signature=/);
    expect(messageIn(location)).toContain(`InResponseTo="${/ ID="([^"]+)"/.exec(xml)[1]}"`);
    expect(messageIn(location)).toContain('status:Success');
  });

  it('is refused if it is forged, misaddressed or old', async () => {
    const { left, provider } = await signedIn();
    const wrong = [
      { key: keyOf('app') },
      { algorithm: 'sha1' },
      { issuer: 'urn:other' },
      { destination: 'https://b.example/slo' },
      { issued: inMinutes(-16) },
      { notOnOrAfter: inMinutes(-6) },
      { nameId: 'ann<!---->.evil' },
    ];
    for (const given of wrong) {
      expect((await send(provider, logoutXml(given), given)).status).toBe(400);
    }
    expect(await left()).toEqual([true, true, true]);
  });

  it('is good only once', async () => {
    const { site, provider } = await signedIn();
    const xml = logoutXml();
    const answers = await Promise.all([send(provider, xml), send(site.browser(), xml)]);
    expect(answers.map(({ status }) => status).sort()).toEqual([302, 400]);
    const { browser } = await site.attempt();
    await send(provider, xml);
    expect(await browser.user()).toBe(ANN);
  });
});

describe('the logout endpoint', () => {
  const deflated = (xml) => encodeURIComponent(deflateRawSync(xml).toString('base64'));

  it("refuses a request without a signature, or under another's", async () => {
    const { left, provider } = await signedIn();
    const forged = `SAMLRequest=${deflated(logoutXml())}`;
    const good = signedQuery(logoutXml({ nameId: 'carol' }));
    const queries = [
      forged,
      `${forged}&${good}`,
      `${good}&${forged}`,
      good.replace(/^[^&]+/, forged),
      `SAMLRequest=${deflated(`<a>${' '.repeat(5_000_000)}</a>`)}`,
      '',
    ];
    for (const query of queries) expect((await provider.get(`${SLO}?${query}`)).status).toBe(400);
    await provider.get(`${SLO}??${forged}&${good}`);
    expect((await post(provider, logoutXml())).status).toBe(400);
    const altered = signed(logoutXml({ nameId: 'carol' })).replace('carol', 'ann');
    expect((await post(provider, altered)).status).toBe(400);
    expect(await left()).toEqual([true, true, true]);
  });

  it('sends the RelayState back', async () => {
    const { location } = await BINDINGS.redirect((await samlSite()).browser(), logoutXml());
    expect(new URL(location).searchParams.get('RelayState')).toBe('their state');
  });

  it('lets no provider end the sessions of another that has its name', async () => {
    const b = scriptedProvider({ certificates: keyOf('app').certificate });
    const { left, provider } = await signedIn({ providers: { b, idp: scriptedProvider() } });
    await BINDINGS.redirect(provider, logoutXml(), { key: keyOf('app') });
    expect(await left()).toEqual([true, true, true]);
    await BINDINGS.redirect(provider, logoutXml());
    expect(await left()).toEqual([false, false, true]);
  });
});

describe('a logout here', () => {
  it('ends the session, and goes on to the provider and back', async () => {
    const { browser } = await (await samlSite({ credentials, postLogoutPath: '/bye' })).attempt();
    const { location } = await browser.signOut();
    expect(await browser.user()).toBeNull();
    expect(location).toMatch(/^https:\/\/idp.example.com\/slo\?SAMLRequest=.*&Signature=/);
    expect(messageIn(location)).toMatch(/persistent">ann<\/saml:NameID>.*>s1</);
    const back = await browser.get(`${SLO}?SAMLResponse=x&RelayState=//evil.example`);
    expect(back.location).toBe('/bye');
  });

  it.each([
    ['without keys', {}],
    ['with logoutAtProvider: false', { credentials, provider: { logoutAtProvider: false } }],
    ['if the provider has no logout', { credentials, provider: { logoutUrl: undefined } }],
  ])('stays here %s', async (_, options) => {
    const { browser } = await (await samlSite(options)).attempt();
    expect((await browser.signOut()).location).toBe('/login?logout');
  });
});
