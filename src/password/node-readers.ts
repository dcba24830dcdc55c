// Hashes that other Node.js libraries wrote. They are read, and never written.
import { pbkdf2, scrypt } from 'node:crypto';
import { promisify } from 'node:util';
import { secretsEqual } from '../core/secrets.js';
import { refuseToWrite } from './legacy-readers.js';
import type { PasswordEncoder } from './password-encoder.js';
import {
  costOfSlowHash,
  matchSlowHash,
  MAX_HASH_MEMORY_BYTES,
  type SlowHash,
} from './slow-hash.js';

/** What Better Auth stores: the hex of a salt, and of a key. */
export const BETTER_AUTH_LAYOUT = /^([\da-f]{32}):([\da-f]{128})$/;
const BETTER_AUTH_COST = { N: 16_384, r: 16, p: 1, maxmem: MAX_HASH_MEMORY_BYTES };

const MONGOOSE_LAYOUT =
  /^(?:(sha1|sha256|sha384|sha512):([1-9]\d{0,9}):)?([\da-f]{16,512}):((?:[\da-f]{2}){16,1024})$/;
/** PBKDF2 does all its iterations again for each block of the key, which has at least 20 bytes. */
const MAX_ITERATIONS_OVER_ALL_BLOCKS = 20_000_000;

/** `{better-auth}`: scrypt of the password in NFKC. The salt is used as text, not as the bytes it spells. */
export const betterAuthReader: PasswordEncoder = readerOf('better-auth', (encoded) => {
  const [, salt, key] = BETTER_AUTH_LAYOUT.exec(encoded) ?? [];
  if (!salt || !key) return undefined;
  return {
    cost: 'scrypt 16384,16,1',
    absurd: false,
    verify: (raw) =>
      new Promise((resolve, reject) => {
        scrypt(raw.normalize('NFKC'), salt, 64, BETTER_AUTH_COST, (error, derived) =>
          error ? reject(error) : resolve(secretsEqual(derived.toString('hex'), key)),
        );
      }),
  };
});

/** `{passport-local-mongoose}`: `salt:hash`, after `digest:iterations:` if those were not its defaults. */
export const mongooseReader: PasswordEncoder = readerOf('passport-local-mongoose', (encoded) => {
  const [, digest = 'sha256', count = '25000', salt, key] = MONGOOSE_LAYOUT.exec(encoded) ?? [];
  if (!salt || !key) return undefined;
  const [iterations, keyBytes] = [Number(count), key.length / 2];
  return {
    cost: `pbkdf2 ${digest},${iterations},${keyBytes}`,
    absurd: iterations * Math.ceil(keyBytes / 20) > MAX_ITERATIONS_OVER_ALL_BLOCKS,
    verify: async (raw) =>
      secretsEqual(
        (await promisify(pbkdf2)(raw, salt, iterations, keyBytes, digest)).toString('hex'),
        key,
      ),
  };
});

function readerOf(id: string, parse: (encoded: string) => SlowHash | undefined): PasswordEncoder {
  return {
    encode: refuseToWrite,
    matches: (raw, encoded) => matchSlowHash(id, raw, parse(encoded)),
    costOf: (encoded) => costOfSlowHash(parse(encoded)),
  };
}
