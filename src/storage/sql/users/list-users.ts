import type { ListUsersOptions } from '../../../authentication/user-details-manager.js';
import { checkOptions, integerOption } from '../../../core/options.js';
import type { UserDetails } from '../../../core/user-details.js';
import type { Queryable } from '../database.js';
import { flagOf, textOf } from './find-user.js';

/** One page of users with their direct authorities, in one query. */
export async function listUsers(
  database: Queryable,
  options: ListUsersOptions,
): Promise<Omit<UserDetails, 'password'>[]> {
  checkOptions('listUsers', options, ['offset', 'limit']);
  const { values } = await database.query(
    `select u.username, u.enabled, a.authority
    from (select username, enabled from users order by lower(username), username limit ? offset ?) u
    left join authorities a on a.username = u.username
    order by lower(u.username), u.username`,
    [integerOption('limit', options.limit, 1000), integerOption('offset', options.offset, 0, 0)],
  );
  const users = new Map<string, { username: string; enabled: boolean; authorities: string[] }>();
  for (const [name, enabled, authority] of values) {
    const username = textOf(name);
    const user = users.get(username) ?? {
      username,
      enabled: flagOf(enabled) === true,
      authorities: [],
    };
    if (authority !== null) user.authorities.push(textOf(authority));
    users.set(username, user);
  }
  return [...users.values()].map((user) => ({ ...user, authorities: user.authorities.sort() }));
}
