import { ProviderManager } from '../authentication/index.js';
import { ConfigurationError } from '../core/index.js';
import {
  browserPath,
  type ChainBuilder,
  type ClosingReason,
  currentClient,
} from '../plugin/index.js';
import { withUnicodeDomain } from './addresses.js';
import type { Settings } from './options.js';

/** The chains that one `Accounts` is applied to. They share their stores and realm. */
export class Chains {
  readonly #settings: Settings;
  readonly #chains: ChainBuilder[] = [];

  constructor(settings: Settings) {
    this.#settings = settings;
  }

  add(chain: ChainBuilder): void {
    if (chain.stores?.records !== this.#settings.stores.records) {
      throw new ConfigurationError(
        'Accounts and its chain need the same stores, or a reset would miss some logins. ' +
          'Write: new HttpSecurity({ stores }).',
      );
    }
    if (this.#chains.some(({ realm }) => realm !== chain.realm)) {
      throw new ConfigurationError('Chains that share one Accounts need the same realm.');
    }
    this.#chains.push(chain);
  }

  /** The chain that mailed links lead to: the first that browsers sign in on, if one does. */
  get main(): ChainBuilder {
    const hasPages = ({ mechanisms }: ChainBuilder): boolean =>
      mechanisms.some((one) => one.loginPage);
    const chain = this.#chains.find(hasPages) ?? this.#chains[0];
    if (chain) return chain;
    throw new ConfigurationError(
      'Apply the Accounts to a chain, and build that, before this call: http.apply(accounts).build().',
    );
  }

  /** Throws unless there is a chain, without which no login could be ended. */
  checkApplied(): void {
    void this.main;
  }

  /** The URL of one of the feature's pages. No request header has a say in it. */
  urlOf(path: string): string {
    const { baseUrl, basePath } = this.#settings;
    const local = this.main.routePrefix + path;
    return baseUrl + (isInRequest() ? browserPath(local) : basePath + local);
  }

  async revokeAll(username: string, keepCurrent = false): Promise<void> {
    await this.#inEach(({ logins }) => logins.revokeAll(username, { keepCurrent }));
  }

  async recoverAccount(username: string): Promise<void> {
    await this.#inEach(({ logins }) => logins.recoverAccount(username));
  }

  async closeAccount(username: string, reason: ClosingReason): Promise<void> {
    await this.#inEach(({ logins }) => logins.closeAccount(username, reason));
  }

  async objectionsToDeletion(username: string): Promise<string[]> {
    const objections: string[] = [];
    await this.#inEach(async ({ logins }) => {
      objections.push(...(await logins.objectionsToDeletion(username)));
    });
    return [...new Set(objections)];
  }

  /** Failed logins are counted by what was typed, which is the address and not the username. */
  async liftThrottle(email: string): Promise<void> {
    const spellings = new Set([email, withUnicodeDomain(email)]);
    for (const manager of new Set(
      this.#chains.map((one) => one.requireAuthenticationManager('Accounts')),
    )) {
      if (!(manager instanceof ProviderManager)) continue;
      for (const spelling of spellings) await manager.resetAttempts(spelling);
    }
  }

  /** One chain's outage must leave nothing alive in another. The first error is thrown. */
  async #inEach(step: (chain: ChainBuilder) => Promise<void>): Promise<void> {
    const failures: unknown[] = [];
    for (const chain of new Set([this.main, ...this.#chains])) {
      await step(chain).catch((error: unknown) => failures.push(error));
    }
    if (failures.length > 0) throw failures[0];
  }
}

/** Whether the calling code serves a request. */
export function isInRequest(): boolean {
  return currentClient() !== undefined;
}
