import { randomBytes } from 'node:crypto';
import { checkOptions, integerOption } from '../core/options.js';
import { secretsEqual } from '../core/secrets.js';
import { type Argon2Parameters, loadArgon2 } from './hash-functions.js';
import { queueHash } from './hash-queue.js';
import { checkNewPassword, type PasswordEncoder } from './password-encoder.js';
import {
  checkCost,
  costOfSlowHash,
  matchSlowHash,
  MAX_HASH_MEMORY_BYTES,
  type SlowHash,
} from './slow-hash.js';

/** Options of `Argon2PasswordEncoder`. */
export interface Argon2Options {
  /** Default 19456. */
  readonly memoryKiB?: number;
  /** Passes over the memory. Default 2. */
  readonly iterations?: number;
  /** Lanes. Default 1. */
  readonly parallelism?: number;
}

interface Cost {
  readonly memoryCost: number;
  readonly timeCost: number;
  readonly parallelism: number;
}

const LAYOUT =
  /^\$argon2(d|i|id)(?:\$v=(16|19))?\$m=(\d+),t=(\d+),p=(\d+)\$([A-Za-z0-9+/]{11,256})\$([A-Za-z0-9+/]{6,256})$/;
const SALT_BYTES = 16;
const KEY_BYTES = 32;
const MAX_KIB_TIMES_PASSES = 4 * 1024 * 1024;
const MAX_LANES = 64;

/** Writes argon2id, and reads all three variants with the parameters that each hash names. */
export class Argon2PasswordEncoder implements PasswordEncoder {
  readonly #cost: Cost;

  constructor(options: Argon2Options = {}) {
    checkOptions('Argon2PasswordEncoder', options, ['memoryKiB', 'iterations', 'parallelism']);
    this.#cost = {
      memoryCost: integerOption('memoryKiB', options.memoryKiB, 19_456),
      timeCost: integerOption('iterations', options.iterations, 2),
      parallelism: integerOption('parallelism', options.parallelism, 1),
    };
    checkCost(
      'Argon2PasswordEncoder',
      isValid(this.#cost) && !isAbsurd(this.#cost),
      'at most 64 lanes, from 8 KiB a lane to 256 MiB of memory, and at most 4 GiB over all passes',
    );
  }

  async encode(raw: string): Promise<string> {
    checkNewPassword(raw);
    const argon2 = await loadArgon2();
    const salt = randomBytes(SALT_BYTES);
    const key = await queueHash(() =>
      argon2(raw, { ...this.#cost, variant: 'id', version: 19, salt, outputLen: KEY_BYTES }),
    );
    const { memoryCost: m, timeCost: t, parallelism: p } = this.#cost;
    return `$argon2id$v=19$m=${m},t=${t},p=${p}$${unpadded(salt)}$${unpadded(key)}`;
  }

  matches(raw: string, encoded: string): Promise<boolean> {
    return matchSlowHash('argon2', raw, parse(encoded));
  }

  upgradeEncoding(encoded: string): boolean {
    const hash = parse(encoded);
    if (!hash) return false;
    // Memory can be traded for passes, so a hash that costs more in all is left alone.
    const work = ({ memoryCost, timeCost }: Cost): number => memoryCost * timeCost;
    return !encoded.startsWith('$argon2id$v=19$') || work(hash) < work(this.#cost);
  }

  costOf(encoded: string): string | undefined {
    return costOfSlowHash(parse(encoded));
  }
}

function parse(encoded: string): (SlowHash & Cost) | undefined {
  const [, variant = '', version, m, t, p, salt = '', key = ''] = LAYOUT.exec(encoded) ?? [];
  const cost = { memoryCost: Number(m), timeCost: Number(t), parallelism: Number(p) };
  if (!isValid(cost)) return undefined;
  return {
    ...cost,
    cost: `argon2${variant} ${m},${t},${p}`,
    absurd: isAbsurd(cost),
    async verify(raw) {
      const argon2 = await loadArgon2();
      const expected = Buffer.from(key, 'base64');
      const actual = await argon2(raw, {
        ...cost,
        variant: variant as Argon2Parameters['variant'],
        // Spring takes a hash that names no version for version 19.
        version: version === '16' ? 16 : 19,
        salt: Buffer.from(salt, 'base64'),
        outputLen: expected.length,
      });
      return secretsEqual(actual, expected);
    },
  };
}

function unpadded(bytes: Uint8Array): string {
  return Buffer.from(bytes).toString('base64').replaceAll('=', '');
}

function isValid({ memoryCost, timeCost, parallelism }: Cost): boolean {
  return timeCost >= 1 && parallelism >= 1 && memoryCost >= 8 * parallelism;
}

function isAbsurd({ memoryCost, timeCost, parallelism }: Cost): boolean {
  return (
    memoryCost * 1024 > MAX_HASH_MEMORY_BYTES ||
    memoryCost * timeCost > MAX_KIB_TIMES_PASSES ||
    parallelism > MAX_LANES
  );
}
