import { inflateRawSync } from 'node:zlib';
import type { EndpointContext } from '../../plugin/index.js';
import { loadLibrary } from './library.js';
import type { ProviderMetadata } from './provider-metadata.js';
import { libraryOptions, type Registration, type SharedSettings } from './registration.js';
import {
  checkAlgorithm,
  checkIssue,
  isTimely,
  nameIdIn,
  verifiedRoot,
  withMetadata,
} from './verification.js';
import { decodeMessage, decodeText, isLarge, NS, parseMessage, type XmlElement } from './xml.js';

/** A provider's logout request that has been parsed, and no more. */
export interface ReceivedLogout {
  readonly xml: string;
  readonly root: XmlElement;
  readonly relayState: string;
  /** With the redirect binding: the parameters that are signed, and the signature, as they were sent. */
  readonly query?: string;
}

/** What a verified logout request says. */
export interface LogoutRequest {
  readonly id: string;
  readonly expiresAt: number;
  readonly metadata: ProviderMetadata;
  readonly nameId: string;
  /** None means all of the user's sessions. */
  readonly sessionIndexes: readonly string[];
}

const SIGNED_PARAMETER = /^(?:SAMLRequest|RelayState|SigAlg|Signature)=/;
const MAX_SESSION_INDEXES = 20;
const MAX_RELAY_STATE_LENGTH = 1024;

/** Parses the request, from the form or from the query. */
export async function receiveLogout(
  { maxBodyBytes }: SharedSettings,
  { request, field }: EndpointContext,
): Promise<ReceivedLogout> {
  const message =
    request.method === 'POST'
      ? { xml: decodeMessage(field('SAMLRequest'), maxBodyBytes), relayState: field('RelayState') }
      : inQuery(request.target, maxBodyBytes);
  const { xml, relayState = '' } = message;
  if (relayState.length > MAX_RELAY_STATE_LENGTH) throw new Error('The RelayState is too long');
  if (isLarge(xml)) throw new Error('It is too large for a logout request');
  const root = await parseMessage(xml);
  if (!root.is(NS.protocol, 'LogoutRequest')) throw new Error('It is not a logout request');
  return { ...message, root, relayState };
}

/** Checks that this provider has signed the request, just now, for `url`. */
export function verifyLogout(
  registration: Registration,
  received: ReceivedLogout,
  url: string,
): Promise<LogoutRequest> {
  return withMetadata(registration, async (metadata) => {
    const { xml, query } = received;
    if (query !== undefined) await verifyQuery(registration, metadata, query);
    // A query's signature covers the whole message.
    const root =
      query === undefined
        ? await verifiedRoot(registration, metadata, xml, received.root)
        : received.root;
    const expiresAt = checkIssue(registration, metadata, root);
    if (!isTimely(registration, root)) throw new Error('The logout request has expired');
    if (root.attribute('Destination') !== url) throw new Error(`Its Destination is not ${url}`);
    const sessionIndexes = root.all(NS.protocol, 'SessionIndex').map(({ text }) => text);
    if (sessionIndexes.length > MAX_SESSION_INDEXES) throw new Error('It names too many sessions');
    return {
      id: root.attribute('ID') ?? '',
      expiresAt,
      metadata,
      nameId: (await nameIdIn(registration, root)).value,
      sessionIndexes: sessionIndexes.filter(Boolean),
    };
  });
}

/** Only parameters in their plain spelling are kept, so that node-saml verifies the very ones that are read. */
function inQuery(
  target: string,
  maxBodyBytes: number,
): { xml: string; relayState: string | undefined; query: string } {
  const query = target
    .slice(target.indexOf('?') + 1)
    .split('&')
    .filter((pair) => SIGNED_PARAMETER.test(pair))
    .join('&');
  const parameters = new URLSearchParams(query);
  const encoded = parameters.get('SAMLRequest') ?? '';
  if (!/^[A-Za-z\d+/=\r\n]+$/.test(encoded)) throw new Error('The request has no SAML message');
  const bytes = inflateRawSync(Buffer.from(encoded, 'base64'), { maxOutputLength: maxBodyBytes });
  return { xml: decodeText(bytes), relayState: parameters.get('RelayState') ?? undefined, query };
}

async function verifyQuery(
  registration: Registration,
  metadata: ProviderMetadata,
  query: string,
): Promise<void> {
  const parameters = new URLSearchParams(query);
  if (!parameters.has('Signature')) throw new Error('The logout request is not signed');
  checkAlgorithm(registration, parameters.get('SigAlg') ?? '');
  const { SAML } = await loadLibrary();
  const verify = (decryptionPvk: string | undefined): Promise<unknown> =>
    new SAML({ ...libraryOptions(registration, metadata), decryptionPvk }).validateRedirectAsync(
      query,
    );
  // After the signature it reads the NameID, which may be encrypted to any of our keys.
  const [first, ...others] = registration.credentials;
  let verified = verify(first?.privateKey);
  for (const { privateKey } of others) verified = verified.catch(() => verify(privateKey));
  await verified;
}
