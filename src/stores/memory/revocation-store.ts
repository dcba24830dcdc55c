import { log } from '../../core/logger.js';
import { checkOptions, integerOption } from '../../core/options.js';
import type { RevocableToken, RevocationStore } from '../revocation-store.js';

/** Options of `InMemoryRevocationStore`. */
export interface InMemoryRevocationStoreOptions {
  /** How many revoked tokens to keep, and as many users. Default: 100,000. */
  readonly maxEntries?: number;
}

/**
 * Keeps revocations in this process; a restart forgets them, and their tokens work again.
 *
 * When it is full it revokes more, never less. A token takes its user's older tokens with it, and
 * the user who was revoked longest ago takes everyone's tokens from before that time.
 */
export class InMemoryRevocationStore implements RevocationStore {
  readonly #maxEntries: number;
  readonly #expiryById = new Map<string, number>();
  // A Map keeps its order, so the first user is the one revoked longest ago.
  readonly #timeByUser = new Map<string, number>();
  #timeForEveryone = -1;
  #warned = false;

  constructor(options: InMemoryRevocationStoreOptions = {}) {
    checkOptions('InMemoryRevocationStore', options, ['maxEntries']);
    this.#maxEntries = integerOption('maxEntries', options.maxEntries, 100_000);
  }

  revokeToken({ id, username, signedInAt }: RevocableToken, expiresAt: number): void {
    const known = this.#expiryById.get(id);
    if (known !== undefined || this.#expiryById.size < this.#maxEntries) {
      this.#expiryById.set(id, Math.max(known ?? 0, expiresAt));
      return;
    }
    this.#warnFull();
    this.revokeUser(username, signedInAt);
  }

  revokeUser(username: string, at: number): void {
    const latest = Math.max(this.#timeByUser.get(username) ?? 0, at);
    this.#timeByUser.delete(username);
    this.#timeByUser.set(username, latest);
    for (const [oldest, time] of this.#timeByUser) {
      if (this.#timeByUser.size <= this.#maxEntries) break;
      this.#warnFull();
      this.#timeForEveryone = Math.max(this.#timeForEveryone, time);
      this.#timeByUser.delete(oldest);
    }
  }

  isRevoked({ id, username, signedInAt }: RevocableToken): boolean {
    return (
      signedInAt <= this.#timeForEveryone ||
      signedInAt <= (this.#timeByUser.get(username) ?? -1) ||
      this.#expiryById.has(id)
    );
  }

  deleteExpired(): void {
    const now = Date.now();
    for (const [id, expiresAt] of this.#expiryById) {
      if (expiresAt <= now) this.#expiryById.delete(id);
    }
  }

  #warnFull(): void {
    if (this.#warned) return;
    this.#warned = true;
    log(
      'warn',
      'InMemoryRevocationStore is full, so it revokes more tokens than it is asked to. ' +
        'Raise maxEntries, or use the SQL or Redis store.',
    );
  }
}
