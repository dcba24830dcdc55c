import type { Authentication } from '../core/authentication.js';
import { UsernamePasswordAuthenticationToken } from '../core/tokens.js';
import { attempt, type Awaitable } from '../core/awaitable.js';
import {
  BadCredentialsException,
  ConfigurationError,
  UsernameNotFoundException,
} from '../core/exceptions.js';
import { rethrowHidden } from '../core/public-code.js';
import { log } from '../core/logger.js';
import { messageFor, type Messages } from '../core/messages.js';
import {
  booleanOption,
  checkOptions,
  functionOption,
  integerOption,
  methodOf,
} from '../core/options.js';
import { withTimeout } from '../core/timeout.js';
import type { UserDetails } from '../core/user-details.js';
import type { AuthenticationProvider } from './authentication-manager.js';
import {
  checkAccountStatus,
  checkCredentialsNonExpired,
  waiveAccountStatus,
} from './account-status.js';
import { principalFor } from './principal.js';
import { noteVerdict } from './current-attempt.js';
import { isRefusal } from './refusals.js';
import type { UserCache } from './user-cache.js';
import { timedHook } from './timed-hook.js';
import { DEFAULT_STORE_TIMEOUT_MS } from './user-details-service.js';

/** Refuses a user by throwing an `AuthenticationException`, or by giving anything but `true` or nothing. */
export type UserDetailsChecker<User extends UserDetails = UserDetails> =
  ((user: User) => Awaitable<unknown>) | { check(user: User): Awaitable<unknown> };

/** Options of every provider that works on `UserDetails`. */
export interface UserDetailsProviderOptions<User extends UserDetails = UserDetails> {
  /** Default: none. */
  readonly userCache?: UserCache<User>;
  /** Report an unknown user as bad credentials. Default true. */
  readonly hideUserNotFound?: boolean;
  /** Make the principal the user's name. Default false. */
  readonly forcePrincipalAsString?: boolean;
  /** Makes the principal, in place of the plain copy. */
  readonly toPrincipal?: (user: User) => Awaitable<unknown>;
  /** Runs before the password check, in place of the locked, disabled and expired checks. */
  readonly preAuthenticationChecks?: UserDetailsChecker<User>;
  /** Runs after the password check, in place of the check for expired credentials. */
  readonly postAuthenticationChecks?: UserDetailsChecker<User>;
  /** Texts of the refusals. Default: the built-in ones, by Accept-Language. */
  readonly messages?: Messages;
  /** How long the user store, the cache or one of these hooks may take. Default 10000. */
  readonly timeoutMs?: number;
}

/** The names in `UserDetailsProviderOptions`. */
export const USER_DETAILS_PROVIDER_OPTIONS = [
  'userCache',
  'hideUserNotFound',
  'forcePrincipalAsString',
  'toPrincipal',
  'preAuthenticationChecks',
  'postAuthenticationChecks',
  'messages',
  'timeoutMs',
] as const;

const CACHE_METHODS = ['getUserFromCache', 'putUserInCache', 'removeUserFromCache'] as const;

type Check<User> = (user: User) => Awaitable<unknown>;

/** The steps of a password login. A subclass says how to find a user and check the password. */
export abstract class AbstractUserDetailsAuthenticationProvider<
  User extends UserDetails = UserDetails,
> implements AuthenticationProvider {
  readonly #cache: UserCache<User> | undefined;
  readonly #hideUserNotFound: boolean;
  readonly #toPrincipal: Check<User> | undefined;
  readonly #preChecks: Check<User>;
  readonly #postChecks: Check<User>;
  readonly #messages: Messages | undefined;
  /** The `timeoutMs` option. A subclass applies it to its own store. */
  protected readonly timeoutMs: number;

  constructor(options: UserDetailsProviderOptions<User> = {}) {
    checkOptions(new.target.name, options, USER_DETAILS_PROVIDER_OPTIONS);
    const { userCache, messages } = options;
    if (userCache && CACHE_METHODS.some((name) => typeof userCache[name] !== 'function')) {
      throw new ConfigurationError(`userCache needs the methods ${CACHE_METHODS.join(', ')}.`);
    }
    const toPrincipal = functionOption('toPrincipal', options.toPrincipal);
    this.#cache = userCache;
    this.#messages = messages && methodOf('messages', messages, 'getMessage');
    this.#hideUserNotFound = booleanOption('hideUserNotFound', options.hideUserNotFound, true);
    const asString = booleanOption('forcePrincipalAsString', options.forcePrincipalAsString, false);
    this.timeoutMs = integerOption('timeoutMs', options.timeoutMs, DEFAULT_STORE_TIMEOUT_MS);
    const hook = (name: string, given: UserDetailsChecker<User>): Check<User> =>
      timedHook(name, this.timeoutMs, methodOf<'check', Check<User>>(name, given, 'check'));
    this.#toPrincipal = asString
      ? (user) => user.username
      : toPrincipal && timedHook('toPrincipal', this.timeoutMs, toPrincipal);
    this.#preChecks = hook(
      'preAuthenticationChecks',
      options.preAuthenticationChecks ?? ((user) => checkAccountStatus(user, messages)),
    );
    this.#postChecks = hook(
      'postAuthenticationChecks',
      options.postAuthenticationChecks ?? ((user) => checkCredentialsNonExpired(user, messages)),
    );
  }

  /** Gives the user, or throws `UsernameNotFoundException`. */
  protected abstract retrieveUser(username: string, token: Authentication): Awaitable<User>;

  /** Throws `BadCredentialsException`, or gives `false`, unless the token proves this user. */
  protected abstract additionalAuthenticationChecks(
    user: User,
    token: Authentication,
  ): Awaitable<unknown>;

  supports(token: Authentication): boolean {
    return token instanceof UsernamePasswordAuthenticationToken;
  }

  async authenticate(token: Authentication): Promise<Authentication> {
    const cached = await this.#useCache((cache) => cache.getUserFromCache(token.name));
    const isCached = cached && (await this.#passes(cached, token));
    const user = isCached ? cached : await this.#loadAndVerify(token, Boolean(cached));
    this.#requirePassed(await this.#postChecks(user));
    if (!isCached) await this.#useCache((cache) => cache.putUserInCache(user));
    return waiveAccountStatus(await this.createSuccessAuthentication(user, token));
  }

  /** Makes the verified token, once every check has passed. */
  protected async createSuccessAuthentication(
    user: User,
    token: Authentication,
  ): Promise<Authentication> {
    const result = UsernamePasswordAuthenticationToken.authenticated(
      await this.principalFor(user),
      token.credentials,
      user.authorities,
    );
    result.details = token.details;
    return result;
  }

  /** @internal The principal that a login would give this user. */
  principalFor(user: User): Promise<unknown> {
    return principalFor(user, this.#toPrincipal);
  }

  /** @internal Every check of a login but the password. */
  async checkUser(user: User): Promise<void> {
    this.#requirePassed(await this.#preChecks(user));
    this.#requirePassed(await this.#postChecks(user));
  }

  /** @internal */
  protected async evict(username: string): Promise<void> {
    await this.#useCache((cache) => cache.removeUserFromCache(username));
  }

  /** The one answer for a wrong name or password, in the request's language. */
  protected badCredentials(): BadCredentialsException {
    return new BadCredentialsException(messageFor('bad_credentials', this.#messages));
  }

  async #loadAndVerify(token: Authentication, wasCached: boolean): Promise<User> {
    if (wasCached) noteVerdict();
    const user = await this.#load(token, wasCached);
    await this.#verify(user, token);
    return user;
  }

  async #load(token: Authentication, wasCached: boolean): Promise<User> {
    try {
      const user = token.name === '' ? undefined : await this.retrieveUser(token.name, token);
      if (!user) throw new UsernameNotFoundException();
      return user;
    } catch (error) {
      if (!(error instanceof UsernameNotFoundException)) throw error;
      if (wasCached) await this.evict(token.name);
      throw this.#hideUserNotFound ? this.badCredentials() : error;
    }
  }

  async #verify(user: User, token: Authentication): Promise<void> {
    // No password has been checked yet, so this refusal's code would show that the account exists.
    this.#requirePassed(await attempt(() => this.#preChecks(user), rethrowHidden));
    this.#requirePassed(await this.additionalAuthenticationChecks(user, token));
  }

  /** A cached user who fails may only be out of date. */
  async #passes(cached: User, token: Authentication): Promise<boolean> {
    try {
      await this.#verify(cached, token);
      return true;
    } catch (error) {
      if (isRefusal(error)) return false;
      throw error;
    }
  }

  /** A check written as a predicate must not let a user in on `false`, nor on a column's 0 or null. */
  #requirePassed(answer: unknown): void {
    if (answer !== undefined && answer !== true) throw this.badCredentials();
  }

  /** A cache that is down counts as empty: the store still knows the truth. */
  async #useCache<T>(call: (cache: UserCache<User>) => Awaitable<T>): Promise<T | undefined> {
    if (!this.#cache) return undefined;
    try {
      return await withTimeout('The user cache', this.timeoutMs, call(this.#cache));
    } catch (err) {
      log('warn', 'The user cache failed, and was passed over.', { err });
      return undefined;
    }
  }
}
