import { ConfigurationError } from '../../core/exceptions.js';
import type { SecurityRequest } from '../../core/security-request.js';

/** What follows `scheme` in the Authorization header, if that names it in any letter case. */
export function credentialsFor(request: SecurityRequest, scheme: string): string | undefined {
  const header = request.header('authorization');
  if (header?.[scheme.length] !== ' ') return undefined;
  const sent = header.slice(0, scheme.length);
  if (sent !== scheme && sent.toLowerCase() !== scheme.toLowerCase()) return undefined;
  return header.slice(scheme.length + 1).trim();
}

/** A realm as a `WWW-Authenticate` challenge spells it. */
export function quotedRealm(realm: string): string {
  if (typeof realm !== 'string' || !/^[ -~]*$/.test(realm)) {
    throw new ConfigurationError('A realm must be printable ASCII text.');
  }
  return `"${realm.replace(/["\\]/g, '\\$&')}"`;
}
