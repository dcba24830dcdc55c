import type { Authentication } from '../core/authentication.js';
import type { Awaitable } from '../core/awaitable.js';
import {
  AuthenticationServiceException,
  ConfigurationError,
  TooManyAttemptsException,
} from '../core/exceptions.js';
import { log } from '../core/logger.js';
import { messageFor, type Messages } from '../core/messages.js';
import { checkOptions, integerOption } from '../core/options.js';
import { randomSecret } from '../core/secrets.js';
import { callService } from '../core/timeout.js';
import type { AttemptStore } from '../stores/attempt-store.js';
import { InMemoryAttemptStore } from '../stores/memory/attempt-store.js';
import { clientOf, counterKey, foldName } from './throttle-keys.js';

/** How many failed logins are allowed in how long. */
export interface AttemptLimit {
  readonly maxAttempts: number;
  /** Counted from the first failure. Default 900. */
  readonly windowSeconds?: number;
}

/** Limits on password guessing. The top-level limit is for one account from one address. */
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
   * limiter. Default: this process's memory.
   */
  readonly store?: AttemptStore;
  /** The size of the default store. Default 100000. */
  readonly maxEntries?: number;
  /** How long the store may take. Default 2000. */
  readonly timeoutMs?: number;
}

/** The login that the throttle stands in front of. */
interface Login {
  verify(): Promise<Authentication>;
  /** Whether the password was judged, even though `verify` ended in an outage. */
  wasJudged(): boolean;
  readonly messages: Messages | undefined;
}

/** A counter that applies to an attempt. */
interface Counter extends Required<AttemptLimit> {
  readonly scope: 'pair' | 'address' | 'account';
  readonly key: string;
}

/** A counter with this attempt added. */
interface Charge extends Counter {
  readonly count: number;
  readonly expiresAt: number;
}

const DEFAULT_WINDOW_SECONDS = 900;
const MAX_PENDING_LOGINS = 10_000;
/** Keeps a few claims at once within a 32-bit column. */
const MAX_CLAIM = 100_000;
const OPTIONS = [
  'maxAttempts',
  'windowSeconds',
  'perAddress',
  'perAccount',
  'store',
  'maxEntries',
  'timeoutMs',
];

/**
 * Counts each attempt before its password is checked, so that parallel guesses cannot outrun the
 * count, and takes it back if the password was right.
 */
export class LoginThrottle {
  readonly #store: AttemptStore;
  /** How many of a pair's attempts have failed under each exact spelling of the name. */
  readonly #spellings: AttemptStore;
  readonly #timeoutMs: number;
  readonly #pair: Required<AttemptLimit>;
  readonly #perAddress: Required<AttemptLimit> | undefined;
  readonly #perAccount: Required<AttemptLimit> | undefined;
  /** For each client, name and password being checked now: whether it turns out right. */
  readonly #underWay = new Map<string, Promise<boolean>>();
  readonly #secret = randomSecret();
  #pending = 0;

  constructor(options: ThrottleOptions = {}) {
    checkOptions('throttle', options, OPTIONS);
    const { store, maxAttempts, windowSeconds, maxEntries, perAddress, perAccount } = options;
    const methods = ['penalty', 'reward', 'delete'] as const;
    if (store !== undefined && methods.some((name) => typeof store?.[name] !== 'function')) {
      throw new ConfigurationError(
        'throttle.store must be a RedisAttemptStore, a SqlAttemptStore or a rate-limiter-flexible limiter.',
      );
    }
    const size = integerOption('throttle.maxEntries', maxEntries, 100_000);
    this.#store = store ?? new InMemoryAttemptStore(size, 'share');
    this.#spellings = store ?? new InMemoryAttemptStore(size, 'forget');
    this.#timeoutMs = integerOption('throttle.timeoutMs', options.timeoutMs, 2000);
    this.#pair = readLimit('throttle', {
      maxAttempts: maxAttempts ?? store?.points ?? 10,
      windowSeconds: windowSeconds ?? store?.duration,
    });
    this.#perAddress =
      perAddress === undefined ? undefined : readLimit('throttle.perAddress', perAddress);
    this.#perAccount =
      perAccount === undefined ? undefined : readLimit('throttle.perAccount', perAccount);
  }

  /** Runs the login, or rejects with `TooManyAttemptsException` without running it. */
  async guard(token: Authentication, login: Login): Promise<Authentication> {
    const client = clientOf(token);
    const counters = this.#countersFor(token.name, client);
    if (counters.length === 0) return login.verify();
    if (this.#pending >= MAX_PENDING_LOGINS) {
      throw new AuthenticationServiceException('Too many logins are under way.');
    }
    this.#pending++;
    try {
      const { name, credentials: password } = token;
      if (typeof password !== 'string') return await this.#count(token, counters, login);
      const id = counterKey('login', this.#secret, client ?? '', name, password);
      const first = this.#underWay.get(id);
      // An HTTP Basic client sends one password many times at once. The copies wait for the first:
      // if that is right they are no guesses, and if it is wrong each of them counts.
      if (first)
        return await ((await first) ? login.verify() : this.#count(token, counters, login));
      const result = this.#count(token, counters, login);
      const outcome = result.then(
        () => true,
        () => false,
      );
      this.#underWay.set(
        id,
        outcome.finally(() => this.#underWay.delete(id)),
      );
      return await result;
    } finally {
      this.#pending--;
    }
  }

  /** Narrowest first, so that a client who is blocked adds nothing to the wider counts. */
  #countersFor(username: string, client: string | undefined): Counter[] {
    const account = foldName(username);
    const counters: Counter[] = [];
    const add = (
      scope: Counter['scope'],
      limit: Required<AttemptLimit>,
      ...parts: string[]
    ): void => {
      counters.push({ ...limit, scope, key: counterKey(scope, ...parts) });
    };
    if (client !== undefined) {
      add('pair', this.#pair, client, account);
      if (this.#perAddress) add('address', this.#perAddress, client);
    }
    if (this.#perAccount) add('account', this.#perAccount, account);
    return counters;
  }

  async #count(token: Authentication, counters: Counter[], login: Login): Promise<Authentication> {
    const charges: Charge[] = [];
    try {
      for (const counter of counters) {
        const charge = await this.#charge(counter);
        charges.push(charge);
        if (charge.count > charge.maxAttempts) throw refusal(charge, login.messages);
      }
    } catch (error) {
      await this.#settle(charges, (charge) => this.#refund(charge, 1));
      throw error;
    }
    try {
      const result = await login.verify();
      await this.#settle(charges, async (charge) =>
        this.#refund(charge, 1 + (await this.#takeFailures(charge, token.name))),
      );
      return result;
    } catch (error) {
      // Retrying through an outage must not lock anyone out.
      const isOutage = error instanceof AuthenticationServiceException && !login.wasJudged();
      await this.#settle(charges, (charge) =>
        isOutage ? this.#refund(charge, 1) : this.#noteFailure(charge, token.name),
      );
      throw error;
    }
  }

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

  async #noteFailure(charge: Charge, username: string): Promise<void> {
    const spelling = spellingOf(charge, username);
    if (spelling) await this.#spellings.penalty(spelling.key, 1, spelling.life);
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
    const before = (await this.#spellings.penalty(key, claim, life)).consumedPoints - claim;
    const failures = before > 0 && before < claim ? before : 0;
    await subtract(this.#spellings, key, claim + failures, life);
    return failures;
  }

  async #refund({ key, expiresAt, windowSeconds }: Charge, points: number): Promise<void> {
    if (expiresAt <= Date.now()) return;
    await subtract(this.#store, key, points, { customDuration: windowSeconds });
  }

  /** If this fails the count stays too high, which is safe, so the login's outcome stands. */
  async #settle(charges: Charge[], update: (charge: Charge) => Promise<void>): Promise<void> {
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

function readLimit(name: string, limit: AttemptLimit): Required<AttemptLimit> {
  checkOptions(name, limit, ['maxAttempts', 'windowSeconds']);
  const { maxAttempts = null, windowSeconds } = limit;
  return {
    maxAttempts: integerOption(`${name}.maxAttempts`, maxAttempts, 0),
    windowSeconds: integerOption(`${name}.windowSeconds`, windowSeconds, DEFAULT_WINDOW_SECONDS),
  };
}

function refusal(charge: Charge, messages?: Messages): Error {
  return new TooManyAttemptsException(messageFor('too_many_attempts', messages), {
    retryAfterSeconds: (charge.expiresAt - Date.now()) / 1000,
  });
}
