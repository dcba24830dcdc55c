import { ConfigurationError } from '../../core/exceptions.js';
import { checkOptions, integerOption } from '../../core/options.js';
import type { AttemptStore } from '../../stores/attempt-store.js';

/** How many failed logins are allowed in how long. */
export interface AttemptLimit {
  readonly maxAttempts: number;
  /** Counted from the first failure. Default 900. */
  readonly windowSeconds?: number;
}

/** Limits on guessing. The top-level limit is for one account from one address. */
export interface ThrottleOptions {
  /** Default 10. */
  readonly maxAttempts?: number;
  /** Counted from the first failure. Default 900. */
  readonly windowSeconds?: number;
  /** A limit for one address, over all accounts. Default: none. */
  readonly perAddress?: AttemptLimit;
  /** A limit for one account, from anywhere. With it, anyone can lock a user out. Default: none. */
  readonly perAccount?: AttemptLimit;
  /**
   * To share the count: a `RedisAttemptStore`, a `SqlAttemptStore` or a rate-limiter-flexible
   * limiter. Default: the `stores` of the chain that takes the login, else this process's memory.
   */
  readonly store?: AttemptStore;
  /** The size of the default store. Default 100000. */
  readonly maxEntries?: number;
  /** How long the store may take. Default 2000. */
  readonly timeoutMs?: number;
}

/** `ThrottleOptions`, checked and filled in. */
export interface ThrottleSettings {
  readonly pair: Required<AttemptLimit>;
  readonly perAddress: Required<AttemptLimit> | undefined;
  readonly perAccount: Required<AttemptLimit> | undefined;
  readonly store: AttemptStore | undefined;
  readonly maxEntries: number;
  readonly timeoutMs: number;
}

const DEFAULT_WINDOW_SECONDS = 900;
const OPTIONS = [
  'maxAttempts',
  'windowSeconds',
  'perAddress',
  'perAccount',
  'store',
  'maxEntries',
  'timeoutMs',
];

/** Checks the options and fills in the defaults. */
export function throttleSettings(options: ThrottleOptions = {}): ThrottleSettings {
  checkOptions('throttle', options, OPTIONS);
  const { store, maxAttempts, windowSeconds, perAddress, perAccount } = options;
  const methods = ['penalty', 'reward', 'delete'] as const;
  if (store !== undefined && methods.some((name) => typeof store?.[name] !== 'function')) {
    throw new ConfigurationError(
      'throttle.store must be a RedisAttemptStore, a SqlAttemptStore or a rate-limiter-flexible limiter.',
    );
  }
  return {
    store,
    maxEntries: integerOption('throttle.maxEntries', options.maxEntries, 100_000),
    timeoutMs: integerOption('throttle.timeoutMs', options.timeoutMs, 2000),
    pair: readLimit('throttle', {
      maxAttempts: maxAttempts ?? store?.points ?? 10,
      windowSeconds: windowSeconds ?? store?.duration,
    }),
    perAddress: perAddress === undefined ? undefined : readLimit('throttle.perAddress', perAddress),
    perAccount: perAccount === undefined ? undefined : readLimit('throttle.perAccount', perAccount),
  };
}

function readLimit(name: string, limit: AttemptLimit): Required<AttemptLimit> {
  checkOptions(name, limit, ['maxAttempts', 'windowSeconds']);
  const { maxAttempts = null, windowSeconds } = limit;
  return {
    maxAttempts: integerOption(`${name}.maxAttempts`, maxAttempts, 0),
    windowSeconds: integerOption(`${name}.windowSeconds`, windowSeconds, DEFAULT_WINDOW_SECONDS),
  };
}
