import type {
  AccountChanges,
  AccountStore,
  ExpectedAccount,
  StoredAccount,
} from '../../../accounts/account-store.js';
import { checkOptions } from '../../../core/options.js';
import { DatabaseError } from '../database-error.js';
import { type Database, databaseOption, type QueryResult, type SqlValue } from '../database.js';
import { isStorableText } from '../values.js';
import { placeholders } from './batches.js';

/** Options of `SqlAccountStore`. */
export interface SqlAccountStoreOptions {
  readonly database: Database;
}

interface Row {
  readonly username: string;
  readonly email: string;
  readonly email_verified: unknown;
  readonly password: string | null;
  readonly enabled: unknown;
  readonly authorities: string;
  readonly profile: string;
}

/** Keeps accounts in `wardkeep_accounts`, which `migrate(database, ['accounts'])` makes. */
export class SqlAccountStore implements AccountStore {
  readonly #database: Database;

  constructor(options: SqlAccountStoreOptions) {
    checkOptions('SqlAccountStore', options, ['database']);
    this.#database = databaseOption('SqlAccountStore', options.database);
  }

  create(account: StoredAccount): Promise<boolean> {
    const row = { username: account.username, ...columnsOf(account), created_at: Date.now() };
    const columns = Object.keys(row);
    const sql = `insert into wardkeep_accounts (${columns.join(', ')}) values (${placeholders(columns)})`;
    return this.#write(sql, Object.values(row));
  }

  findByUsername(username: string): Promise<StoredAccount | null> {
    return this.#find('username', username);
  }

  findByEmail(email: string): Promise<StoredAccount | null> {
    return this.#find('email', email);
  }

  update(username: string, changes: AccountChanges, expected?: ExpectedAccount): Promise<boolean> {
    const row = columnsOf(changes);
    const assignments = Object.keys(row)
      .map((column) => `${column} = ?`)
      .join(', ');
    const condition = expected
      ? " and email = ? and email_verified = ? and coalesce(password, '') = ?"
      : '';
    return this.#write(
      `update wardkeep_accounts set ${assignments || 'enabled = enabled'} where username = ?${condition}`,
      [
        ...Object.values(row),
        username,
        ...(expected ? [expected.email, expected.emailVerified, expected.password ?? ''] : []),
      ],
    );
  }

  async delete(username: string): Promise<void> {
    await this.#query('delete from wardkeep_accounts where username = ?', [username]);
  }

  async samplePasswordHashes(): Promise<string[]> {
    // Hashes of one kind share a length and a beginning. Those of Better Auth begin with their salt.
    const { values } = await this.#query(
      `select min(password), max(password) from wardkeep_accounts where password is not null
      group by length(password), case when substr(password, 1, 1) in ('{', '$') then substr(password, 1, 7) end
      order by count(*) desc limit 32`,
    );
    return values.flat().map(String);
  }

  async #find(column: 'username' | 'email', value: string): Promise<StoredAccount | null> {
    if (!isStorableText(value)) return null;
    const { rows } = await this.#query<Row>(
      `select username, email, email_verified, password, enabled, authorities, profile
      from wardkeep_accounts where ${column} = ?`,
      [value],
    );
    // MySQL ignores spaces at the end.
    const row = rows.find((one) => one[column] === value);
    return row ? accountOf(row) : null;
  }

  async #write(sql: string, parameters: readonly SqlValue[]): Promise<boolean> {
    try {
      return (await this.#query(sql, parameters)).affected > 0;
    } catch (error) {
      if (error instanceof DatabaseError && error.code === 'unique_violation') return false;
      throw error;
    }
  }

  async #query<Result>(
    sql: string,
    parameters?: readonly SqlValue[],
  ): Promise<QueryResult<Result>> {
    try {
      return await this.#database.query<Result>(sql, parameters);
    } catch (error) {
      if (!(error instanceof DatabaseError) || error.code !== 'missing_table') throw error;
      const fix = "SqlAccountStore has no table. Call await migrate(database, ['accounts']) first.";
      throw new DatabaseError(error.code, fix, error.driverCode);
    }
  }
}

function columnsOf(changes: AccountChanges): Record<string, SqlValue> {
  const { email, emailVerified, password, enabled, authorities, profile } = changes;
  const columns = Object.entries({
    email,
    email_verified: emailVerified,
    password,
    enabled,
    authorities: authorities && JSON.stringify(authorities),
    profile: profile && JSON.stringify(profile),
  });
  return Object.fromEntries(columns.filter(([, value]) => value !== undefined)) as Record<
    string,
    SqlValue
  >;
}

function accountOf(row: Row): StoredAccount {
  return {
    username: row.username,
    email: row.email,
    emailVerified: row.email_verified === true,
    password: row.password,
    enabled: row.enabled === true,
    authorities: JSON.parse(row.authorities) as StoredAccount['authorities'],
    profile: JSON.parse(row.profile) as StoredAccount['profile'],
  };
}
