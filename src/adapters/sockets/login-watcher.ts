import type { Awaitable } from '../../core/awaitable.js';
import { ConfigurationError } from '../../core/exceptions.js';
import { log } from '../../core/logger.js';
import { integerOption } from '../../core/options.js';
import { runInScope } from '../../core/scope.js';
import type { AskOnce, SocketLogin } from './login-check.js';

/** One open socket. */
interface Watch {
  readonly login: SocketLogin;
  readonly close: () => void;
  /** The round in which the last successful check began. */
  confirmedIn: number;
}

/** This is how long a socket can outlive its login. */
const MAX_INTERVAL_MS = 600_000;
/** A store may miss one round without every socket being closed. */
const MAX_UNCONFIRMED_ROUNDS = 3;
/** Each user's sockets are checked one after another, so one user can take only one place. */
const MAX_PARALLEL_USERS = 16;

/** Closes sockets whose login has ended. It has one timer, which runs only while there are sockets. */
export class LoginWatcher {
  readonly #intervalMs: number;
  readonly #byUser = new Map<string, Set<Watch>>();
  /** Users who wait for a check, the longest waiting first. */
  readonly #waiting = new Set<string>();
  readonly #checking = new Set<string>();
  #round = 0;
  #warnedIn = -1;
  #timer: NodeJS.Timeout | undefined;

  constructor(intervalMs: number | undefined) {
    this.#intervalMs = integerOption('checkIntervalMs', intervalMs, 20_000);
    if (this.#intervalMs > MAX_INTERVAL_MS)
      throw new ConfigurationError(`checkIntervalMs must be at most ${MAX_INTERVAL_MS}.`);
  }

  /** Calls `close` once `login` has ended. Gives the function that stops watching. */
  watch(login: SocketLogin, close: () => void): () => void {
    const watch = { login, close, confirmedIn: this.#round };
    this.#byUser.set(login.user, (this.#byUser.get(login.user) ?? new Set<Watch>()).add(watch));
    // The timer would otherwise run as whoever connected first.
    this.#timer ??= runInScope({ authentication: undefined, exchange: undefined }, () =>
      setInterval(() => this.#beginRound(), this.#intervalMs).unref(),
    );
    return () => void this.#forget(watch);
  }

  #forget(watch: Watch): boolean {
    const { user } = watch.login;
    const watches = this.#byUser.get(user);
    if (!watches?.delete(watch)) return false;
    if (watches.size === 0) {
      this.#byUser.delete(user);
      this.#waiting.delete(user);
    }
    if (this.#byUser.size === 0) {
      clearInterval(this.#timer);
      this.#timer = undefined;
    }
    return true;
  }

  #end(watch: Watch, reason: string): void {
    if (!this.#forget(watch)) return;
    log('info', `Closed a socket, as its login ${reason}.`);
    try {
      watch.close();
    } catch (err) {
      log('error', 'A listener failed while its socket was being closed.', { err });
    }
  }

  #beginRound(): void {
    this.#round++;
    for (const [user, watches] of this.#byUser) {
      if (!this.#checking.has(user)) this.#waiting.add(user);
      for (const watch of watches) {
        if (this.#round - watch.confirmedIn >= MAX_UNCONFIRMED_ROUNDS)
          this.#end(watch, 'could not be checked in time');
      }
    }
    this.#startChecks();
  }

  #startChecks(): void {
    for (const user of this.#waiting) {
      if (this.#checking.size >= MAX_PARALLEL_USERS) return;
      this.#waiting.delete(user);
      this.#checking.add(user);
      void this.#check(user).then(() => {
        this.#checking.delete(user);
        this.#startChecks();
      });
    }
  }

  async #check(user: string): Promise<void> {
    const round = this.#round;
    const askers = new Map<object, AskOnce>();
    // A copy: answers that are shared may be older than a socket that opens meanwhile.
    for (const watch of [...(this.#byUser.get(user) ?? [])]) {
      if (!this.#byUser.get(user)?.has(watch)) continue;
      const { chain } = watch.login;
      const once = askers.get(chain) ?? askingOnce();
      askers.set(chain, once);
      try {
        if (await watch.login.isValid(once)) watch.confirmedIn = round;
        else this.#end(watch, 'has ended');
      } catch (err) {
        if (this.#warnedIn !== round) log('warn', "A socket's login cannot be checked.", { err });
        this.#warnedIn = round;
      }
    }
  }
}

function askingOnce(): AskOnce {
  const answers = new Map<string, unknown>();
  return <T>(question: string, ask: () => Awaitable<T>) => {
    if (!answers.has(question)) answers.set(question, ask());
    return answers.get(question) as Awaitable<T>;
  };
}
