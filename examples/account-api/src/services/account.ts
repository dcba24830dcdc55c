import { setTimeout as sleep } from 'node:timers/promises';
import { BadCredentialsException, InvalidBearerTokenException, PreAuthorize } from 'wardkeep';
import { type Page, readPage } from '../http/paging.js';
import { parse, Problem } from '../http/problems.js';
import * as schemas from '../schemas.js';
import { toAccount, type User, type UserRepository } from '../storage/users.js';
import type { Background } from './background.js';
import { callerName, callerSignedInRecently, type Logins } from './logins.js';
import type { Mailer } from './mailer.js';
import type { PasswordPolicy } from './password-policy.js';
import { randomKey } from './secrets.js';

const DAY_MS = 86_400_000;
const ACTIVATION_MS = 3 * DAY_MS;
const MAIL_ANSWER_MS = 300;
const MAX_MAILS_AN_HOUR = 5;

/** The change that makes a mailed reset link useless. */
export const NO_RESET_KEY = { resetKey: null, resetDate: null };

/** What people do with their own accounts. */
export class AccountService {
  readonly #users: UserRepository;
  readonly #logins: Logins;
  readonly #passwords: PasswordPolicy;
  readonly #mailer: Mailer;
  readonly #background: Background;

  constructor(
    users: UserRepository,
    logins: Logins,
    passwords: PasswordPolicy,
    mailer: Mailer,
    background: Background,
  ) {
    this.#users = users;
    this.#logins = logins;
    this.#passwords = passwords;
    this.#mailer = mailer;
    this.#background = background;
  }

  async register(input: unknown): Promise<void> {
    const { password, ...fields } = parse(schemas.registration, input);
    const activationKey = randomKey();
    const user = {
      ...fields,
      langKey: fields.langKey ?? 'en',
      passwordHash: await this.#passwords.hash(password, fields.login),
      activated: false,
      activationKey,
      authorities: ['ROLE_USER'],
    };
    for (const name of [user.login, user.email]) {
      const holder = await this.#users.findByName(name);
      if (holder && isStale(holder)) await this.#users.delete(holder.id);
    }
    const id = await this.#users.create(user, 'system');
    try {
      await this.#mailer.send('activation', user.login, user.email, activationKey);
    } catch (error) {
      // Nobody has the key, and the row would block a second try.
      await this.#users.delete(id);
      throw error;
    }
  }

  async activate(query: unknown): Promise<void> {
    const { key } = parse(schemas.mailedKey, query, 'query');
    const user = await this.#users.findByKey('activationKey', key);
    const changes = { activated: true, activationKey: null };
    const expected = { activationKey: key };
    if (
      !user ||
      isStale(user) ||
      !(await this.#users.update(user.id, changes, 'system', expected))
    ) {
      throw deadKey('activation');
    }
  }

  /** Mails the same key again, so that asking neither kills a link nor extends the three days. */
  resendActivation(input: unknown): Promise<void> {
    return this.#mailQuietly(input, async (user) => {
      const { id, login, email, activated, activationKey } = user;
      if (activated || !activationKey || !email || isStale(user)) return;
      if (await this.#mayMail(`activation:${id}`)) {
        await this.#mailer.send('activation', login, email, activationKey);
      }
    });
  }

  /** Frees the logins and addresses of registrations that were not confirmed in three days. */
  async removeStaleRegistrations(): Promise<void> {
    const stale = await this.#users.findUnconfirmed(new Date(Date.now() - ACTIVATION_MS));
    for (const { id } of stale) await this.#users.delete(id);
  }

  @PreAuthorize('isAuthenticated()')
  async current(): Promise<schemas.Account> {
    return toAccount(await this.#caller());
  }

  @PreAuthorize('isAuthenticated()')
  async saveProfile(input: unknown): Promise<void> {
    const { currentPassword, ...changes } = parse(schemas.profileChange, input);
    const user = await this.#caller();
    if (!changesAddress(user, changes)) {
      await this.#users.update(user.id, { ...changes, email: undefined }, user.login);
      return;
    }
    // Whoever sets the address can reset the password, so a stolen token must not be enough.
    if (currentPassword) await this.#requirePassword(user, currentPassword);
    else if (!callerSignedInRecently()) {
      throw wrongPassword('To change the address, give the current password or sign in again.');
    }
    const expected = { passwordHash: user.passwordHash ?? undefined };
    if (
      !(await this.#users.update(user.id, { ...changes, ...NO_RESET_KEY }, user.login, expected))
    ) {
      throw wrongPassword();
    }
    this.#mailer.notify('address', user);
  }

  @PreAuthorize('isAuthenticated()')
  async changePassword(input: unknown): Promise<void> {
    const { currentPassword, newPassword } = parse(schemas.passwordChange, input);
    const user = await this.#caller();
    await this.#requirePassword(user, currentPassword);
    const { passwordHash } = user;
    if (!(await this.#setPassword(user, newPassword, { passwordHash }))) throw wrongPassword();
  }

  requestReset(input: unknown): Promise<void> {
    return this.#mailQuietly(input, (user) => this.#mailResetKey(user));
  }

  /** Lets a page say that a link is dead before anyone types a password into it. */
  async checkReset(input: unknown): Promise<void> {
    await this.#resetKeyHolder(parse(schemas.mailedKey, input).key);
  }

  async finishReset(input: unknown): Promise<void> {
    const { key, newPassword } = parse(schemas.passwordReset, input);
    const user = await this.#resetKeyHolder(key);
    const expected = { resetKey: key, activated: true };
    if (!(await this.#setPassword(user, newPassword, expected))) throw deadKey('reset');
    // The password is set and the key is spent, so a failure here must not be reported as theirs.
    await this.#logins.resetAttempts(user).catch((error: unknown) => {
      console.error('Failed logins could not be forgotten:', error);
    });
  }

  /** What any signed-in user may know of the others. */
  @PreAuthorize('isAuthenticated()')
  async listPublicUsers(query: unknown): Promise<Page<{ id: number; login: string }>> {
    const request = readPage(query, { id: 'id', login: 'login' });
    const page = await this.#users.list(request, { activatedOnly: true });
    return { ...page, items: page.items.map(({ id, login }) => ({ id, login })) };
  }

  /** Gives the same answer after the same time, whether or not the address is registered. */
  async #mailQuietly(input: unknown, mail: (user: User) => Promise<void>): Promise<void> {
    const address = parse(schemas.email, input, 'email');
    const answerTime = sleep(MAIL_ANSWER_MS);
    const user = await this.#users.findByEmail(address);
    if (user) this.#background.run('Mailing a link', () => mail(user));
    await answerTime;
  }

  async #mayMail(counter: string): Promise<boolean> {
    const sent = await this.#logins.attempts.penalty(counter, 1, { customDuration: 3600 });
    return sent.consumedPoints <= MAX_MAILS_AN_HOUR;
  }

  async #resetKeyHolder(key: string): Promise<User> {
    const user = await this.#users.findByKey('resetKey', key);
    if (user?.activated && Date.now() - Number(user.resetDate) < DAY_MS) return user;
    throw deadKey('reset');
  }

  async #mailResetKey({ id, login, email, activated }: User): Promise<void> {
    if (!activated || !email || !(await this.#mayMail(`reset:${id}`))) return;
    const changes = { resetKey: randomKey(), resetDate: new Date() };
    if (await this.#users.update(id, changes, 'system', { email, activated: true })) {
      await this.#mailer.send('reset', login, email, changes.resetKey);
    }
  }

  async #setPassword(user: User, password: string, expected: Partial<User>): Promise<boolean> {
    const passwordHash = await this.#passwords.hash(password, user.login);
    const isSet = await this.#logins.revoking(user.login, () =>
      this.#users.update(user.id, { passwordHash, ...NO_RESET_KEY }, user.login, expected),
    );
    if (isSet) this.#mailer.notify('password', user);
    return isSet;
  }

  async #requirePassword(user: User, password: string): Promise<void> {
    await this.#logins.checkPassword(user.login, password).catch((error: unknown) => {
      throw error instanceof BadCredentialsException ? wrongPassword() : error;
    });
  }

  async #caller(): Promise<User> {
    const user = await this.#users.findByLogin(callerName());
    if (!user) throw new InvalidBearerTokenException('The user has been deleted');
    return user;
  }
}

function deadKey(kind: 'activation' | 'reset'): Problem {
  const detail = `The ${kind} key is unknown, has been used or has expired.`;
  return new Problem(400, detail, { code: `invalid_${kind}_key` });
}

function wrongPassword(detail = 'The current password is wrong.'): Problem {
  return new Problem(400, detail, { type: 'invalid-password' });
}

function isStale({ activated, activationKey, createdDate }: User): boolean {
  if (activated || !activationKey || !createdDate) return false;
  return Date.now() - Number(createdDate) > ACTIVATION_MS;
}

/** A key that went to the old address must not open the account after it has a new one. */
export function changesAddress(user: User, { email }: Partial<User>): boolean {
  return email !== undefined && email !== (user.email?.toLowerCase() ?? null);
}
