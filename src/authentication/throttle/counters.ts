import { randomInt } from 'node:crypto';
import type { Awaitable } from '../../core/awaitable.js';
import { log } from '../../core/logger.js';
import { callService } from '../../core/timeout.js';
import type { AttemptStore } from '../../stores/attempt-store.js';
import { counterKey } from './keys.js';
import type { AttemptLimit } from './options.js';

/** A counter that applies to an attempt. */
export interface Counter extends Required<AttemptLimit> {
  readonly scope: 'pair' | 'address' | 'account';
  readonly key: string;
}

/** A counter with this attempt added. */
export interface Charge extends Counter {
  readonly count: number;
  readonly expiresAt: number;
}

/** These keep a few claims at once, and a reset's number, within a 32-bit column. */
const MAX_CLAIM = 100_000;
const MAX_RESET_NUMBER = 1_000_000_000;

/** The throttle's arithmetic on one store. */
export class Counters {
  readonly #store: AttemptStore;
  /** For counts that must never be too high: failures under one spelling, and resets. */
  readonly #exact: AttemptStore;
  readonly #timeoutMs: number;

  constructor(store: AttemptStore, exact: AttemptStore, timeoutMs: number) {
    this.#store = store;
    this.#exact = exact;
    this.#timeoutMs = timeoutMs;
  }

  /** Charges each counter, and gives the charges; or charges none, and gives the one that is full. */
  async chargeAll(list: readonly Counter[]): Promise<Charge[] | Charge> {
    const charges: Charge[] = [];
    try {
      for (const counter of list) {
        const charge = await this.#charge(counter);
        charges.push(charge);
        if (charge.count <= charge.maxAttempts) continue;
        await this.refund(charges);
        return charge;
      }
      return charges;
    } catch (error) {
      await this.refund(charges);
      throw error;
    }
  }

  /** Adds one attempt. */
  #charge(counter: Counter): Promise<Charge> {
    return this.#call(async () => {
      const { key, windowSeconds: customDuration } = counter;
      const answer = await this.#store.penalty(key, 1, { customDuration });
      const { consumedPoints: count, msBeforeNext } = answer;
      if (!Number.isFinite(count) || !Number.isFinite(msBeforeNext)) {
        throw new TypeError('penalty() must give consumedPoints and msBeforeNext as numbers.');
      }
      return { ...counter, count, expiresAt: Date.now() + msBeforeNext };
    });
  }

  /** Takes the attempt back, and with `spelling` also the failures that were noted under it. */
  refund(charges: readonly Charge[], spelling?: string): Promise<void> {
    return this.#settle(charges, async (charge) => {
      const points = 1 + (spelling === undefined ? 0 : await this.#takeFailures(charge, spelling));
      if (charge.expiresAt <= Date.now()) return;
      await subtract(this.#store, charge.key, points, { customDuration: charge.windowSeconds });
    });
  }

  /** Notes that the attempt failed under this exact spelling of the name. */
  noteFailure(charges: readonly Charge[], username: string): Promise<void> {
    return this.#settle(charges, async (charge) => {
      const spelling = spellingOf(charge, username);
      if (spelling) await this.#exact.penalty(spelling.key, 1, spelling.life);
    });
  }

  /** Gives an account a new reset number. Its counters cannot be listed, so the number renames them. */
  reset(key: string, customDuration: number): Promise<void> {
    return this.#call(async () => {
      await this.#exact.delete(key);
      await this.#exact.penalty(key, randomInt(1, MAX_RESET_NUMBER), { customDuration });
    });
  }

  /** An account's reset number, or 0 if it has not been reset lately. */
  resetNumber(key: string, customDuration: number): Promise<number> {
    return this.#call(async () => {
      const { consumedPoints } = await this.#exact.penalty(key, 0, { customDuration });
      return consumedPoints > 0 ? consumedPoints : 0;
    });
  }

  /**
   * A success clears the failures made from this address under this very spelling, and no others:
   * where "Alice" and "alice" are two users, one must not clear the guesses at the other. So the
   * pair's counter is never deleted, and each failure is handed out once. Adding a claim, which is
   * more than the failures can be, reads them and shows a parallel success that they are taken.
   */
  async #takeFailures(charge: Charge, username: string): Promise<number> {
    const spelling = charge.count > 1 && spellingOf(charge, username);
    if (!spelling) return 0;
    const { key, life } = spelling;
    const claim = Math.min(charge.maxAttempts + 1, MAX_CLAIM);
    const before = (await this.#exact.penalty(key, claim, life)).consumedPoints - claim;
    const failures = before > 0 && before < claim ? before : 0;
    await subtract(this.#exact, key, claim + failures, life);
    return failures;
  }

  /** If this fails the count stays too high, which is safe, so the login's outcome stands. */
  async #settle(
    charges: readonly Charge[],
    update: (charge: Charge) => Promise<void>,
  ): Promise<void> {
    try {
      await this.#call(() => Promise.all(charges.map(update)));
    } catch (err) {
      log('warn', 'The count of login attempts could not be updated, and may stay too high.', {
        err,
      });
    }
  }

  #call<T>(call: () => Awaitable<T>): Promise<T> {
    return callService('The store of login attempts', this.#timeoutMs, call);
  }
}

/** The counter of one spelling's failures, which must not outlive its pair's. */
function spellingOf({ scope, key, expiresAt }: Charge, username: string) {
  const customDuration = Math.floor((expiresAt - Date.now()) / 1000);
  if (scope !== 'pair' || customDuration < 1) return undefined;
  return { key: counterKey('spelling', key, username), life: { customDuration } };
}

async function subtract(
  store: AttemptStore,
  ...[key, points, life]: Parameters<AttemptStore['reward']>
): Promise<void> {
  const left = await store.reward(key, points, life);
  // The counter ran out meanwhile, and a debt would be extra guesses.
  if (left.consumedPoints < 0) await store.delete(key);
}
