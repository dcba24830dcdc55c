import { after, type Awaitable } from '../../core/awaitable.js';
import { InternalAuthenticationServiceException } from '../../core/exceptions.js';
import { noteRevocation } from '../../core/identity/request-revocations.js';
import { cutOffTime } from '../../core/identity/sign-in-time.js';
import { checkOptions } from '../../core/options.js';
import { checkStore, StoreCalls } from '../../core/store-calls.js';
import { invalidToken } from './token-verifier.js';
import type { RevocableToken, RevocationStore } from '../../stores/revocation-store.js';

/** The `revocation` option of `TokenProvider`. */
export interface RevocationOptions {
  readonly store: RevocationStore;
}

/** A revocation outlasts its token, for a process whose clock is behind the store's. */
const CLOCK_MARGIN_MS = 300_000;
const LAST_DATE = 8.64e15;

/** A provider's use of its revocation store. */
export class Revocations {
  readonly #store: RevocationStore;
  readonly #calls: StoreCalls;

  constructor(options: RevocationOptions, timeoutMs: number) {
    checkOptions('revocation', options, ['store']);
    checkStore('RevocationStore', options.store, ['revokeToken', 'revokeUser', 'isRevoked']);
    this.#store = options.store;
    this.#calls = new StoreCalls('The revocation store', timeoutMs);
  }

  /** Refuses a revoked token. One that was made under impersonation also ends with its actor's. */
  check(token: RevocableToken, actor?: string): Awaitable<void> {
    if (actor !== undefined) {
      return after(this.check(token), () => this.check({ ...token, username: actor }));
    }
    return after(
      this.#calls.ask(() => this.#store.isRevoked(token)),
      requireUnrevoked,
    );
  }

  async revokeToken(token: RevocableToken, expiresAt: number): Promise<void> {
    const until = Math.min(Math.ceil(expiresAt) + CLOCK_MARGIN_MS, LAST_DATE);
    this.#calls.cleanUp(() => this.#store.deleteExpired?.());
    await this.#calls.ask(() => this.#store.revokeToken(token, until));
  }

  async revokeUser(username: string): Promise<void> {
    const at = cutOffTime();
    await this.#calls.ask(() => this.#store.revokeUser(username, at));
    noteRevocation(username);
  }
}

function requireUnrevoked(revoked: unknown): void {
  if (revoked === true) throw invalidToken('The token has been revoked');
  if (revoked !== false) {
    throw new InternalAuthenticationServiceException('isRevoked() must give true or false.');
  }
}
