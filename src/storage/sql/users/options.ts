import { ConfigurationError } from '../../../core/exceptions.js';
import { booleanOption } from '../../../core/options.js';
import type { Database } from '../database.js';
import { parseStatement } from '../placeholders.js';
import type { UserQueries } from './find-user.js';

/** Options of `SqlUserDetailsManager`. */
export interface SqlUsersOptions extends UserQueries {
  /** From `openDatabase`. */
  readonly database: Database;
  /** Unless this is set, a user without any authority counts as unknown, as in Spring. */
  readonly allowNoAuthorities?: boolean;
}

const QUERY_OPTIONS = [
  'usersByUsernameQuery',
  'authoritiesByUsernameQuery',
  'groupAuthoritiesByUsernameQuery',
] as const;

/** The names in `SqlUsersOptions`. */
export const SQL_USERS_OPTIONS = ['database', 'groups', 'allowNoAuthorities', ...QUERY_OPTIONS];

/** Whether the application has queries of its own, and so perhaps other tables than Spring's. */
export function hasOwnQueries(queries: UserQueries): boolean {
  return QUERY_OPTIONS.some((name) => queries[name] !== undefined);
}

/** Checks and copies the options that say where users are read from. */
export function readQueries(options: SqlUsersOptions): UserQueries {
  for (const name of QUERY_OPTIONS) {
    const query = options[name];
    if (query === undefined) continue;
    // Without a placeholder, every name would get the same rows.
    if (
      typeof query !== 'string' ||
      parseStatement(query, options.database.dialect).pieces.length < 2
    ) {
      throw new ConfigurationError(`${name} must be SQL with a ? where the user's name goes.`);
    }
  }
  const { usersByUsernameQuery, authoritiesByUsernameQuery, groupAuthoritiesByUsernameQuery } =
    options;
  return {
    usersByUsernameQuery,
    authoritiesByUsernameQuery,
    groupAuthoritiesByUsernameQuery,
    groups: booleanOption('groups', options.groups, groupAuthoritiesByUsernameQuery !== undefined),
  };
}
