import { isSafeUrl } from '../../plugin/index.js';
import { isStrongRsa, parseCertificate } from './credentials.js';
import { BINDINGS, NS, parseDocument, type XmlElement } from './xml.js';

/** What we need to know of a provider. */
export interface ProviderMetadata {
  readonly issuer: string;
  readonly loginUrl: string;
  readonly loginBinding: keyof typeof BINDINGS;
  /** Where it takes logout requests, by redirect. */
  readonly logoutUrl: string | undefined;
  /** Where it takes the answers to its own. */
  readonly logoutResponseUrl: string | undefined;
  /** As PEM. */
  readonly certificates: readonly string[];
  readonly validUntil: number;
}

/** A forged message is checked against each. */
const MAX_CERTIFICATES = 8;
const MAX_CERTIFICATE_BYTES = 8192;
/** SAML's own limit for an entity id. */
const MAX_URI_LENGTH = 1024;

/** Reads a provider's metadata. In a list of entities, `issuer` picks one. */
export async function parseMetadata(
  xml: string,
  issuer: string | undefined,
): Promise<ProviderMetadata> {
  const root = await parseDocument(xml.replace(/^\uFEFF/, ''));
  const providers = [root, ...root.descendants('EntityDescriptor')]
    .filter((entity) => entity.is(NS.metadata, 'EntityDescriptor'))
    .filter((entity) => issuer === undefined || entity.attribute('entityID') === issuer)
    .flatMap((entity) =>
      entity
        .all(NS.metadata, 'IDPSSODescriptor')
        .filter(speaksSaml2)
        .map((role) => ({ entity, role })),
    );
  const [first, second] = providers;
  if (second) throw new Error('It describes several providers. Name one as issuer');
  if (!first) throw new Error(`It describes no SAML 2 provider${issuer ? ' of that issuer' : ''}`);
  const { entity, role } = first;
  const service = (name: string, binding: string): XmlElement | undefined =>
    role.all(NS.metadata, name).find((one) => one.attribute('Binding') === binding);
  const byRedirect = service('SingleSignOnService', BINDINGS.redirect);
  const login = byRedirect ?? service('SingleSignOnService', BINDINGS.post);
  const logout = service('SingleLogoutService', BINDINGS.redirect);
  const certificates = role
    .all(NS.metadata, 'KeyDescriptor')
    .filter((key) => (key.attribute('use') ?? 'signing') === 'signing')
    // Any further certificates are its chain, whose keys must not sign messages.
    .flatMap((key) => key.descendants('X509Certificate').slice(0, 1));
  return checkMetadata({
    issuer: entity.attribute('entityID') ?? '',
    loginUrl: login?.attribute('Location') ?? '',
    loginBinding: byRedirect ? 'redirect' : 'post',
    logoutUrl: logout?.attribute('Location'),
    logoutResponseUrl: logout?.attribute('ResponseLocation') ?? logout?.attribute('Location'),
    certificates: certificates.map(({ text }) => text),
    validUntil: Math.min(...[root, entity, role].map((one) => one.time('validUntil') ?? Infinity)),
  });
}

/** Refuses what could not work, or not safely, and puts the certificates in PEM. */
export function checkMetadata(metadata: ProviderMetadata): ProviderMetadata {
  const { issuer, loginUrl, logoutUrl, logoutResponseUrl } = metadata;
  if (issuer === '' || issuer.length > MAX_URI_LENGTH) throw new Error('It has no usable issuer');
  if (loginUrl === '') throw new Error('It has no login URL for the redirect or POST binding');
  for (const url of [loginUrl, logoutUrl, logoutResponseUrl]) {
    if (url === undefined || (isSafeUrl(url) && url.length <= MAX_URI_LENGTH)) continue;
    throw new Error('Its login and logout URLs must begin with https://');
  }
  const given = [...new Set(metadata.certificates)];
  if (given.length > MAX_CERTIFICATES) {
    throw new Error(`It has more than ${MAX_CERTIFICATES} signing certificates`);
  }
  const certificates = given
    .map(parseCertificate)
    .filter((one) => isStrongRsa(one) && one.raw.length <= MAX_CERTIFICATE_BYTES)
    .map(String);
  if (certificates.length > 0) return { ...metadata, certificates };
  throw new Error('It has no signing certificate with an RSA key of 2048 bits or more');
}

function speaksSaml2(role: XmlElement): boolean {
  return (role.attribute('protocolSupportEnumeration') ?? '').split(/\s+/).includes(NS.protocol);
}
