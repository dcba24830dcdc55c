import { isPromiseLike } from '../core/awaitable.js';
import { ConfigurationError } from '../core/exceptions.js';
import type { Messages } from '../core/messages.js';
import { checkOptions, methodOf } from '../core/options.js';
import type { UserDetails } from '../core/user-details.js';
import { checkEncoder, type PasswordEncoder } from '../password/password-encoder.js';
import type { AuthenticationProvider } from './authentication-manager.js';
import { DAO_OPTIONS, DaoAuthenticationProvider, type DaoOptions } from './dao-provider.js';
import {
  type InMemoryUser,
  InMemoryUserDetailsManager,
  type InMemoryUsersOptions,
} from './in-memory-users.js';
import type { ThrottleOptions } from './throttle/options.js';
import {
  type AuthenticationEventPublisher,
  ProviderManager,
  type ProviderManagerOptions,
} from './provider-manager.js';
import type { UserDetailsSource } from './user-details-service.js';

/** Adds a source of users to a builder, as `sqlAuthentication` and `ldapAuthentication` do. */
export type AuthenticationConfigurer =
  | { configure(builder: AuthenticationManagerBuilder): unknown }
  | ((builder: AuthenticationManagerBuilder) => unknown);

/** What has been set on a builder for all its providers. */
export interface ProviderSettings {
  readonly messages: Messages | undefined;
  readonly passwordEncoder: PasswordEncoder | undefined;
}

/** Puts a `ProviderManager` together. Sources of users are asked in the order they were added. */
export class AuthenticationManagerBuilder {
  /** Providers are made by `build()`, so that shared settings hold whatever the order of calls. */
  readonly #providers: (() => AuthenticationProvider)[] = [];
  #options: ProviderManagerOptions = {};
  #passwordEncoder: PasswordEncoder | undefined;

  /** Adds a fixed list of users. Each `password` is a stored hash. */
  inMemoryAuthentication(
    users: readonly (InMemoryUser | UserDetails)[],
    options: DaoOptions & InMemoryUsersOptions = {},
  ): this {
    checkOptions('inMemoryAuthentication', options, ['rolePrefix', ...DAO_OPTIONS]);
    const { rolePrefix, ...rest } = options;
    return this.userDetailsService(new InMemoryUserDetailsManager(users, { rolePrefix }), rest);
  }

  /** Adds a user store, behind a `DaoAuthenticationProvider` with these options. */
  userDetailsService<User extends UserDetails>(
    service: UserDetailsSource<User>,
    options: DaoOptions<User> = {},
  ): this {
    checkOptions('userDetailsService', options, DAO_OPTIONS);
    this.#providers.push(
      () =>
        new DaoAuthenticationProvider({
          ...options,
          userDetailsService: service,
          passwordEncoder: options.passwordEncoder ?? this.#passwordEncoder,
          messages: options.messages ?? this.#options.messages,
        }),
    );
    return this;
  }

  /** Sets the encoder of every user store that names none, whether added before or after. */
  passwordEncoder(encoder: PasswordEncoder): this {
    this.#passwordEncoder = checkEncoder('passwordEncoder', encoder);
    return this;
  }

  /** Adds a provider, or a function that `build()` calls to make one from the builder's settings. */
  authenticationProvider(
    provider: AuthenticationProvider | ((settings: ProviderSettings) => AuthenticationProvider),
  ): this {
    this.#providers.push(() =>
      typeof provider === 'function'
        ? provider({ messages: this.#options.messages, passwordEncoder: this.#passwordEncoder })
        : provider,
    );
    return this;
  }

  /** Sets the manager that is asked when no provider has verified a token. */
  parent(parent: NonNullable<ProviderManagerOptions['parent']>): this {
    return this.#set({ parent });
  }

  /** Sets who hears how each attempt ended. */
  eventPublisher(eventPublisher: AuthenticationEventPublisher): this {
    return this.#set({ eventPublisher });
  }

  /** Says whether results lose their password. They do by default. */
  eraseCredentials(eraseCredentials: boolean): this {
    return this.#set({ eraseCredentials });
  }

  /** Sets the texts of the manager and of its user stores. */
  messages(messages: Messages): this {
    return this.#set({ messages });
  }

  /** Changes the limits on password guessing, or turns them off. */
  throttle(throttle: ThrottleOptions | false): this {
    return this.#set({ throttle });
  }

  /** Sets how long one provider, or the parent, may take before the answer is 503. Default 30000. */
  timeoutMs(timeoutMs: number): this {
    return this.#set({ timeoutMs });
  }

  /** Lets a configurer call this builder, at once. */
  apply(configurer: AuthenticationConfigurer): this {
    const outcome = methodOf('An authentication configurer', configurer, 'configure')(this);
    if (isPromiseLike(outcome)) {
      throw new ConfigurationError('A configurer must be synchronous. Await what it needs first.');
    }
    return this;
  }

  /** Makes the manager. A mistake in any option fails here at the latest. */
  build(): ProviderManager {
    if (this.#providers.length === 0 && !this.#options.parent) {
      throw new ConfigurationError(
        'There are no users. Call userDetailsService(), inMemoryAuthentication(), ' +
          'authenticationProvider() or apply() before build().',
      );
    }
    return new ProviderManager(
      this.#providers.map((create) => create()),
      this.#options,
    );
  }

  #set(options: ProviderManagerOptions): this {
    this.#options = { ...this.#options, ...options };
    return this;
  }
}
