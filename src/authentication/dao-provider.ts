import type { Authentication } from '../core/authentication.js';
import type { Awaitable } from '../core/awaitable.js';
import { ConfigurationError } from '../core/exceptions.js';
import { log } from '../core/logger.js';
import { checkOptions, methodOf } from '../core/options.js';
import { runWithValue, scopedValue, StateKey } from '../core/scope.js';
import { withTimeout } from '../core/timeout.js';
import type { UserDetails } from '../core/user-details.js';
import { BCRYPT_MAX_BYTES } from '../password/bcrypt.js';
import { createDelegatingPasswordEncoder } from '../password/delegating.js';
import { checkHashQueue } from '../password/hash-queue.js';
import {
  checkEncoder,
  isPassword,
  type PasswordEncoder,
  type Salt,
} from '../password/password-encoder.js';
import {
  AbstractUserDetailsAuthenticationProvider,
  USER_DETAILS_PROVIDER_OPTIONS,
  type UserDetailsProviderOptions,
} from './abstract-user-details-provider.js';
import { DecoyHashes } from './decoy-hashes.js';
import { noteVerdict } from './current-attempt.js';
import { isRefusal } from './refusals.js';
import { timedHook } from './timed-hook.js';
import {
  isNameList,
  type UserDetailsPasswordService,
  type UserDetailsSource,
  userLoader,
} from './user-details-service.js';
import type { UserSource } from './user-source.js';

/** Gives the salt of a user's legacy hash. */
export type SaltSource<User extends UserDetails = UserDetails> =
  ((user: User) => Awaitable<Salt>) | { getSalt(user: User): Awaitable<Salt> };

/** What can be set on a `DaoAuthenticationProvider` besides its user store. */
export interface DaoOptions<
  User extends UserDetails = UserDetails,
> extends UserDetailsProviderOptions<User> {
  /** Default: `createDelegatingPasswordEncoder()`. */
  readonly passwordEncoder?: PasswordEncoder;
  /** Gives a user's salt, for legacy hashes that keep it in a column of its own. */
  readonly saltSource?: SaltSource<User>;
  /**
   * Replace a weak hash when its user signs in. `true` stores it through the `updatePassword` of
   * the user store; or give what stores it. Default false: others may have to read the table.
   */
  readonly rehashPasswords?:
    boolean | UserDetailsPasswordService<User> | UserDetailsPasswordService<User>['updatePassword'];
  /** One hash of each kind in the store, so that failures take equal time from the start. */
  readonly sampleHashes?: readonly string[];
}

/** Options of `DaoAuthenticationProvider`. */
export interface DaoAuthenticationProviderOptions<
  User extends UserDetails = UserDetails,
> extends DaoOptions<User> {
  readonly userDetailsService: UserDetailsSource<User>;
}

/** The names in `DaoOptions`. */
export const DAO_OPTIONS = [
  'passwordEncoder',
  'saltSource',
  'rehashPasswords',
  'sampleHashes',
  ...USER_DETAILS_PROVIDER_OPTIONS,
] as const;

interface HashCheck {
  readonly hash: string;
  readonly salt: Salt;
  readonly matched: boolean;
}

/** What the password of the attempt under way has been checked against. */
const CHECKS = new StateKey<HashCheck[]>();

type StoreHash<User> = (user: User, newHash: string) => Awaitable<unknown>;

/** Checks a name and password against a `UserDetailsService` and a `PasswordEncoder`. */
export class DaoAuthenticationProvider<
  User extends UserDetails = UserDetails,
> extends AbstractUserDetailsAuthenticationProvider<User> {
  readonly #loadUser: (username: string) => Promise<User>;
  readonly #encoder: PasswordEncoder;
  readonly #saltOf: ((user: User) => Awaitable<Salt>) | undefined;
  readonly #storeHash: StoreHash<User> | undefined;
  readonly #decoys: DecoyHashes;
  /** This provider's user store. A wrapper passes it on, so that remember-me still finds users. */
  readonly userSources: readonly UserSource[] = Object.freeze([
    {
      // The stored user, never the cached one.
      loadUser: (username: string) => this.#loadUser(username),
      checkUser: (user: UserDetails) => this.checkUser(user as User),
      principalFor: (user: UserDetails) => this.principalFor(user as User),
    },
  ]);

  constructor(options: DaoAuthenticationProviderOptions<User>) {
    checkOptions('DaoAuthenticationProvider', options, ['userDetailsService', ...DAO_OPTIONS]);
    const {
      userDetailsService: service,
      passwordEncoder = createDelegatingPasswordEncoder(),
      saltSource,
      rehashPasswords = false,
      sampleHashes = [],
      ...common
    } = options;
    super(common);
    if (!isNameList(sampleHashes)) {
      throw new ConfigurationError('sampleHashes must be a list of stored hashes.');
    }
    this.#loadUser = userLoader(service, this.timeoutMs);
    this.#encoder = checkEncoder('passwordEncoder', passwordEncoder);
    this.#saltOf =
      saltSource &&
      timedHook('saltSource', this.timeoutMs, methodOf('saltSource', saltSource, 'getSalt'));
    this.#storeHash = hashStore(rehashPasswords, service);
    this.#decoys = new DecoyHashes(passwordEncoder, async () => {
      const stored = typeof service === 'function' ? [] : service.samplePasswordHashes?.();
      const samples = await withTimeout('The user store', this.timeoutMs, stored);
      return [...sampleHashes, ...(samples ?? [])];
    });
  }

  override async authenticate(token: Authentication): Promise<Authentication> {
    const startedAt = performance.now();
    const checks: HashCheck[] = [];
    try {
      return await runWithValue(CHECKS, checks, () => super.authenticate(token));
    } catch (error) {
      if (isRefusal(error)) await this.#spendDecoys(token, checks, startedAt);
      throw error;
    }
  }

  /** @internal Does the hashing of a failed login. */
  imitateRefusal(token: Authentication): Promise<void> {
    return this.#spendDecoys(token, [], performance.now());
  }

  protected async retrieveUser(username: string, _token: Authentication): Promise<User> {
    const user = await this.#loadUser(username);
    this.#decoys.learn(user.password);
    return user;
  }

  protected async additionalAuthenticationChecks(user: User, token: Authentication): Promise<void> {
    const [raw, hash] = [token.credentials, user.password];
    if (!isPassword(raw) || !hash) throw this.badCredentials();
    const salt = await this.#saltOf?.(user);
    const checks = scopedValue(CHECKS);
    // Hashing twice for a cached user whose hash has not changed would show that the user exists.
    const earlier = checks?.find((check) => check.hash === hash && check.salt === salt);
    // A full queue refuses an unknown name, so it must refuse a hash that is too quick to need it.
    if (this.#encoder.costOf && this.#encoder.costOf(hash) === undefined) checkHashQueue();
    const matched = earlier?.matched ?? (await this.#encoder.matches(raw, hash, salt)) === true;
    checks?.push({ hash, salt, matched });
    if (!matched) throw this.badCredentials();
  }

  protected override async createSuccessAuthentication(
    user: User,
    token: Authentication,
  ): Promise<Authentication> {
    const result = await super.createSuccessAuthentication(user, token);
    if (user.password && isPassword(token.credentials)) {
      this.#decoys.confirm(user.password);
      await this.#rehash(user, user.password, token.credentials);
    }
    return result;
  }

  async #spendDecoys(token: Authentication, checks: HashCheck[], startedAt: number): Promise<void> {
    const raw = token.credentials;
    if (!isPassword(raw) && raw !== '') return;
    if (checks.length > 0) noteVerdict();
    const checked = checks.map(({ hash }) => hash);
    await this.#decoys.spend(raw, checked, startedAt);
  }

  async #rehash(user: User, hash: string, raw: string): Promise<void> {
    if (!this.#storeHash) return;
    try {
      if ((await this.#encoder.upgradeEncoding?.(hash)) !== true) return;
      // bcrypt has not checked the end of so long a password, and a slip there would become final.
      const isBcrypt = this.#encoder.costOf?.(hash)?.startsWith('bcrypt');
      if (isBcrypt && Buffer.byteLength(raw) >= BCRYPT_MAX_BYTES) return;
      const newHash = await this.#encoder.encode(raw, await this.#saltOf?.(user));
      await withTimeout('The user store', this.timeoutMs, this.#storeHash(user, newHash));
      await this.evict(user.username);
    } catch (error) {
      // Only the kind of error is logged: a driver's own may quote the hash.
      const { name, code } = (error ?? {}) as { name?: unknown; code?: unknown };
      const fields = { username: user.username, error: name, code };
      log('warn', 'A password could not be re-hashed. The old hash stays in use.', fields);
    }
  }
}

function hashStore<User extends UserDetails>(
  option: NonNullable<DaoOptions<User>['rehashPasswords']>,
  service: UserDetailsSource<User>,
): StoreHash<User> | undefined {
  if (option === false) return undefined;
  if (option === true && !('updatePassword' in service)) {
    throw new ConfigurationError(
      'rehashPasswords: true needs a user store with updatePassword(user, newHash). ' +
        'Or give rehashPasswords a function that stores the new hash.',
    );
  }
  const store = option === true ? (service as unknown as UserDetailsPasswordService<User>) : option;
  return methodOf<'updatePassword', StoreHash<User>>('rehashPasswords', store, 'updatePassword');
}
