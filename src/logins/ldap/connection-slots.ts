import { withTimeout } from '../../core/timeout.js';

/** Bounds the open connections, and the logins that wait for one. First come, first served. */
export class ConnectionSlots {
  readonly #waiting = new Set<() => void>();
  readonly #maxQueued: number;
  #free: number;

  constructor(maxConnections: number, maxQueued: number) {
    this.#free = maxConnections;
    this.#maxQueued = maxQueued;
  }

  /** Takes a slot, which `release` must give back. */
  async acquire(timeoutMs: number): Promise<void> {
    if (this.#free > 0) {
      this.#free--;
      return;
    }
    if (this.#waiting.size >= this.#maxQueued) {
      throw new Error('Too many logins are waiting for a connection (maxQueued).');
    }
    let admit = (): void => undefined;
    const turn = new Promise<void>((resolve) => this.#waiting.add((admit = resolve)));
    try {
      await withTimeout('The queue for a connection', timeoutMs, turn);
    } catch (error) {
      // No longer waiting means that a slot came together with the time-out.
      if (!this.#waiting.delete(admit)) this.release();
      throw error;
    }
  }

  release(): void {
    const [admit] = this.#waiting;
    if (admit) {
      this.#waiting.delete(admit);
      admit();
    } else {
      this.#free++;
    }
  }
}
