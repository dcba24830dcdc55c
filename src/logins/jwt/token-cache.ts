import { LRUCache } from 'lru-cache';
import { integerOption } from '../../core/options.js';
import { invalidToken } from './token-verifier.js';

/** The limits that every built-in verifier has. */
export interface TokenLimits {
  /** Longer tokens are refused unread. Default: 8192 characters. */
  readonly maxTokenLength?: number;
  /** How many verified tokens are remembered; 0 for none. Default: 10,000. */
  readonly maxCachedTokens?: number;
}

/** The names in `TokenLimits`. */
export const TOKEN_LIMITS = ['maxTokenLength', 'maxCachedTokens'];

/** An entry counts once for each started kilobyte, so that long tokens cannot swell the cache. */
const CHARACTERS_PER_SLOT = 1024;

/** At least 68 bits that nobody can guess. V8 compares a longer slice of a string more slowly. */
const SIGNATURE_END_LENGTH = 12;

/** What was learnt from verified tokens. A hit needs the whole token. Callers check times on every hit. */
export class TokenCache<Entry extends object> {
  readonly maxTokenLength: number;
  readonly #entries: LRUCache<string, { token: string; entry: Entry }> | undefined;
  readonly #isSigned: boolean;

  /** A signed token is looked up by its end: hashing all of it would be a request's largest cost. */
  constructor(limits: TokenLimits, { isSigned = false } = {}) {
    this.#isSigned = isSigned;
    this.maxTokenLength = integerOption('maxTokenLength', limits.maxTokenLength, 8192);
    const max = integerOption('maxCachedTokens', limits.maxCachedTokens, 10_000, 0);
    this.#entries = max === 0 ? undefined : new LRUCache({ max, maxSize: max });
  }

  /** The first look at any token, so this is also where an oversized one is refused. */
  get(token: string): Entry | undefined {
    if (typeof token !== 'string' || token === '') throw invalidToken('The token is malformed');
    if (token.length > this.maxTokenLength) throw invalidToken('The token is too long');
    const found = this.#entries?.get(this.#keyOf(token));
    // Only the holder of a valid signature gets as far as this comparison, so its time tells nothing.
    return found?.token === token ? found.entry : undefined;
  }

  set(token: string, entry: Entry, characters = token.length): void {
    const size = Math.ceil(characters / CHARACTERS_PER_SLOT);
    this.#entries?.set(this.#keyOf(token), { token, entry }, { size });
  }

  clear(): void {
    this.#entries?.clear();
  }

  #keyOf(token: string): string {
    return this.#isSigned ? token.slice(-SIGNATURE_END_LENGTH) : token;
  }
}
