import { checkOptions, integerOption } from '../../core/options.js';
import type { RememberedLogin, RememberMeStore } from '../remember-me-store.js';
import { FairCache } from './fair-cache.js';

/** Options of `InMemoryRememberMeStore`. */
export interface InMemoryRememberMeStoreOptions {
  /** How many browsers to remember. The least recently used go first. Default: 100,000. */
  readonly maxEntries?: number;
}

/**
 * Keeps remember-me tokens in this process; a restart forgets them all. When it is full, the user
 * who has most loses one.
 */
export class InMemoryRememberMeStore implements RememberMeStore {
  readonly #logins: FairCache<RememberedLogin>;

  constructor(options: InMemoryRememberMeStoreOptions = {}) {
    checkOptions('InMemoryRememberMeStore', options, ['maxEntries']);
    this.#logins = new FairCache({
      maxEntries: integerOption('maxEntries', options.maxEntries, 100_000),
      ownerOf: (login) => login.username,
      sizeOf: (login) => login.username.length,
    });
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

  listByUser(username: string): Pick<RememberedLogin, 'series' | 'lastUsedAt'>[] {
    return this.#logins
      .valuesOf(username)
      .map(({ series, lastUsedAt }) => ({ series, lastUsedAt }));
  }

  deleteByUser(username: string): void {
    for (const { series } of this.#logins.valuesOf(username)) this.delete(series);
  }

  deleteExpired(lastUsedBefore: number): void {
    for (const { series, lastUsedAt } of this.#logins.values()) {
      if (lastUsedAt < lastUsedBefore) this.delete(series);
    }
  }
}
