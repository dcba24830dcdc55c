import { addressBytes } from './ip-address.js';
import { currentRequest } from './scope.js';

/**
 * Whom work is counted against: an IPv4 address or an IPv6 /64. Requests whose address is unknown
 * are all one client. Undefined for a call from outside HTTP that names no address.
 */
export function currentClient(namedAddress?: string): string | undefined {
  const request = currentRequest();
  const address = request?.remoteAddress ?? namedAddress;
  if (!request && address === undefined) return undefined;
  return addressBytes(address)?.slice(0, 8).join('.') ?? 'unknown';
}
