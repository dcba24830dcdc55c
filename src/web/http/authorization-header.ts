import { ConfigurationError } from '../../core/exceptions.js';
import type { SecurityRequest } from '../../core/security-request.js';

/** Whether the Authorization header names `scheme`, in any letter case. */
export function hasScheme(request: SecurityRequest, scheme: string): boolean {
  const header = request.header('authorization');
  if (header?.[scheme.length] !== ' ') return false;
  return (
    header.startsWith(scheme) ||
    header.slice(0, scheme.length).toLowerCase() === scheme.toLowerCase()
  );
}

/** What follows `scheme` in the Authorization header, if that names it. */
export function credentialsFor(request: SecurityRequest, scheme: string): string | undefined {
  if (!hasScheme(request, scheme)) return undefined;
  return request
    .header('authorization')
    ?.slice(scheme.length + 1)
    .trim();
}

/** A realm as a `WWW-Authenticate` challenge spells it. */
export function quotedRealm(realm: string): string {
  if (typeof realm !== 'string' || !/^[ -~]*$/.test(realm)) {
    throw new ConfigurationError('A realm must be printable ASCII text.');
  }
  return `"${realm.replace(/["\\]/g, '\\$&')}"`;
}
