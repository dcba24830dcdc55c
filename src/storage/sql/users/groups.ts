import { UserManagementError } from '../../../authentication/user-details-manager.js';
import type { Queryable } from '../database.js';
import { groupsTable } from '../migrations/users.js';
import { belongsTo, textOf, type Account } from './find-user.js';
import { isPossibleName, nameIs, nameLike } from './names.js';

/** The id of the group with exactly this name, if there is one. */
export async function findGroup(database: Queryable, name: string): Promise<number | undefined> {
  if (!isPossibleName(name)) return undefined;
  const { sql, parameters } = nameIs(database.dialect, 'group_name', name);
  const { values } = await database.query(
    `select id from ${groupsTable(database.dialect)} where ${sql} order by id`,
    parameters,
  );
  return values[0]?.[0] as number | undefined;
}

/** The error for a group name that is in use. */
export function groupExists(name: string): UserManagementError {
  return new UserManagementError('group_exists', `The group "${name}" exists already.`);
}

/** Spring's table has no unique key that would refuse a second group of one name. */
export async function checkGroupIsNew(transaction: Queryable, name: string): Promise<void> {
  if ((await findGroup(transaction, name)) !== undefined) throw groupExists(name);
}

/** The first column of a query, sorted in the same way on every engine. */
export async function sortedColumn(
  database: Queryable,
  sql: string,
  ...ids: number[]
): Promise<string[]> {
  const { values } = await database.query(sql, ids);
  return [...new Set(values.map(([value]) => textOf(value)))].sort();
}

/** A group's authorities, sorted. */
export function authoritiesOfGroup(database: Queryable, id: number): Promise<string[]> {
  return sortedColumn(database, 'select authority from group_authorities where group_id = ?', id);
}

/** Gives a group those of the authorities that it lacks. */
export async function grantToGroup(
  transaction: Queryable,
  id: number,
  authorities: readonly string[],
): Promise<void> {
  const held = await authoritiesOfGroup(transaction, id);
  for (const authority of new Set(authorities)) {
    if (held.includes(authority)) continue;
    await transaction.query('insert into group_authorities (group_id, authority) values (?, ?)', [
      id,
      authority,
    ]);
  }
}

/** The `group_members` rows that are this account's. */
export async function membershipsOf(
  database: Queryable,
  account: Account,
): Promise<{ id: number; groupId: number }[]> {
  const { sql, parameters } = nameLike(database.dialect, 'username', account.username);
  const { values } = await database.query(
    `select id, group_id, username from group_members where ${sql}`,
    parameters,
  );
  return values
    .filter((row) => belongsTo(account, textOf(row[2])))
    .map(([id, groupId]) => ({ id: id as number, groupId: groupId as number }));
}

/** Ends the account's membership of one group, or of all. */
export async function leaveGroups(
  transaction: Queryable,
  account: Account,
  only?: number,
): Promise<void> {
  for (const { id, groupId } of await membershipsOf(transaction, account)) {
    if (only !== undefined && groupId !== only) continue;
    await transaction.query('delete from group_members where id = ?', [id]);
  }
}
