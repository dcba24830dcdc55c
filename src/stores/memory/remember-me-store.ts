import { LRUCache } from 'lru-cache';
import { checkOptions, integerOption } from '../../core/options.js';
import type { RememberedLogin, RememberMeStore } from '../remember-me-store.js';

/** Options of `InMemoryRememberMeStore`. */
export interface InMemoryRememberMeStoreOptions {
  /** How many browsers to remember. The least recently used go first. Default: 100,000. */
  readonly maxEntries?: number;
}

/** Keeps remember-me tokens in this process; a restart forgets them all. */
export class InMemoryRememberMeStore implements RememberMeStore {
  readonly #logins: LRUCache<string, RememberedLogin>;

  constructor(options: InMemoryRememberMeStoreOptions = {}) {
    checkOptions('InMemoryRememberMeStore', options, ['maxEntries']);
    // `max` would allocate the whole table at once.
    const maxSize = integerOption('maxEntries', options.maxEntries, 100_000);
    this.#logins = new LRUCache({ maxSize, sizeCalculation: () => 1 });
  }

  create(login: Omit<RememberedLogin, 'previousToken'>): void {
    this.#logins.set(login.series, Object.freeze({ ...login, previousToken: null }));
  }

  load(series: string): RememberedLogin | null {
    return this.#logins.get(series) ?? null;
  }

  rotate(next: RememberedLogin & { readonly previousToken: string }): boolean {
    if (this.#logins.peek(next.series)?.token !== next.previousToken) return false;
    this.#logins.set(next.series, Object.freeze({ ...next }));
    return true;
  }

  delete(series: string): void {
    this.#logins.delete(series);
  }

  deleteByUser(username: string): void {
    this.#deleteWhere((login) => login.username === username);
  }

  deleteExpired(lastUsedBefore: number): void {
    this.#deleteWhere((login) => login.lastUsedAt < lastUsedBefore);
  }

  #deleteWhere(applies: (login: RememberedLogin) => boolean): void {
    for (const { series } of [...this.#logins.values()].filter(applies)) this.delete(series);
  }
}
