export {
  AbstractUserDetailsAuthenticationProvider,
  type UserDetailsChecker,
  type UserDetailsProviderOptions,
} from './abstract-user-details-provider.js';
export type { AttemptCount, AttemptStore } from '../stores/attempt-store.js';
export type { AuthenticationManager, AuthenticationProvider } from './authentication-manager.js';
export {
  type AuthenticationConfigurer,
  AuthenticationManagerBuilder,
  type ProviderSettings,
} from './builder.js';
export {
  DaoAuthenticationProvider,
  type DaoAuthenticationProviderOptions,
  type DaoOptions,
  type SaltSource,
} from './dao-provider.js';
export {
  type InMemoryUser,
  InMemoryUserDetailsManager,
  type InMemoryUsersOptions,
} from './in-memory-users.js';
export type { AttemptLimit, ThrottleOptions } from './throttle/options.js';
export {
  type AuthenticationEventPublisher,
  ProviderManager,
  type ProviderManagerOptions,
} from './provider-manager.js';
export { InMemoryUserCache, type InMemoryUserCacheOptions, type UserCache } from './user-cache.js';
export {
  type ListUsersOptions,
  type UserDetailsManager,
  UserManagementError,
  type UserManagementErrorCode,
} from './user-details-manager.js';
export type {
  UserDetailsPasswordService,
  UserDetailsService,
  UserDetailsSource,
} from './user-details-service.js';
export type { UserSource } from './user-source.js';
