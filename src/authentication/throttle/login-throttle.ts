import { currentClient } from '../../core/client-key.js';
import { AuthenticationServiceException, TooManyAttemptsException } from '../../core/exceptions.js';
import { messageFor, type Messages } from '../../core/messages.js';
import { currentScope } from '../../core/scope.js';
import { randomSecret } from '../../core/secrets.js';
import type { AttemptStore } from '../../stores/attempt-store.js';
import { InMemoryAttemptStore } from '../../stores/memory/attempt-store.js';
import { type Charge, type Counter, Counters } from './counters.js';
import { counterKey, foldName } from './keys.js';
import { type ThrottleOptions, type ThrottleSettings, throttleSettings } from './options.js';
import { PendingLogins } from './pending-logins.js';

/** What a chain adds to the throttling of its logins. A request's `Exchange` is one. */
export interface ThrottleScope {
  readonly realm: string | undefined;
  /** Used unless the throttle's options name a store. */
  readonly attemptStore: AttemptStore | undefined;
}

/** One attempt, and the check that the throttle stands in front of. */
export interface Guess<Result> {
  /** What is being guessed: `password`, or another word. Each kind is counted apart. */
  readonly kind: string;
  /** Empty if the attempt names nobody. */
  readonly username: string;
  readonly secret?: unknown;
  /** For an attempt from outside HTTP. */
  readonly remoteAddress?: string | undefined;
  verify(): Promise<Result>;
  /** Whether the secret was judged, even though `verify` ended in an outage. */
  wasJudged?(): boolean;
  readonly messages: Messages | undefined;
}

/** An attempt, and where it is counted. */
interface Placed<Result> {
  readonly guess: Guess<Result>;
  readonly client: string | undefined;
  /** The parts of a key that name the account. */
  readonly account: readonly string[];
  readonly realm: string | undefined;
  readonly counters: Counters;
}

/** One address can fail on this share of `maxEntries` names, so that it cannot fill a store. */
const ADDRESS_SHARE = 0.1;
const MIN_NAMES_PER_ADDRESS = 10;

/**
 * Counts each attempt before its secret is checked, so that parallel guesses cannot outrun the
 * count, and takes it back if the secret was right.
 */
export class LoginThrottle {
  readonly #settings: ThrottleSettings;
  readonly #memory: InMemoryAttemptStore;
  /** Never shares a counter between keys. */
  readonly #exactMemory: InMemoryAttemptStore;
  /** For each address, on how many names it has failed. Each process keeps its own. */
  readonly #namesTried: InMemoryAttemptStore;
  readonly #scopes: ThrottleScope[] = [{ realm: undefined, attemptStore: undefined }];
  readonly #pending = new PendingLogins();
  /** Made late: workerd has no randomness at start-up. */
  #secret: string | undefined;

  constructor(options?: ThrottleOptions) {
    this.#settings = throttleSettings(options);
    const { maxEntries } = this.#settings;
    this.#memory = new InMemoryAttemptStore(maxEntries, 'share');
    this.#exactMemory = new InMemoryAttemptStore(maxEntries, 'forget');
    this.#namesTried = new InMemoryAttemptStore(maxEntries, 'forget');
  }

  /** Runs the check, or rejects with `TooManyAttemptsException` without running it. */
  async guard<Result>(guess: Guess<Result>): Promise<Result> {
    const client = currentClient(guess.remoteAddress);
    if (client === undefined && !this.#settings.perAccount) return guess.verify();
    const { realm, attemptStore } = (currentScope()?.exchange ?? {}) as Partial<ThrottleScope>;
    this.addScope({ realm, attemptStore });
    const account = accountParts(guess.username, guess.kind, realm);
    const placed = { guess, client, account, realm, counters: this.#countersIn(attemptStore) };
    const owners = [`address ${client}`, ...(guess.username ? [`user ${account.join()}`] : [])];
    return this.#pending.admit(owners, () => this.#countOnce(placed));
  }

  /** Gives a user a fresh count of one kind, in every scope. Counts by address alone stay. */
  async reset(username: string, kind: string): Promise<void> {
    for (const { realm, attemptStore } of this.#scopes) {
      const key = counterKey('reset', ...accountParts(username, kind, realm));
      await this.#countersIn(attemptStore).reset(key, this.#longestWindow());
    }
  }

  /** Notes a chain whose logins this throttle counts. */
  addScope(scope: ThrottleScope): void {
    const isKnown = this.#scopes.some(
      ({ realm, attemptStore }) => realm === scope.realm && attemptStore === scope.attemptStore,
    );
    if (!isKnown) this.#scopes.push(scope);
  }

  #countersIn(chainStore: AttemptStore | undefined): Counters {
    const store = this.#settings.store ?? chainStore ?? this.#memory;
    const exact = store instanceof InMemoryAttemptStore ? this.#exactMemory : store;
    return new Counters(store, exact, this.#settings.timeoutMs);
  }

  /**
   * An HTTP Basic client sends one password many times at once. The copies wait for the first: if
   * that is right they are no guesses, and if it is wrong each of them counts.
   */
  async #countOnce<Result>(placed: Placed<Result>): Promise<Result> {
    const { guess, client = '', account } = placed;
    if (typeof guess.secret !== 'string') return this.#count(placed);
    this.#secret ??= randomSecret();
    const id = counterKey('login', this.#secret, client, ...account, guess.username, guess.secret);
    const first = this.#pending.outcomeOf(id);
    if (first) return (await first) ? guess.verify() : this.#count(placed);
    const result = this.#count(placed);
    this.#pending.announce(id, result);
    return result;
  }

  async #count<Result>(placed: Placed<Result>): Promise<Result> {
    const { guess, client, counters } = placed;
    // Only a password's failures are cleared by a success: another kind may stand for several secrets.
    const spelling = guess.kind === 'password' ? guess.username : undefined;
    const charges = await this.#chargeInTurn(placed);
    const checked = guess.verify().then(
      async (result) => {
        await counters.refund(charges, spelling);
        return result;
      },
      async (error: unknown) => {
        if (isNoGuess(error, guess)) await counters.refund(charges);
        else {
          if (client !== undefined && charges[0]?.count === 1) this.#countName(client);
          if (spelling !== undefined) await counters.noteFailure(charges, spelling);
        }
        throw error;
      },
    );
    if (!guess.username && charges[0]) this.#pending.announce(charges[0].key, checked);
    return checked;
  }

  /** Attempts that name nobody, such as by API keys, share one count: many at once wait, not fail. */
  async #chargeInTurn(placed: Placed<unknown>): Promise<Charge[]> {
    for (;;) {
      const charged = await this.#chargeUnlessReset(placed);
      if (Array.isArray(charged)) return charged;
      const underWay = this.#pending.outcomeOf(charged.key);
      if (!underWay || !(await underWay)) throw refusal(charged.expiresAt, placed.guess.messages);
    }
  }

  /** The reset number is read only for an attempt that would be refused, which spares the others a call. */
  async #chargeUnlessReset(placed: Placed<unknown>): Promise<Charge[] | Charge> {
    const { account, client, counters, guess } = placed;
    if (client !== undefined) this.#checkShare(client, guess.messages);
    const charged = await counters.chargeAll(this.#countersFor(placed, account));
    if (Array.isArray(charged) || charged.scope === 'address') return charged;
    const key = counterKey('reset', ...account);
    const number = await counters.resetNumber(key, this.#longestWindow());
    if (number === 0) return charged;
    return counters.chargeAll(this.#countersFor(placed, [...account, `reset ${number}`]));
  }

  /** Narrowest first, so that a client who is blocked adds nothing to the wider counts. */
  #countersFor({ client, realm, guess }: Placed<unknown>, account: readonly string[]): Counter[] {
    const { pair, perAddress, perAccount } = this.#settings;
    const counters: Counter[] = [];
    if (client !== undefined) {
      counters.push({ ...pair, scope: 'pair', key: counterKey('pair', client, ...account) });
      const key = counterKey('address', client, ...(realm === undefined ? [] : [realm]));
      if (perAddress) counters.push({ ...perAddress, scope: 'address', key });
    }
    // With no name, the account's count would be everybody's.
    if (perAccount && guess.username) {
      counters.push({ ...perAccount, scope: 'account', key: counterKey('account', ...account) });
    }
    return counters;
  }

  #checkShare(client: string, messages: Messages | undefined): void {
    const limit = Math.max(MIN_NAMES_PER_ADDRESS, this.#settings.maxEntries * ADDRESS_SHARE);
    const { consumedPoints, msBeforeNext } = this.#namesTried.peek(client);
    if (consumedPoints >= limit) throw refusal(Date.now() + msBeforeNext, messages);
  }

  #countName(client: string): void {
    this.#namesTried.penalty(client, 1, { customDuration: this.#longestWindow() });
  }

  #longestWindow(): number {
    const { pair, perAccount } = this.#settings;
    return Math.max(pair.windowSeconds, perAccount?.windowSeconds ?? 0);
  }
}

/** Passwords with no realm keep the keys that they have always had. */
function accountParts(username: string, kind: string, realm: string | undefined): string[] {
  const name = foldName(username);
  return kind === 'password' && realm === undefined ? [name] : [name, kind, realm ?? ''];
}

/** Retrying through an outage must not lock anyone out. */
function isNoGuess(error: unknown, guess: Guess<unknown>): boolean {
  return error instanceof AuthenticationServiceException && guess.wasJudged?.() !== true;
}

function refusal(until: number, messages: Messages | undefined): Error {
  return new TooManyAttemptsException(messageFor('too_many_attempts', messages), {
    retryAfterSeconds: (until - Date.now()) / 1000,
  });
}
