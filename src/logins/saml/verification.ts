// The checks that login responses and logout requests share.
import {
  BadCredentialsException,
  ConfigurationError,
  SecurityException,
} from '../../core/index.js';
import { loadLibrary } from './library.js';
import type { SamlCredential } from './options.js';
import type { ProviderMetadata } from './provider-metadata.js';
import { MAX_MESSAGE_AGE_MS, type Registration } from './registration.js';
import { NS, parseMessage, reasonOf, type XmlElement } from './xml.js';

/** A provider's name for a user, in the form that it wants back at a logout. */
export interface NameId {
  readonly value: string;
  readonly format: string | undefined;
  readonly nameQualifier: string | undefined;
  readonly spNameQualifier: string | undefined;
}

/** The longest NameID, subject or session index. */
export const MAX_NAME_LENGTH = 1024;

const SHA_2 = /#(?:(?:rsa-)?sha(?:256|384|512)|sha256-rsa-MGF1)$/;
const SHA_1 = /#(?:rsa-)?sha1$/;
const AES_OR_OAEP = /#(?:aes(?:128|256)-(?:gcm|cbc)|rsa-oaep-mgf1p)$/;

/** Turns a failed check into a refusal. An outage, or a missing package, stays what it is. */
export function refuse(error: unknown): never {
  if (error instanceof SecurityException || error instanceof ConfigurationError) throw error;
  throw new BadCredentialsException(reasonOf(error));
}

/** Runs `verify`, and once more if it fails and the provider has published other keys meanwhile. */
export async function withMetadata<T>(
  { metadata }: Registration,
  verify: (metadata: ProviderMetadata) => Promise<T>,
): Promise<T> {
  const known = await metadata.current();
  try {
    return await verify(known);
  } catch (error) {
    const latest = await metadata.latest().catch(() => known);
    if (latest.certificates.join() === known.certificates.join()) throw error;
    return verify(latest);
  }
}

/** Refuses a signature or digest algorithm that is weak or unknown. */
export function checkAlgorithm({ allowSha1 }: Registration, algorithm = ''): void {
  if (SHA_2.test(algorithm) || (allowSha1 && SHA_1.test(algorithm))) return;
  throw new Error(
    SHA_1.test(algorithm)
      ? 'It is signed with SHA-1. Have the provider use SHA-256, or set allowSha1'
      : 'It is signed with an unknown algorithm',
  );
}

/** Whether an element has a signature of its own. If so, its algorithms are checked. */
export function hasSignature(registration: Registration, element: XmlElement): boolean {
  const signature = element.optional(NS.signature, 'Signature');
  for (const method of signature?.descendants('SignatureMethod', 'DigestMethod') ?? []) {
    checkAlgorithm(registration, method.attribute('Algorithm'));
  }
  return signature !== undefined;
}

/** Checks the signature of a message's root, and gives only what that covers. */
export async function verifiedRoot(
  registration: Registration,
  { certificates }: ProviderMetadata,
  xml: string,
  root: XmlElement,
): Promise<XmlElement> {
  const { getVerifiedXml } = await loadLibrary();
  const verified = hasSignature(registration, root) && getVerifiedXml(xml, root.dom, certificates);
  if (!verified) throw new Error(`The ${root.name} has no valid signature`);
  return parseMessage(verified);
}

/** Checks who issued a message or an assertion, and when. Gives the time at which it is too old. */
export function checkIssue(
  { toleranceMs }: Registration,
  { issuer }: ProviderMetadata,
  element: XmlElement,
): number {
  if (element.attribute('Version') !== '2.0' || !element.attribute('ID')) {
    throw new Error(`The ${element.name} is not of SAML 2.0`);
  }
  if (element.required(NS.assertion, 'Issuer').text !== issuer) {
    throw new Error(`The ${element.name} is from another issuer`);
  }
  const issuedAt = element.time('IssueInstant') ?? 0;
  const end = issuedAt + MAX_MESSAGE_AGE_MS + toleranceMs;
  if (issuedAt - toleranceMs <= Date.now() && Date.now() < end) return end;
  throw new Error(`The ${element.name} is too old, or from the future. Check the clocks`);
}

/** Whether it is now between an element's `NotBefore` and `NotOnOrAfter`. */
export function isTimely({ toleranceMs }: Registration, element: XmlElement): boolean {
  const start = element.time('NotBefore') ?? -Infinity;
  const end = element.time('NotOnOrAfter') ?? Infinity;
  return start - toleranceMs <= Date.now() && Date.now() < end + toleranceMs;
}

/** The plain form of an encrypted element, and the key that opened it. */
export async function decrypt(
  { credentials }: Registration,
  encrypted: XmlElement,
): Promise<{ readonly element: XmlElement; readonly credential: SamlCredential }> {
  const methods = encrypted.descendants('EncryptionMethod');
  if (!methods.every((method) => AES_OR_OAEP.test(method.attribute('Algorithm') ?? ''))) {
    throw new Error('It must be encrypted with AES and RSA-OAEP');
  }
  const { decryptXml } = await loadLibrary();
  for (const credential of credentials) {
    const xml = await decryptXml(encrypted.dom.toString(), credential.privateKey).catch(() => '');
    // Anyone can encrypt to our certificate, so the plain text gets the same checks as a message.
    if (xml !== '') return { element: await parseMessage(xml), credential };
  }
  throw new Error(`None of the credentials decrypts the ${encrypted.name}`);
}

/** The NameID in a verified `Subject` or `LogoutRequest`, decrypted if need be. */
export async function nameIdIn(registration: Registration, parent: XmlElement): Promise<NameId> {
  const encrypted = parent.optional(NS.assertion, 'EncryptedID');
  const element = encrypted
    ? (await decrypt(registration, encrypted)).element
    : parent.required(NS.assertion, 'NameID');
  const nameId = {
    value: element.value,
    format: element.attribute('Format'),
    nameQualifier: element.attribute('NameQualifier'),
    spNameQualifier: element.attribute('SPNameQualifier'),
  };
  const fits = Object.values(nameId).every((part = '') => part.length <= MAX_NAME_LENGTH);
  if (element.name === 'NameID' && element.children.length === 0 && nameId.value && fits) {
    return nameId;
  }
  throw new Error('The NameID is empty, too long or not plain text');
}
