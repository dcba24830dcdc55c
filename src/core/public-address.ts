import ipaddr from 'ipaddr.js';
import { addressBytes } from './ip-address.js';

/** Azure's host agent answers each virtual machine here, inside a public range. */
const AZURE_HOST = '168.63.129.16';
/** RFC 6052: a NAT64 gateway passes these on to the IPv4 address in the last four bytes. */
const NAT64_PREFIX = [0, 0x64, 0xff, 0x9b, 0, 0, 0, 0, 0, 0, 0, 0];

/** Whether `text` is an IP address of the public internet, and none that has a special purpose. */
export function isPublicAddress(text: string): boolean {
  const bytes = addressBytes(text);
  if (!bytes || text.includes('%')) return false;
  const isNat64 = bytes.length === 16 && NAT64_PREFIX.every((byte, at) => bytes[at] === byte);
  const address = ipaddr.fromByteArray(isNat64 ? bytes.slice(12) : bytes);
  if (address.range() !== 'unicast') return false;
  // Only 2000::/3 is assigned. The rest holds old ways to embed IPv4, such as ::127.0.0.1.
  return address instanceof ipaddr.IPv6
    ? address.match(ipaddr.IPv6.parse('2000::'), 3)
    : address.toString() !== AZURE_HOST;
}
