import type { Awaitable } from './awaitable.js';
import { log } from './logger.js';

/** How long a `RemoteValue` trusts what it has, and how often it asks. */
export interface Freshness {
  /** After this the value is fetched again before it is used. */
  readonly maxAgeMs: number;
  /** For how much longer it serves while fetches fail. */
  readonly maxStaleMs: number;
  /** The least time between fetches that fail, and between those that callers ask for. */
  readonly cooldownMs: number;
}

/** Something that an issuer publishes. It is fetched on first use, once for all who wait. */
export class RemoteValue<T> {
  readonly #fetch: () => Promise<T>;
  readonly #freshness: Freshness;
  #good: { readonly value: T; readonly at: number } | undefined;
  /** Set while the last fetch is one that failed. */
  #failure: { readonly error: Error; readonly at: number } | undefined;
  #pending: Promise<void> | undefined;
  #askedAt = -Infinity;

  constructor(fetch: () => Promise<T>, freshness: Freshness) {
    this.#fetch = fetch;
    this.#freshness = freshness;
  }

  /** The value: at once while it is fresh, or while an outage is known and it may still serve. */
  current(): Awaitable<T> {
    const good = this.#good;
    if (good && isWithin(good.at, this.#freshness.maxAgeMs)) return good.value;
    const failure = this.#failure;
    if (failure && isWithin(failure.at, this.#freshness.cooldownMs)) return this.#usable();
    const fetched = this.#refresh();
    // In an outage, only requests that have nothing to go on wait for the next try.
    return failure && this.#canServe() ? this.#usable() : fetched.then(() => this.#usable());
  }

  /** The value as the issuer has it now, cooldown permitting. It rejects if the issuer is down. */
  async latest(): Promise<T> {
    const lastTry = Math.max(this.#askedAt, this.#failure?.at ?? -Infinity);
    if (!isWithin(lastTry, this.#freshness.cooldownMs)) {
      this.#askedAt = Date.now();
      void this.#refresh();
    }
    await this.#pending;
    if (this.#failure) throw this.#failure.error;
    return this.#usable();
  }

  #canServe(): boolean {
    const { maxAgeMs, maxStaleMs } = this.#freshness;
    return this.#good !== undefined && isWithin(this.#good.at, maxAgeMs + maxStaleMs);
  }

  #usable(): T {
    if (this.#good && (!this.#failure || this.#canServe())) return this.#good.value;
    throw this.#failure?.error ?? new Error('Nothing has been fetched yet.');
  }

  /** It never rejects: the outcome is noted for whoever comes next. */
  #refresh(): Promise<void> {
    return (this.#pending ??= this.#fetch().then(
      (value) => {
        this.#good = { value, at: Date.now() };
        this.#failure = this.#pending = undefined;
      },
      (error: Error) => {
        if (!this.#failure && this.#canServe()) {
          log('warn', `${error.message} Its last answer serves meanwhile.`, { err: error });
        }
        this.#failure = { error, at: Date.now() };
        this.#pending = undefined;
      },
    ));
  }
}

/** Both ways, so that a clock that is set back does not keep a value, or a failure, for long. */
function isWithin(time: number, spanMs: number): boolean {
  return Math.abs(Date.now() - time) < spanMs;
}
