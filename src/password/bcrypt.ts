import { checkOptions, integerOption } from '../core/options.js';
import { loadBcrypt } from './hash-functions.js';
import { queueHash } from './hash-queue.js';
import { checkNewPassword, type PasswordEncoder } from './password-encoder.js';
import { checkCost, costOfSlowHash, matchSlowHash, type SlowHash } from './slow-hash.js';

/** bcrypt ignores whatever follows this many bytes of a password. */
export const BCRYPT_MAX_BYTES = 72;
const MIN_STRENGTH = 4;
const MAX_STRENGTH = 16;
/** The library refuses at once a salt with spare bits set, so as a decoy it would cost nothing. */
const LAYOUT = /^\$2[aby]\$(\d\d)\$[./A-Za-z0-9]{21}[.Oeu][./A-Za-z0-9]{31}$/;

/** Options of `BCryptPasswordEncoder`. */
export interface BCryptOptions {
  /** The base-2 logarithm of the rounds, from 4 to 16. Default 10. */
  readonly strength?: number;
}

/** Reads `$2a$`, `$2b$` and `$2y$`. Writes `$2a$`, which every version of Spring reads. */
export class BCryptPasswordEncoder implements PasswordEncoder {
  readonly #strength: number;

  constructor(options: BCryptOptions = {}) {
    checkOptions('BCryptPasswordEncoder', options, ['strength']);
    this.#strength = integerOption('strength', options.strength, 10, MIN_STRENGTH);
    checkCost('BCryptPasswordEncoder', this.#strength <= MAX_STRENGTH, 'a strength from 4 to 16');
  }

  /** Rejects a password of more than 72 bytes, whose end would not count. */
  async encode(raw: string): Promise<string> {
    checkNewPassword(raw, BCRYPT_MAX_BYTES);
    const bcrypt = await loadBcrypt();
    const encoded = await queueHash(() => bcrypt.hash(raw, this.#strength));
    // The variants give the same digest for every password of up to 72 bytes.
    return encoded.replace(/^\$2[by]\$/, () => '$2a$');
  }

  matches(raw: string, encoded: string): Promise<boolean> {
    return matchSlowHash('bcrypt', raw, parse(encoded));
  }

  upgradeEncoding(encoded: string): boolean {
    return (parse(encoded)?.strength ?? Infinity) < this.#strength;
  }

  costOf(encoded: string): string | undefined {
    return costOfSlowHash(parse(encoded));
  }
}

function parse(encoded: string): (SlowHash & { strength: number }) | undefined {
  const strength = Number(LAYOUT.exec(encoded)?.[1]);
  if (!(strength >= MIN_STRENGTH)) return undefined;
  return {
    strength,
    cost: `bcrypt ${strength}`,
    absurd: strength > MAX_STRENGTH,
    verify: async (raw) => (await loadBcrypt()).verify(raw, encoded),
  };
}
