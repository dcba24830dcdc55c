import { randomUUID } from 'node:crypto';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { createTransport } from 'nodemailer';
import { Problem } from '../http/problems.js';
import type { Account } from '../schemas.js';
import { privateFile, type Settings } from '../settings.js';
import type { Background } from './background.js';

const SMTP_TIMEOUT_MS = 10_000;

const LETTERS = {
  activation: {
    subject: 'Activate your account',
    request: 'If it was you who registered, open this link within three days of doing so:',
    page: 'activate',
  },
  reset: {
    subject: 'Reset your password',
    request: 'If you asked for a new password, open this link within 24 hours:',
    page: 'reset/finish',
  },
  invitation: {
    subject: 'An account was made for you',
    request: 'Open this link within 24 hours to choose your password:',
    page: 'reset/finish',
  },
};

const NOTICES = {
  address: 'Your e-mail address was changed',
  password: 'Your password was changed',
};

/** Mails users. Without SMTP_URL, it saves each mail as a file and prints its link. */
export class Mailer {
  /** Where links lead. Never the Host header, with which a caller could have a key sent to them. */
  publicUrl: string;
  readonly #settings: Settings;
  readonly #background: Background;

  constructor(settings: Settings, background: Background) {
    this.#settings = settings;
    this.#background = background;
    this.publicUrl = settings.publicUrl ?? `http://127.0.0.1:${settings.port}`;
  }

  async send(kind: keyof typeof LETTERS, login: string, to: string, key: string): Promise<void> {
    const { subject, request, page } = LETTERS[kind];
    // Behind a #, the key stays out of access logs until the page uses it.
    const prefix = this.#settings.linkStyle === 'path' ? 'account' : '#';
    const link = `${this.publicUrl}/${prefix}/${page}?key=${key}`;
    await this.#deliver(to, subject, `Hello ${login},\n\n${request}\n\n${link}\n`);
    if (!this.#settings.smtpUrl) console.log(`Mail to ${to}: ${subject}: ${link}`);
  }

  /** Tells a user of a change that a thief would make. The change stands if the mail fails. */
  notify(kind: keyof typeof NOTICES, { login, email }: Pick<Account, 'login' | 'email'>): void {
    const subject = NOTICES[kind];
    const text = `Hello ${login},\n\n${subject}. If you did not ask for that, tell an admin.\n`;
    if (email) this.#background.run('A notice', () => this.#deliver(email, subject, text));
  }

  async #deliver(to: string, subject: string, text: string): Promise<void> {
    const { smtpUrl, mailFrom, dataDir } = this.#settings;
    try {
      if (smtpUrl) {
        await createTransport({
          url: smtpUrl,
          dnsTimeout: SMTP_TIMEOUT_MS,
          connectionTimeout: SMTP_TIMEOUT_MS,
          greetingTimeout: SMTP_TIMEOUT_MS,
          socketTimeout: SMTP_TIMEOUT_MS,
        }).sendMail({ from: mailFrom, to: { name: '', address: to }, subject, text });
      } else {
        const file = privateFile(join(dataDir, 'mail'), `${Date.now()}-${randomUUID()}.txt`);
        await writeFile(file, `To: ${to}\nSubject: ${subject}\n\n${text}`, { mode: 0o600 });
      }
    } catch (error) {
      console.error(`Mail could not be sent: ${(error as Error).message}`);
      throw new Problem(503, 'The mail could not be sent. Try again later.');
    }
  }
}
