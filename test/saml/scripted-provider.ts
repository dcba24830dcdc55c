// An identity provider that writes whatever a test wants, and signs it for real.
import {
  createCipheriv,
  generateKeyPairSync,
  publicEncrypt,
  randomBytes,
  randomUUID,
  sign,
  X509Certificate,
} from 'node:crypto';
import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { deflateRawSync, inflateRawSync } from 'node:zlib';
import { signXml } from '@node-saml/node-saml/lib/xml.js';

export const ISSUER = 'urn:test:idp';
export const BASE_URL = 'https://app.example.com';
export const CALLBACK = '/login/saml2/sso/idp';
export const BINDING = 'urn:oasis:names:tc:SAML:2.0:bindings:HTTP-';
const SAML = 'xmlns:saml="urn:oasis:names:tc:SAML:2.0:assertion"';
const SAMLP = 'xmlns:samlp="urn:oasis:names:tc:SAML:2.0:protocol"';
const XMLENC = 'http://www.w3.org/2001/04/xmlenc#';

function der(tag, ...parts) {
  const body = Buffer.concat(parts);
  const length = body.length < 128 ? [body.length] : [0x82, body.length >> 8, body.length & 255];
  const short = body.length >= 128 && body.length < 256 ? [0x81, body.length] : length;
  return Buffer.concat([Buffer.from([tag, ...short]), body]);
}

/** A key with a self-signed certificate, made without openssl. */
export function newCredential(modulusLength = 2048) {
  const { privateKey, publicKey } = generateKeyPairSync('rsa', { modulusLength });
  const hex = (text) => Buffer.from(text, 'hex');
  const algorithm = hex('300d06092a864886f70d01010b0500');
  const name = der(0x30, der(0x31, der(0x30, hex('0603550403'), der(0x0c, Buffer.from('test')))));
  const dates = ['200101000000Z', '490101000000Z'].map((date) => der(0x17, Buffer.from(date)));
  const key = publicKey.export({ type: 'spki', format: 'der' });
  const body = der(0x30, hex('020101'), algorithm, name, der(0x30, ...dates), name, key);
  const signature = der(0x03, hex('00'), sign('sha256', body, privateKey));
  return {
    privateKey: privateKey.export({ type: 'pkcs8', format: 'pem' }).toString(),
    certificate: new X509Certificate(der(0x30, body, algorithm, signature)).toString(),
  };
}

const KEYS = new URL('../../.cache/saml-test-keys/', import.meta.url);

/** RSA keys are slow to make, so the test files share them on disk. */
function savedCredential(name) {
  const [file, draft] = [new URL(`${name}.json`, KEYS), new URL(randomUUID(), KEYS)];
  if (!existsSync(file)) {
    mkdirSync(KEYS, { recursive: true });
    writeFileSync(draft, JSON.stringify(newCredential()));
    renameSync(draft, file);
  }
  return JSON.parse(readFileSync(file, 'utf8'));
}

const made = new Map();
/** The same key for the same name. */
export const keyOf = (name) => made.get(name) ?? made.set(name, savedCredential(name)).get(name);
export const base64Of = ({ certificate }) => certificate.replace(/-----[^-]+-----|\s/g, '');
export const inMinutes = (minutes) => new Date(Date.now() + minutes * 60_000).toISOString();

export const scriptedProvider = (more = {}) => ({
  issuer: ISSUER,
  loginUrl: 'https://idp.example.com/sso',
  logoutUrl: 'https://idp.example.com/slo',
  certificates: keyOf('idp').certificate,
  ...more,
});

export function metadataXml({ issuer = ISSUER, keys = [keyOf('idp')], binding = 'Redirect' } = {}) {
  const descriptors = keys.map(
    (key) => `<md:KeyDescriptor use="${key.use ?? 'signing'}">
      <KeyInfo xmlns="http://www.w3.org/2000/09/xmldsig#"><X509Data><X509Certificate>
        ${base64Of(key)}
      </X509Certificate></X509Data></KeyInfo></md:KeyDescriptor>`,
  );
  return `<md:EntityDescriptor xmlns:md="urn:oasis:names:tc:SAML:2.0:metadata" entityID="${issuer}">
  <!-- Metadata may have comments. -->
  <md:IDPSSODescriptor protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol">
    ${descriptors.join('')}
    <md:SingleLogoutService Binding="${BINDING}Redirect" Location="https://idp.example.com/slo"/>
    <md:SingleSignOnService Binding="${BINDING}${binding}" Location="https://idp.example.com/sso"/>
  </md:IDPSSODescriptor></md:EntityDescriptor>`;
}

const attribute = (name, value) => (value ? ` ${name}="${value}"` : '');

/** An assertion that is not signed yet. */
export function assertionXml(given) {
  const { requestId, issuer = ISSUER, nameId = 'ann', sessionIndex = 's1', claims = {} } = given;
  const {
    format = 'urn:oasis:names:tc:SAML:2.0:nameid-format:persistent',
    audience = `${BASE_URL}/saml2/service-provider-metadata/idp`,
    recipient = BASE_URL + CALLBACK,
    issued = inMinutes(0),
    notBefore = inMinutes(-1),
    notOnOrAfter = inMinutes(5),
    confirmBy = inMinutes(5),
    authenticated = inMinutes(0),
  } = given;
  const attributes = Object.entries(claims).map(([name, values]) => {
    const list = [values].flat().map((one) => `<saml:AttributeValue>${one}</saml:AttributeValue>`);
    return `<saml:Attribute Name="${name}">${list.join('')}</saml:Attribute>`;
  });
  return `<saml:Assertion ${SAML} ID="_a${randomUUID()}" Version="2.0" IssueInstant="${issued}">
<saml:Issuer>${issuer}</saml:Issuer>
<saml:Subject><saml:NameID Format="${format}">${nameId}</saml:NameID>
<saml:SubjectConfirmation Method="urn:oasis:names:tc:SAML:2.0:cm:bearer"><saml:SubjectConfirmationData
Recipient="${recipient}"${attribute('NotOnOrAfter', confirmBy)}${attribute('InResponseTo', requestId)}/></saml:SubjectConfirmation></saml:Subject>
<saml:Conditions NotBefore="${notBefore}" NotOnOrAfter="${notOnOrAfter}"><saml:AudienceRestriction><saml:Audience>${audience}</saml:Audience></saml:AudienceRestriction></saml:Conditions>
<saml:AuthnStatement AuthnInstant="${authenticated}" SessionIndex="${sessionIndex}"${attribute('SessionNotOnOrAfter', given.sessionEnd)}><saml:AuthnContext><saml:AuthnContextClassRef>urn:test:mfa</saml:AuthnContextClassRef></saml:AuthnContext></saml:AuthnStatement>
<saml:AttributeStatement>${attributes.join('')}</saml:AttributeStatement></saml:Assertion>`;
}

/** Signs a document's root. */
export function signed(xml, { key = keyOf('idp'), algorithm = 'sha256' } = {}) {
  const location = { reference: '/*/*[local-name()="Issuer"]', action: 'after' };
  const { privateKey, certificate: publicCert } = key;
  const options = { signatureAlgorithm: algorithm, digestAlgorithm: algorithm };
  return signXml(xml, '/*', location, { privateKey, publicCert, ...options });
}

export function encrypted(xml, { certificate }, mode = 'gcm', name = 'EncryptedAssertion') {
  const [key, iv] = [randomBytes(32), randomBytes(mode === 'gcm' ? 12 : 16)];
  const cipher = createCipheriv(`aes-256-${mode}`, key, iv);
  const parts = [iv, cipher.update(xml), cipher.final()];
  if (mode === 'gcm') parts.push(cipher.getAuthTag());
  const method = `${mode === 'gcm' ? 'http://www.w3.org/2009/xmlenc11#' : XMLENC}aes256-${mode}`;
  const data = (bytes) =>
    `<CipherData><CipherValue>${bytes.toString('base64')}</CipherValue></CipherData>`;
  return `<saml:${name} ${SAML}><EncryptedData xmlns="${XMLENC}"><EncryptionMethod Algorithm="${method}"/>
<ds:KeyInfo xmlns:ds="http://www.w3.org/2000/09/xmldsig#"><EncryptedKey><EncryptionMethod Algorithm="${XMLENC}rsa-oaep-mgf1p"/>
${data(publicEncrypt(certificate, key))}</EncryptedKey></ds:KeyInfo>${data(Buffer.concat(parts))}</EncryptedData></saml:${name}>`;
}

/** A response that is not signed itself, around any content. */
export function envelope(content, given) {
  const { requestId, issuer = ISSUER, status = 'Success' } = given;
  const { destination = given.callbackUrl ?? BASE_URL + CALLBACK } = given;
  return `<samlp:Response ${SAMLP} ${SAML} ID="_r${randomUUID()}" Version="2.0" IssueInstant="${inMinutes(0)}"${attribute('Destination', destination)}${attribute('InResponseTo', requestId)}><saml:Issuer>${issuer}</saml:Issuer><samlp:Status><samlp:StatusCode Value="urn:oasis:names:tc:SAML:2.0:status:${status}"/></samlp:Status>${content}</samlp:Response>`;
}

/** The usual response: its assertion is signed. */
export const responseXml = (given) => envelope(signed(assertionXml(given), given), given);

export function logoutXml(given = {}) {
  const { issuer = ISSUER, nameId = 'ann', sessionIndexes = [], issued = inMinutes(0) } = given;
  const { destination = `${BASE_URL}/logout/saml2/slo` } = given;
  const indexes = sessionIndexes.map((one) => `<samlp:SessionIndex>${one}</samlp:SessionIndex>`);
  const name = `<saml:NameID ${SAML}>${nameId}</saml:NameID>`;
  return `<samlp:LogoutRequest ${SAMLP} ${SAML} ID="_l${randomUUID()}" Version="2.0" IssueInstant="${issued}" Destination="${destination}"${attribute('NotOnOrAfter', given.notOnOrAfter)}><saml:Issuer>${issuer}</saml:Issuer>${given.encryptTo ? encrypted(name, given.encryptTo, 'gcm', 'EncryptedID') : name}${indexes.join('')}</samlp:LogoutRequest>`;
}

/** A request as the redirect binding sends it. */
export function signedQuery(xml, { key = keyOf('idp'), algorithm = 'sha256' } = {}) {
  const family = algorithm === 'sha1' ? '2000/09/xmldsig' : '2001/04/xmldsig-more';
  const query = new URLSearchParams({
    SAMLRequest: deflateRawSync(xml).toString('base64'),
    RelayState: 'their state',
    SigAlg: `http://www.w3.org/${family}#rsa-${algorithm}`,
  });
  const signature = sign(algorithm, Buffer.from(`${query}`), key.privateKey).toString('base64');
  return `${query}&Signature=${encodeURIComponent(signature)}`;
}

/** The message in a redirect's address. */
export function messageIn(location) {
  const query = new URL(location).searchParams;
  const encoded = query.get('SAMLRequest') ?? query.get('SAMLResponse');
  return inflateRawSync(Buffer.from(encoded, 'base64')).toString();
}

/** Starts a login, and gives its request's id. */
export async function requestIdOf(browser, path = '/saml2/authenticate/idp') {
  return / ID="([^"]+)"/.exec(messageIn((await browser.get(path)).location))[1];
}

export const posted = (xml) => ({ SAMLResponse: Buffer.from(xml).toString('base64') });
