import { createHash } from 'node:crypto';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { importPeer } from '../core/optional-peer.js';
import { booleanOption, checkOptions, choiceOption, integerOption } from '../core/options.js';
import { secretsEqual } from '../core/secrets.js';
import { canDigestInWorker, digestInWorker } from './digest-worker.js';
import { queueHash } from './hash-queue.js';
import {
  checkNewPassword,
  isPassword,
  type PasswordEncoder,
  type Salt,
} from './password-encoder.js';
import { checkCost } from './slow-hash.js';
import { IS_WORKERD } from './workerd.js';

const ALGORITHMS = ['MD4', 'MD5', 'SHA-1', 'SHA-256', 'SHA-384', 'SHA-512'] as const;
const MAX_ITERATIONS = 1_000_000;
/** So few rounds take less time than a message to another thread. */
const MAX_ROUNDS_ON_EVENT_LOOP = 32;
const ROUNDS_BETWEEN_PAUSES = 1024;

/** Options of `MessageDigestPasswordEncoder`. */
export interface MessageDigestOptions {
  /** MD4 needs the package `hash-wasm`. */
  readonly algorithm: 'MD4' | 'MD5' | 'SHA-1' | 'SHA-256' | 'SHA-384' | 'SHA-512';
  /** How many times in all the digest is applied. Default 1. */
  readonly iterations?: number;
  /** Whether hashes are stored in base64 rather than lower-case hex. Default false. */
  readonly base64?: boolean;
}

type Algorithm = MessageDigestOptions['algorithm'];

/**
 * Legacy hashes: a digest of `password{salt}`. The salt comes from a `saltSource`, or stands in
 * braces before the digest. They are quick to crack, so read them and move on to argon2.
 */
export class MessageDigestPasswordEncoder implements PasswordEncoder {
  readonly #algorithm: Algorithm;
  readonly #iterations: number;
  readonly #encoding: 'base64' | 'hex';

  constructor(options: MessageDigestOptions) {
    const owner = 'MessageDigestPasswordEncoder';
    checkOptions(owner, options, ['algorithm', 'iterations', 'base64']);
    this.#algorithm = choiceOption('algorithm', options.algorithm ?? null, ALGORITHMS);
    this.#iterations = integerOption('iterations', options.iterations, 1);
    this.#encoding = booleanOption('base64', options.base64, false) ? 'base64' : 'hex';
    checkCost(owner, this.#iterations <= MAX_ITERATIONS, `at most ${MAX_ITERATIONS} iterations`);
  }

  async encode(raw: string, salt?: Salt): Promise<string> {
    checkNewPassword(raw);
    return this.#digest(raw + inBraces(salt));
  }

  async matches(raw: string, encoded: string, salt?: Salt): Promise<boolean> {
    if (!isPassword(raw) || typeof encoded !== 'string') return false;
    const ownSalt = /^\{[^}]*\}/.exec(encoded)?.[0];
    const actual = await this.#digest(raw + (ownSalt ?? inBraces(salt)));
    return secretsEqual(actual, encoded.slice(ownSalt?.length));
  }

  upgradeEncoding(_encoded: string): boolean {
    return false;
  }

  costOf(_encoded: string): string | undefined {
    return this.#iterations > 1 ? `${this.#algorithm} ${this.#iterations}` : undefined;
  }

  async #digest(text: string): Promise<string> {
    const digest = await repeatDigest(this.#algorithm, this.#iterations, Buffer.from(text));
    return digest.toString(this.#encoding);
  }
}

/** Digests `input`, then each result in turn. Long runs wait in the hashing queue. */
export async function repeatDigest(
  algorithm: Algorithm,
  iterations: number,
  input: Uint8Array,
): Promise<Buffer> {
  const digest = await digestFunction(algorithm);
  async function onEventLoop(): Promise<Buffer> {
    let bytes = input;
    for (let round = 1; round <= iterations; round++) {
      bytes = digest(bytes);
      if (!IS_WORKERD && round % ROUNDS_BETWEEN_PAUSES === 0) await nextTurn();
    }
    return Buffer.from(bytes);
  }
  if (iterations <= MAX_ROUNDS_ON_EVENT_LOOP) return onEventLoop();
  if (!canDigestInWorker(algorithm)) return queueHash(onEventLoop);
  return queueHash(() => digestInWorker(algorithm.replace('-', ''), iterations, input));
}

let md4: ((bytes: Uint8Array) => Uint8Array) | undefined;

async function digestFunction(algorithm: Algorithm): Promise<(bytes: Uint8Array) => Uint8Array> {
  if (algorithm !== 'MD4') {
    const name = algorithm.replace('-', '');
    return (bytes) => createHash(name).update(bytes).digest();
  }
  if (!md4) {
    // OpenSSL 3 has withdrawn MD4 from node:crypto.
    const { createMD4 } = await importPeer('hash-wasm', 'MD4', () => import('hash-wasm'));
    const hasher = await createMD4();
    md4 = (bytes) => hasher.init().update(bytes).digest('binary');
  }
  return md4;
}

function inBraces(salt: Salt): string {
  const text = String(salt ?? '');
  return text === '' ? '' : `{${text}}`;
}
