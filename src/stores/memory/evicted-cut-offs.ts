import { log } from '../../core/logger.js';
import { hashSecret } from '../../core/secrets.js';
import type { StoredSession } from '../session-store.js';

type Times = Pick<StoredSession, 'createdAt' | 'expiresAt'>;

const NONE: Times = { createdAt: -Infinity, expiresAt: -Infinity };

/**
 * Stands in for the cut-offs that a full store had no room for, so that it revokes more, never
 * less. A user's become one that covers all their earlier logins. When there are too many such
 * users, the first one's covers everybody's.
 */
export class EvictedCutOffs {
  readonly #maxOwners: number;
  readonly #byOwner = new Map<string, Times>();
  #forEveryone = NONE;

  constructor(maxOwners: number) {
    this.#maxOwners = maxOwners;
  }

  add(owner: string, cutOff: Times): void {
    const times = merge(this.#byOwner.get(owner), cutOff);
    this.#byOwner.delete(owner);
    if (times !== NONE) this.#byOwner.set(owner, times);
    for (const [first, its] of this.#byOwner) {
      if (this.#byOwner.size <= this.#maxOwners) break;
      this.#byOwner.delete(first);
      this.#extendToEveryone(its);
    }
  }

  /** What to list beside an owner's stored cut-offs: one without a credential, or none. */
  listFor(username: string): StoredSession[] {
    const times = merge(this.#byOwner.get(username), this.#forEveryone);
    if (times === NONE) return [];
    const { createdAt, expiresAt } = times;
    const idleTimeoutSeconds = Math.ceil((expiresAt - createdAt) / 1000);
    const fields = { username, idleTimeoutSeconds, lastAccessedAt: createdAt, revoked: false };
    return [{ ...times, ...fields, id: hashSecret(username), attributes: new Map() }];
  }

  #extendToEveryone(times: Times): void {
    const isFirst = this.#forEveryone === NONE;
    this.#forEveryone = merge(this.#forEveryone, times);
    if (!isFirst || this.#forEveryone === NONE) return;
    log(
      'warn',
      "InMemorySessionStore is full of revocations, so it ends other users' older remember-me " +
        'cookies too. Raise maxEntries, or use the SQL or Redis store.',
    );
  }
}

/** The latest times of those that have not expired. */
function merge(...all: (Times | undefined)[]): Times {
  return all.reduce<Times>((latest, one) => {
    if (!one || one.expiresAt <= Date.now()) return latest;
    return {
      createdAt: Math.max(latest.createdAt, one.createdAt),
      expiresAt: Math.max(latest.expiresAt, one.expiresAt),
    };
  }, NONE);
}
