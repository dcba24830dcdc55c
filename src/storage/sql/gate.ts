import { DatabaseError } from './database-error.js';

const MAX_WAITING = 10_000;

/** Lets a few callers in at a time, in order of arrival. */
export class Gate {
  #free: number;
  readonly #waiting = new Set<() => void>();

  constructor(size: number) {
    this.#free = size;
  }

  /** Calls `admit` when there is room. Gives a function that leaves the queue. */
  enter(admit: () => void): () => void {
    if (this.#free > 0) {
      this.#free--;
      admit();
    } else if (this.#waiting.size < MAX_WAITING) {
      this.#waiting.add(admit);
    } else {
      throw new DatabaseError('unavailable', 'Too many calls are waiting for the database.');
    }
    return () => void this.#waiting.delete(admit);
  }

  /** To be called once for each caller that was admitted. */
  leave(): void {
    const [next] = this.#waiting;
    if (!next) {
      this.#free++;
      return;
    }
    this.#waiting.delete(next);
    next();
  }
}
