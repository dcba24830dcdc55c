// node-saml's own generator lists only the POST binding for logouts, and only one entity.
import { type Html, html as xml } from '../../plugin/index.js';
import { parseCertificate } from './credentials.js';
import type { SamlCredential } from './options.js';
import type { ServiceProvider } from './registration.js';
import { BINDINGS, NS } from './xml.js';

const CIPHERS = [
  'http://www.w3.org/2009/xmlenc11#aes256-gcm',
  'http://www.w3.org/2009/xmlenc11#aes128-gcm',
  'http://www.w3.org/2001/04/xmlenc#aes256-cbc',
  'http://www.w3.org/2001/04/xmlenc#aes128-cbc',
  'http://www.w3.org/2001/04/xmlenc#rsa-oaep-mgf1p',
];

/** The document that tells providers about this application. */
export function ownMetadata(
  entities: readonly ServiceProvider[],
  credentials: readonly SamlCredential[],
): string {
  const described = entities.map((entity) => describe(entity, credentials));
  const root =
    described.length === 1
      ? described
      : xml`<EntitiesDescriptor xmlns="${NS.metadata}">\n${described}</EntitiesDescriptor>\n`;
  return xml`<?xml version="1.0" encoding="UTF-8"?>\n${root}`.toString();
}

/** Every key may sign, so that providers learn of the next before it is used. Only the first is to encrypt. */
function describe(
  { entityId, callbackUrl, logoutUrl }: ServiceProvider,
  credentials: readonly SamlCredential[],
): Html {
  const ciphers = CIPHERS.map((cipher) => xml`      <EncryptionMethod Algorithm="${cipher}"/>\n`);
  const keys = [
    ...credentials.map((one) => keyDescriptor('signing', one)),
    ...credentials.slice(0, 1).map((one) => keyDescriptor('encryption', one, ciphers)),
  ];
  return xml`<EntityDescriptor xmlns="${NS.metadata}" entityID="${entityId}">
  <SPSSODescriptor protocolSupportEnumeration="${NS.protocol}" AuthnRequestsSigned="${String(credentials.length > 0)}">
${keys}    <SingleLogoutService Binding="${BINDINGS.redirect}" Location="${logoutUrl}"/>
    <SingleLogoutService Binding="${BINDINGS.post}" Location="${logoutUrl}"/>
    <AssertionConsumerService Binding="${BINDINGS.post}" Location="${callbackUrl}" index="1" isDefault="true"/>
  </SPSSODescriptor>
</EntityDescriptor>
`;
}

function keyDescriptor(use: string, { certificate }: SamlCredential, more: Html[] = []): Html {
  const base64 = parseCertificate(certificate).raw.toString('base64');
  return xml`    <KeyDescriptor use="${use}">
      <KeyInfo xmlns="${NS.signature}"><X509Data><X509Certificate>${base64}</X509Certificate></X509Data></KeyInfo>
${more}    </KeyDescriptor>
`;
}
