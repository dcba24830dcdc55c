import { createHmac, randomBytes } from 'node:crypto';
import type { AttemptCount, AttemptStore } from '../attempt-store.js';

interface Counter {
  count: number;
  readonly expiresAt: number;
}

const SWEEP_INTERVAL_MS = 1000;

/**
 * The default store. rate-limiter-flexible's own has no bound, and evicting would let a flood of
 * names erase a count. So a live counter is never dropped: once `maxEntries` are in use, further
 * keys share as many spare counters, where a flood can only make a count too high. Where too high
 * is the unsafe side, `whenFull: 'forget'` leaves further keys uncounted instead.
 */
export class InMemoryAttemptStore implements AttemptStore {
  readonly #maxEntries: number;
  readonly #whenFull: 'share' | 'forget';
  readonly #own = new Map<string, Counter>();
  readonly #shared = new Map<number, Counter>();
  /** Keeps anyone from choosing whom they share a counter with. Made late: workerd has no randomness at start-up. */
  #secret: Buffer | undefined;
  #sweptAt = 0;

  constructor(maxEntries: number, whenFull: 'share' | 'forget') {
    this.#whenFull = whenFull;
    this.#maxEntries = maxEntries;
  }

  penalty(key: string, points: number, options: { customDuration: number }): AttemptCount {
    this.#sweep();
    const counter = live(this.#own, key) ?? this.#sharedCounter(key) ?? this.#open(key, options);
    counter.count += points;
    return report(counter);
  }

  reward(key: string, points: number): AttemptCount {
    const own = live(this.#own, key);
    const counter = own ?? this.#sharedCounter(key);
    if (!counter) return { consumedPoints: 0, msBeforeNext: 0 };
    // Of a shared count, only the present attempt is known to be this key's.
    counter.count = Math.max(0, counter.count - (own ? points : 1));
    if (counter.count === 0) {
      if (own) this.#own.delete(key);
      else this.#shared.delete(this.#slot(key));
    }
    return report(counter);
  }

  /** A key's own count, without opening a counter. */
  peek(key: string): AttemptCount {
    const counter = live(this.#own, key);
    return counter ? report(counter) : { consumedPoints: 0, msBeforeNext: 0 };
  }

  delete(key: string): void {
    this.reward(key, Infinity);
  }

  #open(key: string, { customDuration }: { customDuration: number }): Counter {
    const counter = { count: 0, expiresAt: Date.now() + customDuration * 1000 };
    if (this.#own.size < this.#maxEntries) this.#own.set(key, counter);
    else if (this.#whenFull === 'share') this.#shared.set(this.#slot(key), counter);
    return counter;
  }

  #sharedCounter(key: string): Counter | undefined {
    return this.#shared.size > 0 ? live(this.#shared, this.#slot(key)) : undefined;
  }

  #slot(key: string): number {
    this.#secret ??= randomBytes(32);
    return (
      createHmac('sha256', this.#secret).update(key).digest().readUInt32BE() % this.#maxEntries
    );
  }

  #sweep(): void {
    const now = Date.now();
    if (this.#own.size < this.#maxEntries || now - this.#sweptAt < SWEEP_INTERVAL_MS) return;
    this.#sweptAt = now;
    for (const [key, { expiresAt }] of this.#own) if (expiresAt <= now) this.#own.delete(key);
  }
}

function live<Key>(counters: Map<Key, Counter>, key: Key): Counter | undefined {
  const counter = counters.get(key);
  if (!counter || counter.expiresAt > Date.now()) return counter;
  counters.delete(key);
  return undefined;
}

function report({ count, expiresAt }: Counter): AttemptCount {
  return { consumedPoints: count, msBeforeNext: expiresAt - Date.now() };
}
