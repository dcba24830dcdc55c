import type { AuthenticationConfigurer } from '../../../authentication/builder.js';
import { DAO_OPTIONS, type DaoOptions } from '../../../authentication/dao-provider.js';
import { ConfigurationError } from '../../../core/exceptions.js';
import { checkOptions } from '../../../core/options.js';
import { hasOwnQueries, SQL_USERS_OPTIONS, type SqlUsersOptions } from './options.js';
import { SqlUserDetailsManager } from './user-manager.js';

/** Where the users are, and how their `DaoAuthenticationProvider` is set. */
export interface SqlAuthenticationOptions extends SqlUsersOptions, DaoOptions {}

/** Signs in the users of a SQL database. Give it to `AuthenticationManagerBuilder.apply`. */
export function sqlAuthentication(options: SqlAuthenticationOptions): AuthenticationConfigurer {
  checkOptions('sqlAuthentication', options, [...SQL_USERS_OPTIONS, ...DAO_OPTIONS]);
  if (options.rehashPasswords === true && hasOwnQueries(options)) {
    throw new ConfigurationError(
      'With queries of your own, give rehashPasswords a function that stores the new hash.',
    );
  }
  const only = (names: readonly string[]): object =>
    Object.fromEntries(Object.entries(options).filter(([name]) => names.includes(name)));
  const users = new SqlUserDetailsManager(only(SQL_USERS_OPTIONS) as SqlUsersOptions);
  const providerOptions: DaoOptions = only(DAO_OPTIONS);
  return (builder) => builder.userDetailsService(users, providerOptions);
}
