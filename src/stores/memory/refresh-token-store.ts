import { checkOptions, integerOption } from '../../core/options.js';
import type { RefreshTokenStore, StoredRefreshToken } from '../refresh-token-store.js';
import { FairCache } from './fair-cache.js';

/** Options of `InMemoryRefreshTokenStore`. */
export interface InMemoryRefreshTokenStoreOptions {
  /** How many logins to keep. Default: 100,000. */
  readonly maxEntries?: number;
}

/**
 * Keeps refresh tokens in this process; a restart ends them all. When it is full, the login that
 * was refreshed longest ago ends, among those of the user who has most.
 */
export class InMemoryRefreshTokenStore implements RefreshTokenStore {
  readonly #entries: FairCache<StoredRefreshToken>;

  constructor(options: InMemoryRefreshTokenStoreOptions = {}) {
    checkOptions('InMemoryRefreshTokenStore', options, ['maxEntries']);
    this.#entries = new FairCache({
      maxEntries: integerOption('maxEntries', options.maxEntries, 100_000),
      ownerOf: (token) => token.username,
      sizeOf: (token) => token.username.length + token.data.length,
      isSpent: (token) => token.expiresAt <= Date.now(),
    });
  }

  create(token: StoredRefreshToken): void {
    this.#entries.set(token.id, Object.freeze({ ...token }));
  }

  load(id: string): StoredRefreshToken | null {
    return this.#entries.peek(id) ?? null;
  }

  rotate(next: StoredRefreshToken, previousHash: string): boolean {
    if (this.#entries.peek(next.id)?.tokenHash !== previousHash) return false;
    this.create(next);
    return true;
  }

  delete(id: string): void {
    this.#entries.delete(id);
  }

  deleteExpired(): void {
    const now = Date.now();
    for (const { id, expiresAt } of this.#entries.values()) if (expiresAt <= now) this.delete(id);
  }
}
