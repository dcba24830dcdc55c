import { ConfigurationError } from '../../core/exceptions.js';
import { checkOptions, integerOption } from '../../core/options.js';
import { withTimeout } from '../../core/timeout.js';
import { MAX_ENTRIES_PER_USER } from '../../stores/user-limits.js';
import { type Evaluator, evaluatorOf, type RedisClient, warnOfSlowFailover } from './client.js';
import { EvictionWatch } from './eviction-watch.js';
import type { Script } from './script.js';

/** The options of every Redis store. */
export interface RedisStoreOptions {
  /** The application connects it, listens for its `error` events, and closes it. */
  readonly client: RedisClient;
  /** Starts every key. Applications that must not share logins need their own. Default: `wardkeep:`. */
  readonly prefix?: string;
  /** How long one command may take. One that reaches Redis later has no effect. Default: 2000. */
  readonly timeoutMs?: number;
  /**
   * How many sessions one user may have, and as many remembered browsers, refreshable logins and
   * revoked tokens. Beyond that, the user's own oldest logins end. Default: 1000.
   */
  readonly maxEntriesPerUser?: number;
}

/** What the stores of one client know together. */
interface ClientState {
  /** Commands that the client still holds, whether or not anyone waits for them. */
  unanswered: number;
  /** The server's clock minus `performance.now()`. It errs low, by the time that a reply takes. */
  clockOffset: number;
  readonly evictions: EvictionWatch;
}

const MAX_UNANSWERED = 10_000;
const BATCH_SIZE = 100;
const OPTIONS = ['client', 'prefix', 'timeoutMs', 'maxEntriesPerUser'];
const states = new WeakMap<RedisClient, ClientState>();

/** A store's way to Redis. Everything is a script, so even a read goes to a master. */
export class Connection {
  readonly timeoutMs: number;
  readonly maxEntriesPerUser: number;
  /** The client and the prefix: stores with the same two share their data. */
  readonly location: { readonly connection: object; readonly name: string };
  readonly #evaluator: Evaluator;
  readonly #state: ClientState;

  constructor(owner: string, options: RedisStoreOptions, ownOptions: readonly string[] = []) {
    this.#evaluator = evaluatorOf(owner, options?.client);
    checkOptions(owner, options, [...OPTIONS, ...ownOptions]);
    const { client, prefix = 'wardkeep:' } = options;
    if (typeof prefix !== 'string' || /[{}]/.test(prefix)) {
      throw new ConfigurationError('prefix must be text without { or }, which steer a cluster.');
    }
    this.location = Object.freeze({ connection: client, name: prefix });
    this.timeoutMs = integerOption('timeoutMs', options.timeoutMs, 2000);
    this.maxEntriesPerUser = integerOption(
      'maxEntriesPerUser',
      options.maxEntriesPerUser,
      MAX_ENTRIES_PER_USER,
    );
    if (!states.has(client)) warnOfSlowFailover(client);
    this.#state = states.get(client) ?? {
      unanswered: 0,
      clockOffset: performance.timeOrigin,
      evictions: new EvictionWatch(),
    };
    states.set(client, this.#state);
  }

  /** The key of one entry. `kind` ends in the version of its format. */
  key(kind: string, id: string): string {
    return `${this.location.name}${kind}:${id}`;
  }

  /** Runs a script in one round trip, unless the server has yet to learn it or to tell its time. */
  async run(script: Script, keys: string[], values: (string | number)[] = []): Promise<unknown> {
    const state = this.#state;
    if (state.unanswered >= MAX_UNANSWERED) throw new Error('Too many commands wait for Redis.');
    state.unanswered++;
    const answer = this.#runInTime(script, keys, values.map(String));
    const answered = (): void => void state.unanswered--;
    answer.then(answered, answered);
    return await withTimeout('Redis', this.timeoutMs, answer);
  }

  /** Visits ids many at a time, but not so many that one user's index fills the queue. */
  async forEach(ids: readonly string[], visit: (id: string) => Promise<void>): Promise<void> {
    for (let start = 0; start < ids.length; start += BATCH_SIZE) {
      await Promise.all(ids.slice(start, start + BATCH_SIZE).map(visit));
    }
  }

  async #runInTime(script: Script, keys: string[], values: string[]): Promise<unknown> {
    const state = this.#state;
    const giveUpAt = performance.now() + this.timeoutMs;
    const asks = state.evictions.takeTurn() ? '1' : '0';
    do {
      const deadline = String(Math.floor(giveUpAt + state.clockOffset));
      const reply = await this.#evaluate(script, keys, [...values, deadline, asks], giveUpAt);
      const [clock, result, evictions] = Array.isArray(reply) ? (reply as unknown[]) : [];
      if (!Number.isFinite(Number(clock))) throw new Error('Redis gave a reply of unknown form.');
      state.clockOffset = Number(clock) - performance.now();
      if (Array.isArray(evictions)) state.evictions.read(evictions);
      if (result !== undefined) return result;
      // Refused as late. If there is time left here, the clocks differ, and now we know by how much.
    } while (performance.now() < giveUpAt);
    throw new Error(`Redis did not answer in ${this.timeoutMs} ms.`);
  }

  async #evaluate(
    { sha, source }: Script,
    keys: string[],
    values: string[],
    giveUpAt: number,
  ): Promise<unknown> {
    const evaluator = this.#evaluator;
    try {
      return await evaluator.bySha(sha, keys, values);
    } catch (error) {
      // A server forgets its scripts when it restarts, and each node of a cluster has its own.
      // The calls that piled up meanwhile must not each send it the source.
      const worthSending = String(error).includes('NOSCRIPT') && performance.now() < giveUpAt;
      if (!worthSending) throw withoutValues(error);
    }
    return evaluator.bySource(source, keys, values).catch((error: unknown) => {
      throw withoutValues(error);
    });
  }
}

/** ioredis attaches the failed command to its error, and so whatever a session holds. */
function withoutValues(error: unknown): Error {
  const text = error instanceof Error ? error.message || error.constructor.name : 'unknown error';
  return new Error(`A Redis command failed: ${text.replace(/, with args beginning.*/s, '')}`);
}
