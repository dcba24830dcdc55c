import { log } from '../core/logger.js';
import { secretsEqual } from '../core/secrets.js';
import { loadNativeArgon2, loadNativeBcrypt } from './native-hashes.js';
import { IS_WORKERD } from './workerd.js';

/** All that decides an argon2 digest, besides the password. */
export interface Argon2Parameters {
  readonly variant: 'd' | 'i' | 'id';
  readonly version: 16 | 19;
  readonly memoryCost: number;
  readonly timeCost: number;
  readonly parallelism: number;
  readonly salt: Uint8Array;
  readonly outputLen: number;
}

type Argon2 = (raw: string, parameters: Argon2Parameters) => Promise<Uint8Array>;

interface Bcrypt {
  hash(raw: string, strength: number): Promise<string>;
  verify(raw: string, encoded: string): Promise<boolean>;
}

/** The version, the strength and the salt. */
const BCRYPT_SETTINGS_LENGTH = 29;

/** Gives argon2: the native one, or else one in JavaScript with the same results. */
export const loadArgon2 = nativeOrPortable<Argon2>(
  'argon2',
  '@node-rs/argon2@2',
  async () => {
    const { hashRaw } = await loadNativeArgon2();
    return (raw, { variant, version, ...rest }) =>
      hashRaw(raw, {
        ...rest,
        algorithm: ['d', 'i', 'id'].indexOf(variant),
        version: [16, 19].indexOf(version),
      });
  },
  async () => {
    const library = await import('@noble/hashes/argon2.js');
    return async (raw, { variant, version, salt, ...cost }) =>
      library[`argon2${variant}${IS_WORKERD ? '' : 'Async'}`](Buffer.from(raw), salt, {
        version,
        m: cost.memoryCost,
        t: cost.timeCost,
        p: cost.parallelism,
        dkLen: cost.outputLen,
      });
  },
);

/** Gives bcrypt: the native one, or else one in JavaScript with the same results. */
export const loadBcrypt = nativeOrPortable<Bcrypt>(
  'bcrypt',
  '@node-rs/bcrypt@1',
  loadNativeBcrypt,
  async () => {
    const library = await import('bcryptjs');
    const hash = async (raw: string, settings: number | string): Promise<string> => {
      // The native one reads a lone surrogate as U+FFFD, which bcryptjs would not.
      const text = Buffer.from(raw).toString();
      return IS_WORKERD ? library.hashSync(text, settings) : library.hash(text, settings);
    };
    return {
      hash,
      verify: async (raw, encoded) =>
        secretsEqual(await hash(raw, encoded.slice(0, BCRYPT_SETTINGS_LENGTH)), encoded),
    };
  },
);

function nativeOrPortable<T>(
  algorithm: string,
  nativePackage: string,
  loadNative: () => Promise<T>,
  loadPortable: () => Promise<T>,
): () => Promise<T> {
  let loaded: Promise<T> | undefined;
  return () =>
    (loaded ??= loadNative().catch((error: unknown) => {
      // On workerd there is nothing to fix.
      if (!IS_WORKERD) {
        log(
          'warn',
          `The native ${algorithm} could not be loaded, so a slower one runs on the main thread. ` +
            `Where the server runs, run: npm install ${nativePackage}`,
          { reason: String(error).split('\n', 1)[0] },
        );
      }
      return loadPortable();
    }));
}
