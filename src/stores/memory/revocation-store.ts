import { log } from '../../core/logger.js';
import { checkOptions, integerOption } from '../../core/options.js';
import type { RevocableToken, RevocationStore } from '../revocation-store.js';
import { MAX_ENTRIES_PER_USER } from '../user-limits.js';

/** Options of `InMemoryRevocationStore`. */
export interface InMemoryRevocationStoreOptions {
  /** How many revoked tokens to keep, and as many users. Default: 100,000. */
  readonly maxEntries?: number;
}

interface Revoked extends RevocableToken {
  readonly expiresAt: number;
}

/**
 * Keeps revocations in this process; a restart forgets them, and their tokens work again.
 *
 * When it is full it revokes more, never less. A user may have 1000 revoked tokens, and at most half
 * of the room that is left. Beyond that, their earliest takes their older tokens with it. The user
 * who was revoked longest ago takes everyone's tokens from before that time.
 */
export class InMemoryRevocationStore implements RevocationStore {
  readonly #maxEntries: number;
  readonly #byId = new Map<string, Revoked>();
  readonly #byUser = new Map<string, Set<Revoked>>();
  // A Map keeps its order, so the first user is the one revoked longest ago.
  readonly #timeByUser = new Map<string, number>();
  #timeForEveryone = -1;
  #warned = false;

  constructor(options: InMemoryRevocationStoreOptions = {}) {
    checkOptions('InMemoryRevocationStore', options, ['maxEntries']);
    this.#maxEntries = integerOption('maxEntries', options.maxEntries, 100_000);
  }

  revokeToken({ id, username, signedInAt }: RevocableToken, expiresAt: number): void {
    const known = this.#byId.get(id);
    if (known) this.#remove(known);
    const token = {
      id,
      username,
      signedInAt: Math.max(known?.signedInAt ?? 0, signedInAt),
      expiresAt: Math.max(known?.expiresAt ?? 0, expiresAt),
    };
    const own = this.#byUser.get(username) ?? new Set<Revoked>();
    const free = this.#maxEntries - this.#byId.size;
    const fits = known !== undefined || own.size < Math.min(MAX_ENTRIES_PER_USER, free);
    this.#byId.set(id, token);
    this.#byUser.set(username, own.add(token));
    if (fits) return;

    const now = Date.now();
    const expired = [...own].find((other) => other.expiresAt <= now);
    if (expired) return this.#remove(expired);
    if (own.size > free) this.#warnFull();
    const earliest = [...own].reduce((a, b) => (b.signedInAt < a.signedInAt ? b : a));
    this.revokeUser(username, earliest.signedInAt);
    this.#remove(earliest);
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
      this.#byId.has(id)
    );
  }

  deleteExpired(): void {
    const now = Date.now();
    for (const token of this.#byId.values()) if (token.expiresAt <= now) this.#remove(token);
  }

  #remove(token: Revoked): void {
    this.#byId.delete(token.id);
    const own = this.#byUser.get(token.username);
    own?.delete(token);
    if (own?.size === 0) this.#byUser.delete(token.username);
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
