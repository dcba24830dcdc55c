import { ConfigurationError } from '../../core/index.js';
import { InvalidPasswordError } from '../../password/index.js';
import { checkOptions, integerOption } from '../../plugin/index.js';
import { AccountRequestException } from '../account-exception.js';
import { text } from '../messages.js';
import type { Settings } from '../options.js';
import { breachCheck, type BreachCheckOptions } from './breach-check.js';
import { fold, isGuessable } from './guessable.js';

/** What a new password must meet. As NIST SP 800-63B asks, no kinds of character are demanded. */
export interface PasswordRules {
  /** In Unicode code points, and at least 8. Default: 15, NIST's minimum without a second factor. */
  readonly minLength?: number;
  /** Words that are refused as common passwords are, such as the product's name. */
  readonly blocklist?: readonly string[];
  /** Default: none. */
  readonly breachCheck?: BreachCheckOptions;
}

const MAX_LENGTH = 1024;

/** Judges and hashes the passwords that people choose. */
export class NewPasswords {
  readonly minLength: number;
  readonly #settings: Settings;
  readonly #blocklist: ReadonlySet<string>;
  readonly #isBreached: ((password: string) => Promise<boolean>) | undefined;

  constructor(settings: Settings, rules: PasswordRules = {}) {
    checkOptions('passwords', rules, ['minLength', 'blocklist', 'breachCheck']);
    const { blocklist = [] } = rules;
    if (
      !Array.isArray(rules.blocklist ?? []) ||
      !blocklist.every((word) => typeof word === 'string')
    ) {
      throw new ConfigurationError('passwords.blocklist must be a list of words.');
    }
    const { hostname } = new URL(settings.baseUrl);
    this.minLength = integerOption('minLength', rules.minLength, 15, 8);
    this.#settings = settings;
    this.#blocklist = new Set(
      [...blocklist, settings.siteName, hostname, ...hostname.split('.')].map(fold),
    );
    this.#isBreached = rules.breachCheck === undefined ? undefined : breachCheck(rules.breachCheck);
  }

  /** The hash of a password for the account with this address. Rejects if it breaks a rule. */
  async hash(password: unknown, email: string): Promise<string> {
    if (typeof password === 'string' && password.length > MAX_LENGTH)
      throw new AccountRequestException('password_too_long');
    if (typeof password !== 'string' || [...password.normalize('NFC')].length < this.minLength) {
      throw new AccountRequestException(
        'password_too_short',
        text('password_too_short', { count: this.minLength }),
      );
    }
    const ownWords = new Set([email, ...email.split('@')]);
    if (await isGuessable(password, [this.#blocklist, ownWords]))
      throw new AccountRequestException('password_common');
    if (await this.#isBreached?.(password)) throw new AccountRequestException('password_breached');
    try {
      return await this.#settings.passwordEncoder.encode(password);
    } catch (error) {
      // bcrypt takes only 72 bytes.
      throw error instanceof InvalidPasswordError
        ? new AccountRequestException('password_too_long')
        : error;
    }
  }
}
