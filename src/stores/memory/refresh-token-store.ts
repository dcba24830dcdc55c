import { checkOptions, integerOption } from '../../core/options.js';
import type { RefreshTokenStore, StoredRefreshToken } from '../refresh-token-store.js';

/** Options of `InMemoryRefreshTokenStore`. */
export interface InMemoryRefreshTokenStoreOptions {
  /** How many logins to keep. Default: 100,000. */
  readonly maxEntries?: number;
}

/** So that one account, signing in over and over, cannot push everyone else out. */
const MAX_LOGINS_PER_USER = 1000;

/**
 * Keeps refresh tokens in this process; a restart ends them all. When it is full, the login that
 * was refreshed longest ago ends.
 */
export class InMemoryRefreshTokenStore implements RefreshTokenStore {
  readonly #maxEntries: number;
  // Maps and Sets keep their order, so the first of each was written longest ago.
  readonly #entries = new Map<string, StoredRefreshToken>();
  readonly #idsByUser = new Map<string, Set<string>>();

  constructor(options: InMemoryRefreshTokenStoreOptions = {}) {
    checkOptions('InMemoryRefreshTokenStore', options, ['maxEntries']);
    this.#maxEntries = integerOption('maxEntries', options.maxEntries, 100_000);
  }

  create(token: StoredRefreshToken): void {
    const own = this.#idsByUser.get(token.username) ?? new Set<string>();
    this.#entries.set(token.id, Object.freeze({ ...token }));
    this.#idsByUser.set(token.username, own.add(token.id));
    if (own.size > MAX_LOGINS_PER_USER) this.#deleteFirst(own);
    if (this.#entries.size > this.#maxEntries) this.#deleteFirst(this.#entries.keys());
  }

  load(id: string): StoredRefreshToken | null {
    return this.#entries.get(id) ?? null;
  }

  rotate(next: StoredRefreshToken, previousHash: string): boolean {
    if (this.#entries.get(next.id)?.tokenHash !== previousHash) return false;
    this.delete(next.id);
    this.create(next);
    return true;
  }

  delete(id: string): void {
    const entry = this.#entries.get(id);
    if (!entry) return;
    this.#entries.delete(id);
    const own = this.#idsByUser.get(entry.username);
    own?.delete(id);
    if (own?.size === 0) this.#idsByUser.delete(entry.username);
  }

  deleteExpired(): void {
    const now = Date.now();
    for (const { id, expiresAt } of this.#entries.values()) if (expiresAt <= now) this.delete(id);
  }

  #deleteFirst([id]: Iterable<string>): void {
    if (id !== undefined) this.delete(id);
  }
}
