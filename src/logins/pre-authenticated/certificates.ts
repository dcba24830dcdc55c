import { X509Certificate } from 'node:crypto';
import { ConfigurationError } from '../../core/index.js';

const MAX_HEADER_LENGTH = 16 * 1024;
const PEM = /-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g;
const ONE_CERTIFICATE =
  /^(?:-----BEGIN CERTIFICATE-----([\w+/=\s]+)-----END CERTIFICATE-----\s*|:([\w+/=]+):|([\w+/=]+))$/;
const CLIENT_AUTHENTICATION = '1.3.6.1.5.5.7.3.2';

/** Reads the `ca` option: PEM texts, each with one or more authorities. */
export function authoritiesOption(value: unknown): X509Certificate[] {
  const unusable = (cause?: unknown): Error =>
    new ConfigurationError(
      "ca must hold the certificate, as PEM, of each authority that issues your users' certificates: " +
        "ca: readFileSync('ca.pem').",
      { cause },
    );
  return [Array.isArray(value) && value.length === 0 ? undefined : value].flat().flatMap((item) => {
    const text: unknown = item instanceof Uint8Array ? Buffer.from(item).toString() : item;
    const blocks = typeof text === 'string' ? text.match(PEM) : null;
    if (!blocks) throw unusable();
    return blocks.map((block) => {
      let authority: X509Certificate;
      try {
        authority = new X509Certificate(block);
      } catch (cause) {
        throw unusable(cause);
      }
      // Or that one user could issue certificates in any name.
      if (!authority.ca) throw unusable();
      return authority;
    });
  });
}

/** Reads exactly one certificate: PEM, escaped as in a URL or not, or DER in Base64 (RFC 9440 too). */
export function certificateInHeader(value: string): X509Certificate | undefined {
  if (value.length > MAX_HEADER_LENGTH) return undefined;
  try {
    const [, pem, sequence, bare] = ONE_CERTIFICATE.exec(decodeURIComponent(value)) ?? [];
    const base64 = (pem ?? sequence ?? bare ?? '').replace(/\s/g, '');
    const certificate = new X509Certificate(Buffer.from(base64, 'base64'));
    // Both decoders pass over what follows the first certificate.
    return certificate.raw.toString('base64') === base64 ? certificate : undefined;
  } catch {
    return undefined;
  }
}

function isCurrent({ validFrom, validTo }: X509Certificate): boolean {
  const now = Date.now();
  return Date.parse(validFrom) <= now && now <= Date.parse(validTo);
}

/**
 * Why a certificate is no good, if it is not. Whoever ended TLS has checked it too, but may trust
 * more than `authorities`: Node's default is every public authority.
 */
export function faultOf(
  certificate: X509Certificate,
  authorities: readonly X509Certificate[],
): string | undefined {
  const isIssuer = (authority: X509Certificate): boolean =>
    isCurrent(authority) &&
    certificate.checkIssued(authority) &&
    certificate.verify(authority.publicKey);
  if (!authorities.some(isIssuer)) return 'No current authority in ca has issued the certificate';
  if (!isCurrent(certificate)) return 'The certificate has expired, or is not yet valid';
  // Node's `keyUsage` is the extended key usage, which a certificate need not have.
  const purposes = certificate.keyUsage as readonly string[] | undefined;
  const isForClients = !certificate.ca && purposes?.includes(CLIENT_AUTHENTICATION) !== false;
  return isForClients ? undefined : 'The certificate is not for client authentication';
}

/** The subject's most specific common name. Active Directory's have two: `CN=Users`, then the user's. */
export function commonNameOf(certificate: X509Certificate): string | undefined {
  return subjectValues(certificate, 'CN').at(-1);
}

/** The certificate's e-mail address, if it has exactly one. */
export function emailOf(certificate: X509Certificate): string | undefined {
  // Node puts a name in quotes, and escapes its commas, if it could be mistaken for several.
  const alternatives = (certificate.subjectAltName ?? '')
    .split(', ')
    .flatMap((entry) => /^email:([^"]+)$/.exec(entry)?.[1] ?? []);
  const all = new Set([...alternatives, ...subjectValues(certificate, 'emailAddress')]);
  return all.size === 1 ? [...all][0] : undefined;
}

function subjectValues(certificate: X509Certificate, type: string): string[] {
  const subject: unknown = certificate.toLegacyObject().subject;
  return [(subject as Record<string, string | string[]> | undefined)?.[type] ?? []].flat();
}
