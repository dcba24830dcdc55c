import fc from 'fast-check';
import { expect, test } from 'vitest';
import {
  CALLBACK,
  logoutXml,
  metadataXml,
  posted,
  requestIdOf,
  responseXml,
  signed,
} from '../saml/scripted-provider.js';
import { samlSite } from '../saml/site.js';
import { JSON_ACCEPT } from '../web/session/site.js';
import { anyText, damaged, soup } from './texts.js';

const markup = soup(
  [
    ...['<', '>', '/>', '"', "'", '&', '&#0;', '&#x62;', '&a;', '<![CDATA[', ']]>', '<!--', '-->'],
    ...['<?', '?>', '<!DOCTYPE a>', ' xmlns="urn:a"', ' xmlns:saml="urn:a"', ' ID="_a"', '\n'],
    ...['<saml:NameID>bob</saml:NameID>', '<saml:Assertion>', '</saml:Assertion>', anyText],
  ],
  3,
);

/** Markup put in between two tags, where it is most likely to leave the document well formed. */
function withInsertion(xml) {
  const gaps = [...xml.matchAll(/>/g)].map(({ index }) => index + 1);
  return fc
    .tuple(fc.constantFrom(...gaps), markup)
    .map(([at, added]) => xml.slice(0, at) + added + xml.slice(at));
}

const spoiled = (xml) => fc.oneof(damaged(xml, markup), withInsertion(xml));

test('a damaged SAML response is refused, or says just what was signed', async () => {
  const identities = [];
  // Nobody gets a session, so that each input is judged by itself.
  const toUser = ({ subject, claims }) => void identities.push([subject, { ...claims }]);
  const site = await samlSite({ toUser });
  const browser = site.browser();
  const property = fc.asyncProperty(fc.gen(), async (pick) => {
    const good = responseXml({ requestId: await requestIdOf(browser), claims: { role: 'staff' } });
    const xml = pick(spoiled, good);
    expect((await browser.postForm(CALLBACK, posted(xml), JSON_ACCEPT)).status).toBe(401);
    if (xml === good) expect(identities).toHaveLength(1);
    for (const identity of identities.splice(0)) {
      expect(identity).toEqual(['ann', { role: ['staff'] }]);
    }
  });
  await fc.assert(property, { seed: 1, numRuns: 60 });
});

test("a damaged SAML logout request never ends another user's session", async () => {
  const site = await samlSite();
  const { browser, user } = await site.attempt();
  const requests = spoiled(signed(logoutXml({ nameId: 'anna' })));
  const property = fc.asyncProperty(requests, async (xml) => {
    const fields = { SAMLRequest: posted(xml).SAMLResponse };
    expect([302, 400]).toContain(
      (await site.browser().postForm('/logout/saml2/slo', fields)).status,
    );
    expect(await browser.user()).toBe(user);
  });
  await fc.assert(property, { seed: 1, numRuns: 60 });
});

test("a customer's damaged SAML metadata gives 503, or leads to an HTTPS page", async () => {
  let metadata;
  const site = await samlSite({ providers: {}, tenantProviders: { find: () => ({ metadata }) } });
  const property = fc.asyncProperty(spoiled(metadataXml()), async (xml) => {
    metadata = xml;
    const { status, location } = await site.browser().get('/saml2/tenant/acme', JSON_ACCEPT);
    expect(status === 302 ? new URL(location).protocol : status).toBeOneOf(['https:', 503]);
  });
  await fc.assert(property, { seed: 1, numRuns: 150 });
});
