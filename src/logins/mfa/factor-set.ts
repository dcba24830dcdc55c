import { type Authentication, InternalAuthenticationServiceException } from '../../core/index.js';
import { type LoginContext, StoreCalls } from '../../plugin/index.js';
import type { ConfiguredFactor } from './factor.js';
import type { Settings } from './options.js';

/** One chain's factors, and which of them a user has or needs. */
export class FactorSet {
  /** By kind, the preferred one first. */
  readonly byKind = new Map<string, ConfiguredFactor>();
  readonly #required: Settings['required'];
  readonly #calls: StoreCalls;

  constructor({ required }: Settings, timeoutMs: number) {
    this.#required = required;
    this.#calls = new StoreCalls('A second factor', timeoutMs);
  }

  /** The kinds that are no backup. */
  get mainKinds(): string[] {
    return [...this.byKind].filter(([, one]) => !one.issueBackupCodes).map(([kind]) => kind);
  }

  /** The kinds that only stand in for another. */
  get backupKinds(): string[] {
    return [...this.byKind]
      .filter(([, one]) => one.issueBackupCodes !== undefined)
      .map(([kind]) => kind);
  }

  /** The kinds that a user can be asked for, backups last. Backups alone count for nothing. */
  async enrolledKinds(username: string): Promise<string[]> {
    const main = await this.enrolledAmong(this.mainKinds, username);
    if (main.length === 0) return [];
    return [...main, ...(await this.enrolledAmong(this.backupKinds, username))];
  }

  /** Those of `kinds` that a user has. */
  async enrolledAmong(kinds: readonly string[], username: string): Promise<string[]> {
    const answers = await Promise.all(
      kinds.map((kind) =>
        this.#yesOrNo(`${kind}'s isEnrolled`, () => this.byKind.get(kind)?.isEnrolled(username)),
      ),
    );
    return kinds.filter((_, index) => answers[index]);
  }

  /** Whether a user may not be without a factor. */
  async isRequired(user: Authentication, context: LoginContext): Promise<boolean> {
    const required = this.#required;
    if (typeof required !== 'function') return required === 'always';
    return this.#yesOrNo("multiFactor's required", () => required(user, context));
  }

  /** An odd answer must not be taken for "no", which would let a password in. */
  async #yesOrNo(what: string, ask: () => unknown): Promise<boolean> {
    const answer = await this.#calls.ask(ask);
    if (typeof answer === 'boolean') return answer;
    throw new InternalAuthenticationServiceException(`${what} must give true or false.`);
  }
}
