import {
  checkAuthoritiesInput,
  checkEnabledInput,
  checkTextInput,
  type ListUsersOptions,
  type UserDetailsManager,
  UserManagementError,
} from '../../../authentication/user-details-manager.js';
import { ConfigurationError, UsernameNotFoundException } from '../../../core/exceptions.js';
import { booleanOption, checkOptions } from '../../../core/options.js';
import type { GrantedAuthority } from '../../../core/register.js';
import type { UserDetails } from '../../../core/user-details.js';
import { DatabaseError } from '../database-error.js';
import { databaseOption, type Database, type Queryable } from '../database.js';
import { groupsTable } from '../migrations/users.js';
import { withoutPadding } from '../values.js';
import { findAccount, findUser, textOf, type UserQueries } from './find-user.js';
import {
  authoritiesOfGroup,
  checkGroupIsNew,
  findGroup,
  grantToGroup,
  groupExists,
  leaveGroups,
  membershipsOf,
  sortedColumn,
} from './groups.js';
import { listUsers } from './list-users.js';
import { isPossibleName, nameIs } from './names.js';
import { hasOwnQueries, readQueries, SQL_USERS_OPTIONS, type SqlUsersOptions } from './options.js';
import {
  checkNewName,
  checkStorable,
  deleteAccount,
  insertUser,
  requireAccount,
  rewriteUser,
  updateAccount,
  userExists,
} from './user-writes.js';

/** Users and groups in Spring Security's tables. With queries of your own, it only reads. */
export class SqlUserDetailsManager implements UserDetailsManager {
  readonly #database: Database;
  readonly #queries: UserQueries;
  readonly #allowNoAuthorities: boolean;
  readonly #groups: string;

  constructor(options: SqlUsersOptions) {
    checkOptions('SqlUserDetailsManager', options, SQL_USERS_OPTIONS);
    this.#database = databaseOption('The SQL user store', options.database);
    this.#queries = readQueries(options);
    this.#allowNoAuthorities = booleanOption(
      'allowNoAuthorities',
      options.allowNoAuthorities,
      false,
    );
    this.#groups = groupsTable(this.#database.dialect);
  }

  async loadUserByUsername(username: string): Promise<UserDetails> {
    const user = await findUser(this.#database, username, this.#queries);
    if (!user) throw new UsernameNotFoundException();
    // In a Spring application, taking away every authority shuts a user out.
    if (user.authorities.length === 0 && !this.#allowNoAuthorities) {
      throw new UsernameNotFoundException('The user has no authority. See allowNoAuthorities.');
    }
    return user;
  }

  async samplePasswordHashes(): Promise<string[]> {
    if (this.#queries.usersByUsernameQuery !== undefined) return [];
    // Hashes of one kind share a length and a beginning, and sort by the cost that follows it.
    const { values } = await this.#database.query(
      `select min(password), max(password) from users
      group by length(password), substr(password, 1, 7) order by count(*) desc limit 32`,
    );
    return values.flat().flatMap((hash) => withoutPadding(textOf(hash)) || []);
  }

  async userExists(username: string): Promise<boolean> {
    const query = this.#queries.usersByUsernameQuery;
    return (await findAccount(this.#database, username, query)) !== undefined;
  }

  async listUsers(options: ListUsersOptions = {}): Promise<Omit<UserDetails, 'password'>[]> {
    return listUsers(this.#springTables(), options);
  }

  async createUser(user: UserDetails): Promise<void> {
    checkStorable(user);
    checkNewName(user.username);
    await this.#change(
      (transaction) => insertUser(transaction, user),
      () => userExists(user.username),
    );
  }

  async updateUser(user: UserDetails): Promise<void> {
    checkStorable(user);
    await this.#change((transaction) => rewriteUser(transaction, user, this.#queries));
  }

  async setEnabled(username: string, enabled: boolean): Promise<void> {
    checkEnabledInput(enabled);
    await this.#set(username, { enabled });
  }

  async changePassword(username: string, newHash: string): Promise<void> {
    checkTextInput('The new hash', newHash);
    await this.#set(username, { password: newHash });
  }

  async updatePassword(user: UserDetails, newHash: string): Promise<void> {
    checkTextInput('The new hash', newHash);
    const database = this.#springTables();
    const name = nameIs(database.dialect, 'username', user.username);
    const unchanged = nameIs(database.dialect, 'password', user.password ?? '');
    await database.query(`update users set password = ? where ${name.sql} and ${unchanged.sql}`, [
      newHash,
      ...name.parameters,
      ...unchanged.parameters,
    ]);
  }

  async deleteUser(username: string): Promise<void> {
    await this.#change(async (transaction) =>
      deleteAccount(transaction, await requireAccount(transaction, username)),
    );
  }

  async createGroup(group: string, authorities: readonly GrantedAuthority[] = []): Promise<void> {
    this.#checkGroupsAreOn();
    checkNewName(group);
    checkAuthoritiesInput(authorities);
    const create = async (transaction: Queryable) => {
      await checkGroupIsNew(transaction, group);
      const id = await transaction.insert(`insert into ${this.#groups} (group_name) values (?)`, [
        group,
      ]);
      await grantToGroup(transaction, id, authorities);
    };
    await this.#change(create, () => groupExists(group));
  }

  async renameGroup(group: string, newName: string): Promise<void> {
    checkNewName(newName);
    const rename = async (transaction: Queryable, id: number) => {
      if (newName !== group) await checkGroupIsNew(transaction, newName);
      await transaction.query(`update ${this.#groups} set group_name = ? where id = ?`, [
        newName,
        id,
      ]);
    };
    await this.#inGroup(group, rename, () => groupExists(newName));
  }

  async deleteGroup(group: string): Promise<void> {
    await this.#inGroup(group, async (transaction, id) => {
      await transaction.query('delete from group_members where group_id = ?', [id]);
      await transaction.query('delete from group_authorities where group_id = ?', [id]);
      await transaction.query(`delete from ${this.#groups} where id = ?`, [id]);
    });
  }

  async findAllGroups(): Promise<string[]> {
    this.#checkGroupsAreOn();
    return sortedColumn(this.#springTables(), `select group_name from ${this.#groups}`);
  }

  async findUsersInGroup(group: string): Promise<string[]> {
    return this.#inGroup(group, (transaction, id) =>
      sortedColumn(transaction, 'select username from group_members where group_id = ?', id),
    );
  }

  async findGroupAuthorities(group: string): Promise<GrantedAuthority[]> {
    return this.#inGroup(group, authoritiesOfGroup);
  }

  async addUserToGroup(username: string, group: string): Promise<void> {
    await this.#addOnce(group, async (transaction, id) => {
      const account = await requireAccount(transaction, username);
      if ((await membershipsOf(transaction, account)).some(({ groupId }) => groupId === id)) return;
      await transaction.query('insert into group_members (username, group_id) values (?, ?)', [
        account.username,
        id,
      ]);
    });
  }

  async removeUserFromGroup(username: string, group: string): Promise<void> {
    await this.#inGroup(group, async (transaction, id) => {
      // Spring leaves the memberships of a deleted user behind, and they can be removed too.
      const account = (await findAccount(transaction, username)) ?? { username, hasTwin: true };
      if (isPossibleName(username)) await leaveGroups(transaction, account, id);
    });
  }

  async addGroupAuthority(group: string, authority: GrantedAuthority): Promise<void> {
    checkTextInput('An authority', authority);
    await this.#addOnce(group, (transaction, id) => grantToGroup(transaction, id, [authority]));
  }

  async removeGroupAuthority(group: string, authority: GrantedAuthority): Promise<void> {
    await this.#inGroup(group, async (transaction, id) => {
      const { sql, parameters } = nameIs(transaction.dialect, 'authority', authority);
      await transaction.query(`delete from group_authorities where group_id = ? and ${sql}`, [
        id,
        ...parameters,
      ]);
    });
  }

  #springTables(): Database {
    if (!hasOwnQueries(this.#queries)) return this.#database;
    throw new ConfigurationError(
      'With queries of your own, users can only be loaded. Change them with database.query().',
    );
  }

  #checkGroupsAreOn(): void {
    if (this.#queries.groups) return;
    throw new ConfigurationError('Groups would grant nothing. Set groups: true.');
  }

  #set(username: string, columns: Parameters<typeof updateAccount>[2]): Promise<void> {
    return this.#change(async (transaction) =>
      updateAccount(transaction, await requireAccount(transaction, username), columns),
    );
  }

  /** One transaction. `taken` makes the error for a unique key that refuses it. */
  async #change<T>(work: (transaction: Queryable) => Promise<T>, taken?: () => Error): Promise<T> {
    try {
      return await this.#springTables().transaction(work);
    } catch (error) {
      if (!(error instanceof DatabaseError)) throw error;
      if (error.code === 'unique_violation' && taken) throw taken();
      if (error.code !== 'invalid_value') throw error;
      const message = 'A value is too long for its column, or has a character that it cannot hold.';
      throw new UserManagementError('invalid_input', message, { cause: error });
    }
  }

  async #inGroup<T>(group: string, work: GroupWork<T>, taken?: () => Error): Promise<T> {
    this.#checkGroupsAreOn();
    return this.#change(async (transaction) => {
      const id = await findGroup(transaction, group);
      if (id !== undefined) return work(transaction, id);
      throw new UserManagementError('group_not_found', `There is no group "${group}".`);
    }, taken);
  }

  /** If another caller adds the same row first, the second try finds it there. */
  async #addOnce(group: string, work: GroupWork<void>): Promise<void> {
    try {
      await this.#inGroup(group, work);
    } catch (error) {
      if (!(error instanceof DatabaseError) || error.code !== 'unique_violation') throw error;
      await this.#inGroup(group, work);
    }
  }
}

type GroupWork<T> = (transaction: Queryable, groupId: number) => Promise<T>;
