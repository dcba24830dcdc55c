import { type Charge, Counters } from '../../authentication/throttle/counters.js';
import { counterKey } from '../../authentication/throttle/keys.js';
import type { AttemptLimit } from '../../authentication/throttle/options.js';
import type { Awaitable } from '../../core/awaitable.js';
import { publishEvent } from '../../core/events.js';
import {
  AuthenticationServiceException,
  ConfigurationError,
  TooManyAttemptsException,
} from '../../core/exceptions.js';
import { checkOptions, integerOption } from '../../core/options.js';
import { StoreCalls } from '../../core/store-calls.js';
import type { AttemptStore } from '../../stores/attempt-store.js';
import { InMemoryAttemptStore } from '../../stores/memory/attempt-store.js';
import type { Stores } from '../../stores/stores.js';

const MAX_ENTRIES = 100_000;
const STORE_TIMEOUT_MS = 2000;

/** One count for each account, from whatever address or login the attempts come. Names are compared exactly. */
export interface AccountLimiter {
  /**
   * Counts an attempt and runs `check`, or rejects with `TooManyAttemptsException`. The attempt is
   * taken back only if `check` gives true or meets an outage. Earlier failures stay counted.
   */
  attempt(username: string, check: () => Awaitable<boolean>): Promise<boolean>;
  /** Gives an account a fresh count. */
  reset(username: string): Promise<void>;
}

/** Counts in the chain's attempt store, or else in memory. Each of `limits` must hold. */
export function accountLimiter(
  { realm, stores }: { readonly realm: string | undefined; readonly stores: Stores | undefined },
  name: string,
  limits: readonly AttemptLimit[],
): AccountLimiter {
  const checked = limitsOption(name, limits);
  const store: AttemptStore = stores?.attempts ?? new InMemoryAttemptStore(MAX_ENTRIES, 'share');
  const counters = new Counters(store, store, STORE_TIMEOUT_MS);
  const calls = new StoreCalls('The store of login attempts', STORE_TIMEOUT_MS);
  const keyOf = (username: string, index: number): string =>
    counterKey('account', username, `limiter ${name} ${index}`, realm ?? '');

  async function charge(username: string): Promise<Charge[]> {
    const charged = await counters.chargeAll(
      checked.map((limit, index) => ({ ...limit, scope: 'account', key: keyOf(username, index) })),
    );
    if (Array.isArray(charged)) return charged;
    const error = new TooManyAttemptsException(undefined, {
      retryAfterSeconds: (charged.expiresAt - Date.now()) / 1000,
    });
    publishEvent('throttled', { username, retryAfterSeconds: error.retryAfterSeconds });
    throw error;
  }

  return {
    async attempt(username, check) {
      const charges = await charge(username);
      try {
        if ((await check()) !== true) return false;
      } catch (error) {
        if (error instanceof AuthenticationServiceException) await counters.refund(charges);
        throw error;
      }
      await counters.refund(charges);
      return true;
    },
    async reset(username) {
      for (const index of checked.keys())
        await calls.ask(() => store.delete(keyOf(username, index)));
    },
  };
}

function limitsOption(name: string, limits: readonly AttemptLimit[]): Required<AttemptLimit>[] {
  if (!Array.isArray(limits) || limits.length === 0) {
    throw new ConfigurationError(
      `${name} needs limits: [{ maxAttempts: 10, windowSeconds: 900 }].`,
    );
  }
  return limits.map((limit: AttemptLimit) => {
    checkOptions(`A limit of ${name}`, limit, ['maxAttempts', 'windowSeconds']);
    return {
      maxAttempts: integerOption('maxAttempts', limit.maxAttempts, 10),
      windowSeconds: integerOption('windowSeconds', limit.windowSeconds, 900),
    };
  });
}
