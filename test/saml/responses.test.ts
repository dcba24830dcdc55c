import { createHash } from 'node:crypto';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { inMemoryStores } from 'wardkeep';
import { HTML, JSON_ACCEPT } from '../web/session/site.js';
import {
  assertionXml,
  CALLBACK,
  encrypted,
  envelope,
  inMinutes,
  keyOf,
  posted,
  requestIdOf,
  responseXml,
  signed,
} from './scripted-provider.js';
import { ANN, responseWith, samlSite } from './site.js';

const SIGNATURE = /<Signature[^]*?<\/Signature>/;
const credentials = keyOf('app');
const signedResponse = (request) => signed(envelope(assertionXml(request), request));
const edited = (write, from, to) => (request) => write(request).replace(from, to);
/** The provider itself signs an assertion with this change. */
const signedWith = (from, to) => (request) =>
  envelope(signed(assertionXml(request).replace(from, to)), request);
const encryptedIn =
  (mode, key = credentials) =>
  (request) =>
    envelope(encrypted(signed(assertionXml(request)), key, mode), request);

async function expectRefused(write, reason, options = {}) {
  const site = await samlSite({ credentials, ...options });
  expect(await site.attempt(write)).toMatchObject({ status: 401, user: null });
  expect(site.log.join('\n')).toMatch(reason);
}

describe('a SAML response', () => {
  it.each([
    ['a signed assertion', responseXml],
    ['a signed response', signedResponse],
    ['both signed', (request) => signed(responseXml(request))],
    ['no Destination, if only its assertion is signed', responseWith({ destination: '' })],
    ['a clock two minutes ahead', responseWith({ notBefore: inMinutes(2) })],
    ['an XML declaration', (request) => `<?xml version="1.0"?>\n${responseXml(request)}`],
    ['an assertion in AES-GCM', encryptedIn('gcm')],
    ['AES-CBC in a signed response', (request) => signed(encryptedIn('cbc')(request))],
    [
      'an encrypted NameID',
      signedWith(/<saml:NameID.*?<\/saml:NameID>/, () =>
        encrypted('<NameID>ann</NameID>', credentials, 'gcm', 'EncryptedID'),
      ),
    ],
  ])('signs its user in with %s', async (_, write) => {
    const site = await samlSite({ credentials });
    expect(await site.attempt(write)).toMatchObject({ status: 200, user: ANN });
  });

  it.each([
    ['an altered name', edited(responseXml, '>ann<', '>bob<'), /Invalid signature/],
    ['an altered signed response', edited(signedResponse, '>ann<', '>bob<'), /signature/],
    [
      'a broken response signature around a good assertion',
      (request) => signed(responseXml(request), { key: keyOf('other') }),
      /signature/,
    ],
    ['no signature', edited(responseXml, SIGNATURE, ''), /Neither/],
    ["a stranger's key and certificate", responseWith({ key: keyOf('other') }), /signature/],
    ['SHA-1', responseWith({ algorithm: 'sha1' }), /allowSha1/],
    ['HMAC', edited(responseXml, 'rsa-sha256', 'hmac-sha256'), /unknown algorithm/],
    ['another issuer', responseWith({ issuer: 'urn:other' }), /another issuer/],
    ["another issuer's assertion", signedWith('urn:test:idp', 'urn:other'), /issuer/],
    ['another audience', responseWith({ audience: 'urn:other' }), /audience/i],
    ['no audience', signedWith(/<saml:AudienceR.*Restriction>/, ''), /Audience/],
    ['another recipient', responseWith({ recipient: 'https://b.example/acs' }), /Recipient/],
    ['another destination', responseWith({ destination: 'https://b.example/' }), /Destination/],
    [
      'a signature but no Destination',
      (request) => signedResponse({ ...request, destination: '' }),
      /Destination/,
    ],
    ['expired conditions', responseWith({ notOnOrAfter: inMinutes(-6) }), /expired/],
    ['conditions that start later', responseWith({ notBefore: inMinutes(60) }), /not yet/],
    ['an expired confirmation', responseWith({ confirmBy: inMinutes(-6) }), /confirmation/],
    ['a confirmation without an end', responseWith({ confirmBy: '' }), /confirmation|NotOnOr/],
    ['no bearer confirmation', signedWith('cm:bearer', 'cm:holder-of-key'), /bearer/],
    ['an old assertion', responseWith({ issued: inMinutes(-16) }), /too old/],
    ['an unknown condition', signedWith('</saml:Conditions>', '<saml:Condition/>$&'), /condition/],
    ['no AuthnStatement', signedWith(/<saml:AuthnStatement.*/, ''), /signed in/],
    [
      'a session that is over',
      signedWith('SessionIndex', `SessionNotOnOrAfter="${inMinutes(-6)}" $&`),
      /is over/,
    ],
    ['an error status', responseWith({ status: 'Responder' }), /answered Responder/],
    [
      "another request's assertion",
      (request) => envelope(signed(assertionXml({ requestId: '_other' })), request),
      /another request/,
    ],
    [
      'an unsolicited assertion in a new envelope',
      (request) => envelope(signed(assertionXml({})), request),
      /another request/,
    ],
    ['a DTD', (request) => `<!DOCTYPE x [<!ENTITY a "b">]>${responseXml(request)}`, /DTD/],
    [
      'a DTD inside the ciphertext',
      (request) =>
        envelope(encrypted(`<!DOCTYPE x>${signed(assertionXml(request))}`, credentials), request),
      /DTD/,
    ],
    [
      'a comment that splits the NameID',
      edited(responseWith({ nameId: 'ann.evil' }), '>ann.evil<', '>ann<!---->.evil<'),
      /comment/,
    ],
    [
      'a processing instruction in the NameID',
      edited(responseWith({ nameId: 'evil.ann' }), '>evil.ann<', '><?x evil.?>ann<'),
      /processing instruction/,
    ],
    ['an attribute without a value', edited(responseXml, ' Version', ' a$&'), /well-formed/],
    ['a tag that is not closed', edited(responseXml, '<samlp:Status>', '<a>$&'), /well-formed/],
    ['an element in the NameID', responseWith({ nameId: 'ann<b/>.evil' }), /plain text/],
    [
      'too many elements',
      edited(responseXml, '<samlp:Status>', `${'<a/>'.repeat(4000)}$&`),
      /many/,
    ],
    [
      'deep nesting',
      edited(responseXml, '<samlp:Status>', `${'<a>'.repeat(30)}${'</a>'.repeat(30)}$&`),
      /deeply/,
    ],
    ['AES-CBC in an unsigned response', encryptedIn('cbc'), /sign the response/],
    [
      "AES-CBC under a stranger's signature",
      (request) => signed(encryptedIn('cbc')(request), { key: keyOf('other') }),
      /no valid signature/,
    ],
    ['RSA 1.5', edited(encryptedIn('gcm'), 'rsa-oaep-mgf1p', 'rsa-1_5'), /RSA-OAEP/],
    ['encryption to another key', encryptedIn('gcm', keyOf('other')), /decrypts/],
    [
      'encryption in place of a signature',
      (request) => envelope(encrypted(assertionXml(request), credentials), request),
      /Neither/,
    ],
    [
      'an encrypted attribute',
      signedWith('</saml:AttributeStatement>', '<saml:EncryptedAttribute/>$&'),
      /encrypted attribute/,
    ],
  ])('is refused with %s', (_, write, reason) => expectRefused(write, reason));

  it('reads the whole of a NameID that CDATA has split', async () => {
    const write = edited(responseWith({ nameId: 'ann.evil' }), '.evil<', '<![CDATA[.evil]]><');
    expect((await (await samlSite()).attempt(write)).user).toBe(`${ANN}.evil`);
  });

  it.each(['&#x2028;', '&#133;'])('is refused with %s, which the parser would change', (end) => {
    // The signer writes the character itself, and the reference has the same canonical form.
    const write = edited(responseWith({ nameId: `ann${end}` }), /[\u2028\u0085]/, end);
    return expectRefused(write, /line separator/);
  });

  it.each([
    ['ann ', 'ann '],
    ['\tann', '\tann'],
    ['\n    ann\n  ', 'ann'],
  ])('reads the name %j as %j', async (given, name) => {
    const write = responseWith({ nameId: given, claims: { uid: given } });
    for (const provider of [{}, { subjectClaim: 'uid' }]) {
      expect((await (await samlSite({ provider })).attempt(write)).user).toBe(`saml.idp:${name}`);
    }
  });

  it('may use SHA-1 with allowSha1, and must be encrypted with requireEncryption', async () => {
    const lenient = await samlSite({ provider: { allowSha1: true } });
    expect((await lenient.attempt(responseWith({ algorithm: 'sha1' }))).user).toBe(ANN);
    const options = { credentials, provider: { requireEncryption: true } };
    expect((await (await samlSite(options)).attempt(encryptedIn('gcm'))).user).toBe(ANN);
    await expectRefused(responseXml, /not encrypted/, options);
  });

  it('may be encrypted to the previous key', async () => {
    const site = await samlSite({ credentials: [keyOf('other'), credentials] });
    expect((await site.attempt(encryptedIn('gcm'))).user).toBe(ANN);
  });

  it('is refused past maxBodyBytes', async () => {
    const site = await samlSite({ maxBodyBytes: 8000 });
    expect((await site.attempt()).status).toBe(200);
    const large = responseWith({ claims: { note: 'x'.repeat(4000) } });
    expect(await site.attempt(large)).toMatchObject({ status: 400, user: null });
  });

  it('is no longer checked once an address has sent 20 large forgeries', async () => {
    const site = await samlSite();
    const large = responseWith({ claims: { note: 'x'.repeat(20_000) } });
    expect((await site.attempt(large)).status).toBe(200);
    const forged = (request) => envelope(`<a>${'x'.repeat(20_000)}</a>`, request);
    vi.useFakeTimers({ toFake: ['Date'], now: Date.now() });
    onTestFinished(() => void vi.useRealTimers());
    for (let count = 0; count < 20; count++) expect((await site.attempt(forged)).status).toBe(401);
    expect((await site.attempt(large)).status).toBe(429);
    expect((await site.attempt()).status).toBe(200);
  });

  it("keeps a stranger's text on one line of the log", async () => {
    const site = await samlSite();
    await site.attempt(responseWith({ status: 'a&#10;forged line' }));
    expect(site.log.join()).toContain('answered a forged line');
  });
});

describe('signature wrapping', () => {
  /** `good` is ann's signed assertion, and `evil` one for bob, without a signature. */
  const aroundAssertion = (arrange) => (request) => {
    const good = signed(assertionXml(request));
    const [signature] = SIGNATURE.exec(good);
    const bare = good.replace(signature, '');
    const twin = bare.replace('>ann<', '>bob<');
    const evil = twin.replace('ID="_a', 'ID="_evil');
    return envelope(arrange({ good, signature, bare, twin, evil }), request);
  };
  const aroundResponse = (arrange) => (request) => {
    const good = signedResponse(request);
    const [signature] = SIGNATURE.exec(good);
    const bare = good.replace(signature, '');
    const evil = bare.replace('>ann<', '>bob<').replace('ID="_r', 'ID="_evil');
    return withSignature(evil, arrange({ signature, bare }));
  };
  const withSignature = (xml, signature) => xml.replace('</saml:Issuer>', `$&${signature}`);
  const inside = (outer, inner) => outer.replace(/<\/[\w:]+>$/, `${inner}$&`);
  const extensions = (xml) => `<samlp:Extensions>${xml}</samlp:Extensions>`;

  it.each([
    ['1: the response in its signature', aroundResponse((x) => inside(x.signature, x.bare))],
    ['2: the response beside its signature', aroundResponse((x) => x.bare + x.signature)],
    ['3: a forged assertion first', aroundAssertion((x) => x.evil + x.good)],
    ['3: a forged assertion last', aroundAssertion((x) => x.good + x.evil)],
    ['4: the assertion in a forged one', aroundAssertion((x) => inside(x.evil, x.good))],
    [
      '5: the signature on a forged assertion',
      aroundAssertion((x) => withSignature(x.evil, x.signature) + x.bare),
    ],
    [
      '6: the assertion in the signature',
      aroundAssertion((x) => withSignature(x.evil, inside(x.signature, x.bare))),
    ],
    ['7: the assertion in Extensions', aroundAssertion((x) => extensions(x.good) + x.evil)],
    ['7: the same, with one ID', aroundAssertion((x) => extensions(x.good) + x.twin)],
    [
      '8: the assertion in an Object',
      aroundAssertion((x) =>
        withSignature(x.twin, inside(x.signature, `<Object>${x.bare}</Object>`)),
      ),
    ],
    [
      'a forged assertion that is encrypted',
      aroundAssertion((x) => encrypted(x.evil, credentials) + x.good),
    ],
    [
      'wrapping inside the ciphertext',
      aroundAssertion((x) =>
        encrypted(withSignature(x.evil, inside(x.signature, x.bare)), credentials),
      ),
    ],
    [
      'a signed error response, with an assertion in its signature',
      (request) =>
        signed(envelope('', request)).replace(
          '</Signature>',
          `${assertionXml({ ...request, nameId: 'bob' })}$&`,
        ),
    ],
  ])('is refused: %s', (_, write) => expectRefused(write, /exactly one assertion|holds another/));

  it('is refused with a copied signature alone', () =>
    expectRefused(
      aroundAssertion((x) => withSignature(x.evil, x.signature)),
      /Invalid signature/,
    ));

  it('reads nothing that was put inside a good signature', async () => {
    const site = await samlSite({ provider: { authorityClaims: { role: 'ROLE_' } } });
    const forged = /<saml:Subject>[^]*Statement>/.exec(
      assertionXml({ nameId: 'bob', claims: { role: 'ADMIN' } }),
    )[0];
    const write = edited(responseXml, '</Signature>', `<Object>${forged}</Object>$&`);
    const { browser } = await site.attempt(write);
    expect((await browser.get('/me')).json).toMatchObject({ username: ANN, authorities: [] });
  });
});

describe('one use, by the browser that asked', () => {
  const send = async (browser, xml, more = {}) =>
    (await browser.postForm(CALLBACK, { ...posted(xml), ...more }, JSON_ACCEPT)).status;

  async function twoProcesses(options = {}) {
    const stores = inMemoryStores();
    return [await samlSite({ stores, ...options }), await samlSite({ stores, ...options })];
  }

  function skipMinutes(minutes) {
    vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + minutes * 60_000 });
    onTestFinished(() => void vi.useRealTimers());
  }

  it('takes one of many copies, on sites that share their stores', async () => {
    const sites = await twoProcesses();
    const browser = sites[0].browser();
    const xml = responseXml({ requestId: await requestIdOf(browser) });
    const copies = [0, 1, 0, 1, 1].map((index) => browser.copy(sites[index].origin));
    const last = copies.pop();
    const statuses = await Promise.all(copies.map((copy) => send(copy, xml)));
    expect(statuses.sort()).toEqual([200, 401, 401, 401]);
    expect(await send(last, xml)).toBe(401);
  });

  it('refuses it in another browser, which does not spend it', async () => {
    const site = await samlSite({ provider: { allowUnsolicited: true } });
    const [own, victim] = [site.browser(), site.browser()];
    const xml = responseXml({ requestId: await requestIdOf(own) });
    await requestIdOf(victim);
    expect(await send(victim, xml)).toBe(401);
    // Nor does it pass for unsolicited once the unsigned envelope names no request.
    expect(await send(victim, xml.replace(/ InResponseTo="[^"]+"/, ''))).toBe(401);
    expect(await send(own, xml)).toBe(200);
  });

  it('refuses the answer to a request of more than ten minutes ago', async () => {
    const browser = (await samlSite()).browser();
    const requestId = await requestIdOf(browser);
    skipMinutes(11);
    expect(await send(browser, responseXml({ requestId }))).toBe(401);
  });

  it('refuses a request that the browser made up to outlast the note of its use', async () => {
    const site = await samlSite();
    const hash = (text, encoding) => createHash('sha256').update(text).digest(encoding);
    const sendFor = async (minutes) => {
      const seed = `${Date.now() + minutes * 60_000}.${'a'.repeat(43)}`;
      const state = hash(JSON.stringify(['state', 'idp', seed]), 'base64url');
      const own = site.browser();
      await requestIdOf(own);
      const [name] = [...own.jar.keys()].filter((one) => one.includes('saml2-'));
      own.jar.set(name.slice(0, -12) + hash(state, 'hex').slice(0, 12), seed);
      return send(own, responseXml({ requestId: `_${state}` }));
    };
    expect([await sendFor(10), await sendFor(12)]).toEqual([200, 401]);
  });

  it('refuses an unsolicited response by default', async () => {
    const site = await samlSite();
    expect(await send(site.browser(), responseXml({}))).toBe(401);
    expect(site.log.join()).toContain('allowUnsolicited is off');
  });

  it('takes an unsolicited response once, for as long as it is valid', async () => {
    const sites = await twoProcesses({ provider: { allowUnsolicited: true } });
    const xml = responseXml({ notOnOrAfter: inMinutes(600), confirmBy: inMinutes(600) });
    const statuses = await Promise.all([0, 1, 0].map((one) => send(sites[one].browser(), xml)));
    expect(statuses.sort()).toEqual([200, 401, 401]);
    for (const minutes of [14, 3]) {
      skipMinutes(minutes);
      expect(await send(sites[1].browser(), xml)).toBe(401);
    }
  });

  it.each([
    ['/reports?year=2026', '/reports?year=2026'],
    ['https://evil.example/', '/'],
    ['//evil.example/', '/'],
    ['/\\evil.example/', '/'],
  ])('follows the RelayState %s to %s', async (RelayState, location) => {
    const site = await samlSite({ provider: { allowUnsolicited: true } });
    const fields = { ...posted(responseXml({})), RelayState };
    expect((await site.browser().postForm(CALLBACK, fields, HTML)).location).toBe(location);
  });

  it('brings each tab back to its own page, whatever the RelayState', async () => {
    const browser = (await samlSite()).browser();
    const first = await requestIdOf(browser, '/saml2/authenticate/idp?continue=/one');
    const second = await requestIdOf(browser, '/saml2/authenticate/idp?continue=/two');
    const back = async (requestId) => {
      const fields = { ...posted(responseXml({ requestId })), RelayState: '/other' };
      return (await browser.postForm(CALLBACK, fields)).location;
    };
    expect([await back(first), await back(second)]).toEqual(['/one', '/two']);
  });

  it('leaves a signed-in user as they are after the Back button or a forgery', async () => {
    const site = await samlSite();
    const { browser, xml } = await site.attempt();
    expect((await browser.postForm(CALLBACK, posted(xml))).location).toBe('/');
    await send(browser, responseXml({ nameId: 'bob' }));
    await send(browser, 'not XML');
    expect(await browser.user()).toBe(ANN);
  });
});
