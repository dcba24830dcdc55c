import { ConfigurationError } from '../../../core/exceptions.js';
import type { UserDetails } from '../../../core/user-details.js';
import { DatabaseError } from '../database-error.js';
import type { Queryable, SqlValue } from '../database.js';
import { groupsTable } from '../migrations/users.js';
import { parseStatement } from '../placeholders.js';
import { withoutPadding } from '../values.js';
import { isPossibleName, looksAlike, nameLike, pickByName, sameName } from './names.js';

/** Where users are read from. Columns are taken by position, and each `?` is the user's name. */
export interface UserQueries {
  /** Gives username, password, enabled; and then none or all of locked, expired, password expired. */
  readonly usersByUsernameQuery?: string;
  /** Gives username, authority. */
  readonly authoritiesByUsernameQuery?: string;
  /** Gives group id, group name, authority. Setting it turns `groups` on. */
  readonly groupAuthoritiesByUsernameQuery?: string;
  /** Whether users also get the authorities of their groups. Default: false. */
  readonly groups?: boolean;
}

/** A stored name, and the other stored names that differ from it only in letter case. */
export interface Account {
  readonly username: string;
  readonly hasTwin: boolean;
}

type Row = readonly unknown[];

/** Reads a text column, which some schemas declare as bytes. NULL is the empty text. */
export function textOf(value: unknown): string {
  if (value instanceof Uint8Array) return Buffer.from(value).toString();
  return ['string', 'number', 'bigint'].includes(typeof value) ? String(value) : '';
}

/** Reads a boolean, number, BIT or digit. Any other value, NULL too, is neither true nor false. */
export function flagOf(value: unknown): boolean | undefined {
  if (typeof value === 'boolean') return value;
  if (value instanceof Uint8Array) return flagOf(value.reduce((sum, byte) => sum * 256 + byte, 0));
  const digit = /^0*([01])(?:\.0*)?$/.exec(textOf(value))?.[1];
  return digit === undefined ? undefined : digit === '1';
}

/** Whether a row that names `holder` is this account's, and not a twin's or a look-alike's. */
export function belongsTo({ username, hasTwin }: Account, holder: string): boolean {
  return holder === username || (!hasTwin && sameName(holder, username));
}

/** The rows of a look-up. Text that the column's character set cannot hold matches none. */
async function rowsOf(database: Queryable, sql: string, parameters: readonly SqlValue[]) {
  try {
    return (await database.query(sql, parameters)).values as Row[];
  } catch (error) {
    const beyondAscii = parameters.some((value) => /[^\0-\x7f]/.test(textOf(value)));
    if (error instanceof DatabaseError && error.code === 'invalid_value' && beyondAscii) return [];
    throw error;
  }
}

async function rowsByName(database: Queryable, select: string, column: string, name: string) {
  const { sql, parameters } = nameLike(database.dialect, column, name);
  return rowsOf(database, `${select} where ${sql}`, parameters);
}

async function ownRows(
  database: Queryable,
  option: string,
  sql: string,
  name: string,
  widths: number[],
) {
  const count = parseStatement(sql, database.dialect).pieces.length - 1;
  const rows = await rowsOf(database, sql, Array<string>(count).fill(name));
  if (rows[0] && !widths.includes(rows[0].length)) {
    throw new ConfigurationError(`${option} must give ${widths.join(' or ')} columns.`);
  }
  return rows;
}

/** The rows of `users` that have this name in any letter case. */
export async function usersNamed(database: Queryable, name: string): Promise<Row[]> {
  const select = 'select username, password, enabled from users';
  const rows = await rowsByName(database, select, 'username', name);
  return rows.filter(([username]) => sameName(textOf(username), name));
}

/** Finds the account that a name stands for, in `users` or through the application's query. */
export async function findAccount(
  database: Queryable,
  name: string,
  query?: string,
): Promise<(Account & { readonly row: Row }) | undefined> {
  if (!isPossibleName(name)) return undefined;
  const nameOf = (row: Row) => textOf(row[0]);
  const rows =
    query === undefined
      ? await usersNamed(database, name)
      : (await ownRows(database, 'usersByUsernameQuery', query, name, [3, 6])).filter(
          (row) => nameOf(row) !== '' && !looksAlike(nameOf(row), name),
        );
  // The application's query may find a user by something else, such as an e-mail address.
  const row = rows.length === 1 ? rows[0] : pickByName(rows, name, nameOf);
  return row && { username: nameOf(row), hasTwin: rows.length > 1, row };
}

function authoritiesIn(rows: Row[], position: number): string[] {
  return rows.map((row) => withoutPadding(textOf(row[position]))).filter(Boolean);
}

/** The authorities that were given to the user directly. */
export async function directAuthorities(
  database: Queryable,
  account: Account,
  query?: string,
): Promise<string[]> {
  const { username } = account;
  const rows =
    query === undefined
      ? await rowsByName(
          database,
          'select username, authority from authorities',
          'username',
          username,
        )
      : await ownRows(database, 'authoritiesByUsernameQuery', query, username, [2]);
  // The application's query may have something else in its first column, such as an id.
  const isUnrelated = (holder: string) =>
    !sameName(holder, username) && !looksAlike(holder, username);
  const isOwn = (holder: string) =>
    belongsTo(account, holder) || (query !== undefined && isUnrelated(holder));
  return authoritiesIn(
    rows.filter(([holder]) => isOwn(textOf(holder))),
    1,
  );
}

/** The authorities of the user's groups. */
export async function groupAuthorities(
  database: Queryable,
  account: Account,
  query?: string,
): Promise<string[]> {
  const { username } = account;
  if (query !== undefined) {
    const option = 'groupAuthoritiesByUsernameQuery';
    return authoritiesIn(await ownRows(database, option, query, username, [3]), 2);
  }
  const select = `select m.username, a.authority from group_members m
    join ${groupsTable(database.dialect)} g on g.id = m.group_id
    join group_authorities a on a.group_id = g.id`;
  const rows = await rowsByName(database, select, 'm.username', username);
  return authoritiesIn(
    rows.filter(([holder]) => belongsTo(account, textOf(holder))),
    1,
  );
}

/** Reads a user with all its authorities. */
export async function findUser(
  database: Queryable,
  name: string,
  queries: UserQueries,
): Promise<UserDetails | undefined> {
  if (!isPossibleName(name)) return undefined;
  const found = await findAccount(database, name, queries.usersByUsernameQuery);
  // An unknown name costs the same round trips, so that time does not tell who exists.
  const account = found ?? { username: name, hasTwin: false };
  const direct = await directAuthorities(database, account, queries.authoritiesByUsernameQuery);
  const inherited = queries.groups
    ? await groupAuthorities(database, account, queries.groupAuthoritiesByUsernameQuery)
    : [];
  if (!found) return undefined;

  const [, password, enabled, locked = false, expired = false, passwordExpired = false] = found.row;
  return {
    username: found.username,
    password: withoutPadding(textOf(password)) || null,
    authorities: [...new Set([...direct, ...inherited])].sort(),
    enabled: flagOf(enabled) === true,
    accountNonLocked: flagOf(locked) === false,
    accountNonExpired: flagOf(expired) === false,
    credentialsNonExpired: flagOf(passwordExpired) === false,
  };
}
