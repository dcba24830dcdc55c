import {
  checkUserInput,
  ownAuthorities,
  UserManagementError,
} from '../../../authentication/user-details-manager.js';
import { flagHolds, type UserDetails } from '../../../core/user-details.js';
import type { Queryable, SqlValue } from '../database.js';
import { tableExists } from '../migrations/migrate.js';
import {
  belongsTo,
  directAuthorities,
  findAccount,
  groupAuthorities,
  textOf,
  usersNamed,
  type Account,
  type UserQueries,
} from './find-user.js';
import { leaveGroups } from './groups.js';
import { isPossibleName, nameIs, nameLike } from './names.js';

/** The error for a user name that is in use. */
export function userExists(name: string): UserManagementError {
  return new UserManagementError('user_exists', `The user "${name}" exists already.`);
}

/** The account that a name stands for, which must exist. */
export async function requireAccount(database: Queryable, name: string): Promise<Account> {
  const account = await findAccount(database, name);
  if (!account) throw new UserManagementError('user_not_found', `There is no user "${name}".`);
  return account;
}

/** Refuses a user whom the tables would give back with more rights than were asked for. */
export function checkStorable(user: UserDetails): void {
  checkUserInput(user);
  for (const flag of ['accountNonLocked', 'accountNonExpired', 'credentialsNonExpired'] as const) {
    if (flagHolds(user, flag)) continue;
    throw new UserManagementError(
      'invalid_input',
      `The table "users" has no column for ${flag}. Use enabled: false.`,
    );
  }
}

/** Refuses a name that could not be found again, or that engines would treat differently. */
export function checkNewName(name: string): void {
  if (isPossibleName(name) && !name.endsWith(' ')) return;
  throw new UserManagementError(
    'invalid_input',
    'A name must be text that is not empty or too long, has no NUL and does not end in a space.',
  );
}

/** Adds a user. Whatever an earlier owner of the name left behind is removed. */
export async function insertUser(transaction: Queryable, user: UserDetails): Promise<void> {
  const { username } = user;
  if ((await usersNamed(transaction, username)).length > 0) throw userExists(username);
  await transaction.query('insert into users (username, password, enabled) values (?, ?, ?)', [
    username,
    user.password ?? '',
    flagHolds(user, 'enabled'),
  ]);
  const account = { username, hasTwin: false };
  await leaveAllGroups(transaction, account);
  await replaceAuthorities(transaction, account, user.authorities);
}

/** Sets columns of exactly one account. */
export async function updateAccount(
  database: Queryable,
  { username }: Account,
  columns: { readonly password?: string; readonly enabled?: boolean },
): Promise<void> {
  const { sql, parameters } = nameIs(database.dialect, 'username', username);
  const changes = Object.entries<SqlValue | undefined>(columns).filter(
    (entry): entry is [string, SqlValue] => entry[1] !== undefined,
  );
  await database.query(
    `update users set ${changes.map(([column]) => `${column} = ?`).join(', ')} where ${sql}`,
    [...changes.map(([, value]) => value), ...parameters],
  );
}

/** Replaces the flag, the direct authorities, and the hash unless it is left out. */
export async function rewriteUser(
  transaction: Queryable,
  user: UserDetails,
  { groups }: UserQueries,
): Promise<void> {
  const account = await requireAccount(transaction, user.username);
  const password = user.password === null ? '' : user.password;
  // This locks the user's row, so that two updates take turns.
  await updateAccount(transaction, account, { password, enabled: flagHolds(user, 'enabled') });
  const own = await directAuthorities(transaction, account);
  const inherited = groups ? await groupAuthorities(transaction, account) : [];
  await replaceAuthorities(transaction, account, ownAuthorities(user.authorities, own, inherited));
}

/** Leaves the account with these direct authorities and no others. */
async function replaceAuthorities(
  transaction: Queryable,
  account: Account,
  authorities: readonly string[],
): Promise<void> {
  const like = nameLike(transaction.dialect, 'username', account.username);
  const { values } = await transaction.query(
    `select username from authorities where ${like.sql}`,
    like.parameters,
  );
  for (const holder of new Set(values.map(([name]) => textOf(name)))) {
    if (!belongsTo(account, holder)) continue;
    const { sql, parameters } = nameIs(transaction.dialect, 'username', holder);
    await transaction.query(`delete from authorities where ${sql}`, parameters);
  }
  for (const authority of new Set(authorities)) {
    await transaction.query('insert into authorities (username, authority) values (?, ?)', [
      account.username,
      authority,
    ]);
  }
}

/** Deletes an account with its authorities and memberships. */
export async function deleteAccount(transaction: Queryable, account: Account): Promise<void> {
  await leaveAllGroups(transaction, account);
  await replaceAuthorities(transaction, account, []);
  const { sql, parameters } = nameIs(transaction.dialect, 'username', account.username);
  await transaction.query(`delete from users where ${sql}`, parameters);
}

/** No foreign key ties a membership to its user, so it would pass to the name's next owner. */
async function leaveAllGroups(transaction: Queryable, account: Account): Promise<void> {
  if (await tableExists(transaction, 'group_members')) await leaveGroups(transaction, account);
}
