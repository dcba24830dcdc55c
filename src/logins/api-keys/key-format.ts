// A key is `<prefix>_`, 48 random hex digits, and the first 8 hex digits of the SHA-256 of all that.
import { randomBytes } from 'node:crypto';
import { hashSecret } from '../../plugin/index.js';

const SECRET_BYTES = 24;
const CHECKSUM_LENGTH = 8;

/** A new key, with 192 random bits. */
export function generateKey(prefix: string): string {
  const body = `${prefix}_${randomBytes(SECRET_BYTES).toString('hex')}`;
  return body + checksumOf(body);
}

/** Whether `text` has a key's prefix, length and checksum. Anyone can make such text. */
export function isWellFormed(prefix: string, text: unknown): text is string {
  const length = prefix.length + 1 + SECRET_BYTES * 2 + CHECKSUM_LENGTH;
  if (typeof text !== 'string' || text.length !== length) return false;
  return (
    text.startsWith(`${prefix}_`) && text.endsWith(checksumOf(text.slice(0, -CHECKSUM_LENGTH)))
  );
}

/** Enough for its owner to recognize a key by, and nothing of its random part. */
export function hintOf(prefix: string, key: string): string {
  return `${prefix}_…${key.slice(-4)}`;
}

function checksumOf(body: string): string {
  return hashSecret(body).slice(0, CHECKSUM_LENGTH);
}
