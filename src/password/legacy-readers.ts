import { ConfigurationError } from '../core/exceptions.js';
import { secretsEqual } from '../core/secrets.js';
import { repeatDigest } from './message-digest.js';
import { type PasswordEncoder, refuseHash } from './password-encoder.js';

const SHA1_BYTES = 20;
const SHA256_LAYOUT = /^[0-9a-f]{80}$/i;

/** The `encode` of a format that is only read. */
export function refuseToWrite(): never {
  throw new ConfigurationError('This kind of hash is only read. Use argon2 or bcrypt to encode.');
}

/** `{noop}`: the password itself. */
export const plainTextReader: PasswordEncoder = {
  encode: refuseToWrite,
  matches: (raw, encoded) => secretsEqual(raw, encoded),
  costOf: () => undefined,
};

/** `{sha256}`: the hex of an 8-byte salt, then of 1024 rounds of SHA-256 over salt and password. */
export const standardSha256Reader: PasswordEncoder = {
  encode: refuseToWrite,
  async matches(raw, encoded) {
    if (!SHA256_LAYOUT.test(encoded)) {
      return refuseHash('it is not a well-formed sha256 hash. Reset the password.');
    }
    const bytes = Buffer.from(encoded, 'hex');
    const input = Buffer.concat([bytes.subarray(0, 8), Buffer.from(raw)]);
    return secretsEqual(await repeatDigest('SHA-256', 1024, input), bytes.subarray(8));
  },
  costOf: (encoded) => (SHA256_LAYOUT.test(encoded) ? 'SHA-256 1024' : undefined),
};

/** `{ldap}`: a directory's `userPassword`, which is `{SSHA}`, `{SHA}` or the password itself. */
export const ldapShaReader: PasswordEncoder = {
  encode: refuseToWrite,
  async matches(raw, encoded) {
    if (!encoded.startsWith('{')) return secretsEqual(raw, encoded);
    const [, label, base64] = /^\{(S?SHA|s?sha)\}([A-Za-z0-9+/]+={0,2})$/.exec(encoded) ?? [];
    if (!label || !base64) {
      return refuseHash('only {SSHA} and {SHA} are read after {ldap}. Reset the password.');
    }
    const bytes = Buffer.from(base64, 'base64');
    const saltStart = label.toUpperCase() === 'SSHA' ? SHA1_BYTES : bytes.length;
    const input = Buffer.concat([Buffer.from(raw), bytes.subarray(saltStart)]);
    return secretsEqual(await repeatDigest('SHA-1', 1, input), bytes.subarray(0, saltStart));
  },
  costOf: () => undefined,
};
