import { AuthenticationServiceException } from '../../core/exceptions.js';
import { withTimeout } from '../../core/timeout.js';

const MAX_PENDING = 10_000;
/** What one address, or one account, can have of them. */
const MAX_PENDING_EACH = MAX_PENDING / 4;
/** How long an attempt waits for an identical one, whose provider may never answer. */
const MAX_WAIT_MS = 5000;

/** The logins that this process is checking now. */
export class PendingLogins {
  readonly #counts = new Map<string, number>();
  /** For each key that has a login under way: whether that turns out right. */
  readonly #outcomes = new Map<string, Promise<boolean>>();
  #total = 0;

  /** Runs `login`, or refuses with a 503 if too many are under way, in all or for one of `owners`. */
  async admit<T>(owners: readonly string[], login: () => Promise<T>): Promise<T> {
    const hasRoom = owners.every((owner) => (this.#counts.get(owner) ?? 0) < MAX_PENDING_EACH);
    if (!hasRoom || this.#total >= MAX_PENDING) {
      throw new AuthenticationServiceException('Too many logins are under way.');
    }
    this.#add(owners, 1);
    try {
      return await login();
    } finally {
      this.#add(owners, -1);
    }
  }

  /** Whether the login under way for `key` succeeds in good time. Undefined if there is none. */
  outcomeOf(key: string): Promise<boolean> | undefined {
    return this.#outcomes.get(key);
  }

  /** Lets later attempts with the same `key` wait for `result`. */
  announce(key: string, result: Promise<unknown>): void {
    const outcome = withTimeout('A login', MAX_WAIT_MS, result)
      .then(
        () => true,
        () => false,
      )
      .finally(() => this.#outcomes.get(key) === outcome && this.#outcomes.delete(key));
    this.#outcomes.set(key, outcome);
  }

  #add(owners: readonly string[], change: number): void {
    this.#total += change;
    for (const owner of owners) {
      const count = (this.#counts.get(owner) ?? 0) + change;
      if (count > 0) this.#counts.set(owner, count);
      else this.#counts.delete(owner);
    }
  }
}
