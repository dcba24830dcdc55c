import { createCipheriv, createDecipheriv, randomBytes } from 'node:crypto';
import { ConfigurationError, InternalAuthenticationServiceException } from '../../core/index.js';

const CIPHER = 'aes-256-gcm';
const IV_BYTES = 12;
const TAG_BYTES = 16;

/** Encrypts secrets at rest. The first key encrypts, and each of them decrypts. */
export class EncryptionKeys {
  readonly #keys: readonly [Buffer, ...Buffer[]];

  constructor(given: string | readonly string[]) {
    const [first, ...older] = [given].flat();
    this.#keys = [readKey(first), ...older.map(readKey)];
  }

  /** `owner` is authenticated too, so a secret that is copied to another user's record does not open. */
  encrypt(secret: Uint8Array, owner: string): string {
    const iv = randomBytes(IV_BYTES);
    const cipher = createCipheriv(CIPHER, this.#keys[0], iv).setAAD(Buffer.from(owner));
    const body = Buffer.concat([cipher.update(secret), cipher.final()]);
    return Buffer.concat([iv, body, cipher.getAuthTag()]).toString('base64url');
  }

  /** A secret that no key opens is an outage, and never a missing factor. */
  decrypt(encrypted: string, owner: string): Buffer {
    const bytes = Buffer.from(encrypted, 'base64url');
    for (const key of this.#keys) {
      try {
        const iv = bytes.subarray(0, IV_BYTES);
        const decipher = createDecipheriv(CIPHER, key, iv, { authTagLength: TAG_BYTES });
        decipher.setAAD(Buffer.from(owner)).setAuthTag(bytes.subarray(-TAG_BYTES));
        const secret = decipher.update(bytes.subarray(IV_BYTES, -TAG_BYTES));
        return Buffer.concat([secret, decipher.final()]);
      } catch {
        // It may be an older key's.
      }
    }
    throw new InternalAuthenticationServiceException(
      "A user's TOTP secret could not be decrypted. Keep earlier keys in the encryptionKey list.",
    );
  }
}

function readKey(key: unknown): Buffer {
  if (typeof key === 'string' && /^[\w+/-]{43}=?$/.test(key)) return Buffer.from(key, 'base64');
  throw new ConfigurationError(
    'encryptionKey must be 32 bytes in base64 (try: openssl rand -base64 32), or a list of such keys.',
  );
}
