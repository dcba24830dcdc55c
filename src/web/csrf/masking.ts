import { randomBytes } from 'node:crypto';
import { secretsEqual } from '../../core/secrets.js';

/** A different spelling of the token for each page, so that compression cannot leak it (BREACH). */
export function maskToken(token: string): string {
  const bytes = Buffer.from(token);
  const pad = randomBytes(bytes.length);
  return Buffer.concat([pad, xor(bytes, pad)]).toString('base64url');
}

/** Whether `presented` is the token, masked or as it is. */
export function tokenMatches(presented: string, token: string): boolean {
  const bytes = Buffer.from(presented, 'base64url');
  const length = Buffer.byteLength(token);
  if (bytes.length !== 2 * length) return secretsEqual(presented, token);
  return secretsEqual(xor(bytes.subarray(length), bytes.subarray(0, length)), token);
}

function xor(bytes: Uint8Array, pad: Uint8Array): Uint8Array {
  return bytes.map((byte, index) => byte ^ (pad[index] ?? 0));
}

/** Whether a presented token has the length of a masked one of ours, and not of a cookie's raw value. */
export function isMasked(token: string): boolean {
  return token.length > 100;
}
