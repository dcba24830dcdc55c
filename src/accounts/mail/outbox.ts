import { randomInt } from 'node:crypto';
import { setTimeout as delay } from 'node:timers/promises';
import { TooManyAttemptsException } from '../../core/index.js';
import { deliverMail, log } from '../../plugin/index.js';
import type { StoredAccount } from '../account-store.js';
import type { Chains } from '../chains.js';
import type { Limits } from '../limits.js';
import type { LinkData, Links, Purpose } from '../links.js';
import type { Settings } from '../options.js';
import { type AccountMailKind, mailOf } from './texts.js';

const MAX_PENDING = 2000;
/** Work starts after a random pause, so that it does not slow the answer, or a probe just after it. */
const [MIN_PAUSE_MS, MAX_PAUSE_MS] = [5, 25];

/**
 * Whatever depends on whether an address is known happens here, after the request has been
 * answered. So neither an answer nor its timing tells who has an account.
 */
export class Outbox {
  readonly #settings: Settings;
  readonly #chains: Chains;
  readonly #limits: Limits;
  readonly #links: Links;
  readonly #pending = new Set<Promise<void>>();

  constructor(settings: Settings, chains: Chains, limits: Limits, links: Links) {
    this.#settings = settings;
    this.#chains = chains;
    this.#limits = limits;
    this.#links = links;
  }

  /** Runs `work` in the background, and logs its failure. It throws if too much is waiting. */
  later(work: () => Promise<unknown>): void {
    if (this.#pending.size >= MAX_PENDING) throw new TooManyAttemptsException();
    const running: Promise<void> = delay(randomInt(MIN_PAUSE_MS, MAX_PAUSE_MS))
      .then(work)
      .catch((err: unknown) => log('error', 'An account mail could not be sent.', { err }))
      .then(() => void this.#pending.delete(running));
    this.#pending.add(running);
    this.#settings.waitUntil(running);
  }

  /** `later`, for a mail that follows something else, which a full queue must not fail. */
  laterIfPossible(work: () => Promise<unknown>): void {
    try {
      this.later(work);
    } catch (err) {
      log('error', 'An account mail could not be queued.', { err });
    }
  }

  /** Resolves once nothing is waiting. */
  async flush(): Promise<void> {
    while (this.#pending.size > 0) await Promise.all(this.#pending);
  }

  /** Makes a link and mails it, unless its recipient has had too many. */
  sendLink(
    purpose: Purpose,
    account: StoredAccount,
    data: LinkData = { email: account.email },
  ): Promise<void> {
    const { verifyLinkLifetimeSeconds, changeLinkLifetimeSeconds } = this.#settings;
    const seconds =
      purpose === 'verify-email' ? verifyLinkLifetimeSeconds : changeLinkLifetimeSeconds;
    const isProved = account.emailVerified && data.email === account.email;
    return this.#limits.countMail(purpose, data.email, isProved, async () => {
      const url = await this.#links.create(purpose, account, data, seconds);
      await this.#deliver(purpose, data.email, url, { seconds });
    });
  }

  /** `oneTimeTokenLogin` limits these for each account, but a stranger can make one for each plus tag. */
  sendSignInLink({ email, emailVerified }: StoredAccount, url: string): Promise<void> {
    const send = (): Promise<void> => this.#deliver('sign-in', email, url);
    return emailVerified ? send() : this.#limits.countMail('sign-in', email, false, send);
  }

  /** Mails a notice, unless its recipient has had too many. Its link has no token. */
  sendNotice(kind: AccountMailKind, to: string, newEmail?: string, isProved = true): Promise<void> {
    const url = this.#chains.urlOf(
      kind === 'account-deleted' || kind === 'email-changed' ? '/account' : '/password/forgot',
    );
    return this.#limits.countMail(kind, to, isProved, () =>
      this.#deliver(kind, to, url, { newEmail }),
    );
  }

  /** `sendNotice`, in the background. */
  notify(kind: AccountMailKind, to: string, newEmail?: string): void {
    this.laterIfPossible(() => this.sendNotice(kind, to, newEmail));
  }

  #deliver(kind: AccountMailKind, to: string, url: string, details = {}): Promise<void> {
    const { sendMail, siteName, timeoutMs } = this.#settings;
    return deliverMail(sendMail, mailOf(kind, { to, url, siteName, ...details }), timeoutMs);
  }
}
