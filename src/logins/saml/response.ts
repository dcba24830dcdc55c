// Nothing in a response as it was received is believed: it can only get the response refused. The
// user is read from the assertion that node-saml gives back, which is what the signature covers.
import { type Assertion, readAssertion } from './assertion.js';
import { loadLibrary } from './library.js';
import type { ProviderMetadata } from './provider-metadata.js';
import { libraryOptions, type Registration } from './registration.js';
import { decrypt, hasSignature, verifiedRoot, withMetadata } from './verification.js';
import { decodeMessage, isLarge, NS, parseMessage, type XmlElement } from './xml.js';

/** A response that has been parsed, and no more. */
export interface ReceivedResponse {
  readonly xml: string;
  readonly root: XmlElement;
  /** The id of the request that it claims to answer. Its assertion must bear that out. */
  readonly requestId: string | undefined;
}

const SUCCESS = 'urn:oasis:names:tc:SAML:2.0:status:Success';
/** What a wrapping attack needs a second one of. */
const SIGNED_PARTS = ['Response', 'Assertion', 'EncryptedAssertion'];

/** Parses the posted `SAMLResponse`. */
export async function receiveResponse(
  { maxBodyBytes }: Registration,
  encoded: string | undefined,
): Promise<ReceivedResponse> {
  const xml = decodeMessage(encoded, maxBodyBytes);
  const root = await parseMessage(xml);
  if (!root.is(NS.protocol, 'Response')) throw new Error('The message is not a SAML response');
  return { xml, root, requestId: root.attribute('InResponseTo') || undefined };
}

/** Whether verifying it may take long. Ciphertext can hide many tags in a short message. */
export function isCostly({ xml, root }: ReceivedResponse): boolean {
  return isLarge(xml) || root.descendants('EncryptedAssertion').length > 0;
}

/** Checks a response, and gives its assertion. */
export async function verifyResponse(
  registration: Registration,
  response: ReceivedResponse,
): Promise<Assertion> {
  const { root } = response;
  checkStatus(root);
  const destination = root.attribute('Destination');
  // Only a response that is not signed itself may leave it out.
  const mayLack = destination === undefined && !hasSignature(registration, root);
  if (destination !== registration.callbackUrl && !mayLack) {
    throw new Error(`The response's Destination is not ${registration.callbackUrl}`);
  }
  const assertion = soleAssertion(root);
  return withMetadata(registration, async (metadata) => {
    const issuer = root.optional(NS.assertion, 'Issuer')?.text ?? metadata.issuer;
    if (issuer !== metadata.issuer) throw new Error('The Response is from another issuer');
    const verified = await verifiedAssertion(registration, metadata, response, assertion);
    return readAssertion(registration, metadata, verified, response.requestId);
  });
}

function checkStatus(root: XmlElement): void {
  const status = root.required(NS.protocol, 'Status');
  if (status.required(NS.protocol, 'StatusCode').attribute('Value') === SUCCESS) return;
  const codes = status
    .descendants('StatusCode')
    .map((code) => code.attribute('Value')?.split(':').at(-1));
  throw new Error(`The provider answered ${codes.join(', ')}`);
}

function soleAssertion(root: XmlElement): XmlElement {
  const [assertion, ...others] = root.descendants(...SIGNED_PARTS);
  const isInPlace =
    assertion?.dom.namespaceURI === NS.assertion && root.children.includes(assertion);
  if (isInPlace && others.length === 0) return assertion;
  throw new Error('The response must hold exactly one assertion, at its top level');
}

async function verifiedAssertion(
  registration: Registration,
  metadata: ProviderMetadata,
  response: ReceivedResponse,
  received: XmlElement,
): Promise<XmlElement> {
  const isEncrypted = received.name === 'EncryptedAssertion';
  if (registration.requireEncryption && !isEncrypted) {
    throw new Error('The assertion is not encrypted');
  }
  const isResponseSigned = hasSignature(registration, response.root);
  if (isEncrypted) await checkCiphertext(registration, metadata, response, received);
  const opened = isEncrypted ? await decrypt(registration, received) : undefined;
  const assertion = opened?.element ?? received;
  if (assertion.descendants(...SIGNED_PARTS).length > 0) {
    throw new Error('The assertion holds another');
  }
  if (!isResponseSigned && !hasSignature(registration, assertion)) {
    throw new Error('Neither the response nor its assertion is signed');
  }
  const { SAML } = await loadLibrary();
  const saml = new SAML({
    ...libraryOptions(registration, metadata),
    decryptionPvk: opened?.credential.privateKey,
    wantAuthnResponseSigned: isResponseSigned,
    wantAssertionsSigned: !isResponseSigned,
  });
  const SAMLResponse = Buffer.from(response.xml).toString('base64');
  const { profile } = await saml.validatePostResponseAsync({ SAMLResponse });
  return parseMessage(profile?.getAssertionXml?.() ?? '');
}

/** CBC does not notice changes. Decrypting it for anyone would let them read an assertion bit by bit. */
async function checkCiphertext(
  registration: Registration,
  metadata: ProviderMetadata,
  { xml, root }: ReceivedResponse,
  encrypted: XmlElement,
): Promise<void> {
  const usesCbc = encrypted
    .descendants('EncryptionMethod')
    .some((method) => method.attribute('Algorithm')?.endsWith('-cbc'));
  if (!usesCbc) return;
  if (!hasSignature(registration, root)) {
    throw new Error(
      'An assertion in AES-CBC needs a signed response. Have the provider sign the response too, or use AES-GCM',
    );
  }
  await verifiedRoot(registration, metadata, xml, root);
}
