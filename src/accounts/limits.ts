import { TooManyAttemptsException } from '../core/index.js';
import { type AccountLimiter, currentClient } from '../plugin/index.js';
import type { Chains } from './chains.js';
import type { Settings } from './options.js';

const QUARTER_HOUR = 900;
const HOUR = 3600;
const MAX_WRONG_PASSWORDS = 10;
/** All plus tags of one mailbox together get this many times the mails of one address. */
const TAGS_FACTOR = 4;

/** How often things may happen. The counts are in the chain's stores, so processes share them. */
export class Limits {
  readonly #settings: Settings;
  readonly #chains: Chains;
  readonly #limiters = new Map<string, AccountLimiter>();

  constructor(settings: Settings, chains: Chains) {
    this.#settings = settings;
    this.#chains = chains;
  }

  /** Counts a request against its client, if there is one. Rejects with 429 once it has made too many. */
  async countRequest(kind: string): Promise<void> {
    const limiter = this.#limiter(
      `${kind} requests`,
      this.#settings.maxRequestsPerClient,
      QUARTER_HOUR,
    );
    const client = currentClient();
    if (client !== undefined) await limiter.attempt(client, () => false);
  }

  /**
   * Runs `send`, unless the recipient has had enough mails of this kind. Each kind has its own
   * count, so that a flood of one cannot hold back a reset. A mail that fails is not counted.
   * `isProved` is false if a stranger may have named the address, and so any number of plus tags.
   */
  async countMail(
    kind: string,
    to: string,
    isProved: boolean,
    send: () => Promise<void>,
  ): Promise<void> {
    const max = this.#settings.maxMailsPerRecipient;
    const counted = async (
      limiter: AccountLimiter,
      key: string,
      run: () => Promise<unknown>,
    ): Promise<void> => {
      await limiter.attempt(key, () => run().then(() => false));
    };
    const mailbox = to.replace(/\+.*(?=@)/, '');
    const sendToMailbox = (): Promise<void> =>
      counted(this.#limiter('mails to a mailbox', TAGS_FACTOR * max, HOUR), mailbox, send);
    try {
      await counted(
        this.#limiter(`${kind} mails`, max, HOUR),
        to,
        // Mail to its tags must not hold back mail to the plain address.
        isProved || mailbox === to ? send : sendToMailbox,
      );
    } catch (error) {
      if (!(error instanceof TooManyAttemptsException)) throw error;
    }
  }

  /** Counts a request for a new address, so that one account cannot have mail sent to many. */
  async countAddressChange(username: string): Promise<void> {
    const limiter = this.#limiter('address changes', this.#settings.maxMailsPerRecipient, HOUR);
    await limiter.attempt(username, () => false);
  }

  /** Counts the wrong passwords that are given for one account outside a login. */
  get passwordChecks(): AccountLimiter {
    return this.#limiter('password checks', MAX_WRONG_PASSWORDS, QUARTER_HOUR);
  }

  #limiter(name: string, maxAttempts: number, windowSeconds: number): AccountLimiter {
    const limiter =
      this.#limiters.get(name) ??
      this.#chains.main.accountLimiter(`accounts: ${name}`, [{ maxAttempts, windowSeconds }]);
    this.#limiters.set(name, limiter);
    return limiter;
  }
}
