import type { Queryable, SqlDialect } from '../database.js';
import { exact } from './stores.js';

type Catalog = Pick<Queryable, 'dialect' | 'query'>;

interface Addition {
  readonly table: string;
  /** Whether to add an indexed `user_key`. */
  readonly byUser: boolean;
  readonly numbers: readonly string[];
}

/**
 * Nullable columns through which the stores limit one account's share. Earlier releases work beside
 * them, so they raise no version: that would stop such a release's `migrate` in a rolling upgrade.
 */
const ADDITIONS = new Map<string, Addition>([
  ['sessions', { table: 'wardkeep_sessions', byUser: false, numbers: ['large_bytes'] }],
  ['revocations', { table: 'wardkeep_revoked_tokens', byUser: true, numbers: ['signed_in_at'] }],
  ['refresh-tokens', { table: 'wardkeep_refresh_tokens', byUser: true, numbers: [] }],
]);

const LIST_COLUMNS = {
  sqlite: 'select name from pragma_table_info(?)',
  postgres: 'select attname from pg_attribute where attrelid = to_regclass(?)',
  mysql: `select column_name from information_schema.columns
    where table_schema = database() and table_name = ?`,
};

/** Whether a feature's table has all of its added columns. Throws if the table is missing. */
export async function hasAddedColumns(database: Catalog, feature: string): Promise<boolean> {
  const addition = ADDITIONS.get(feature);
  return !addition || (await missingColumns(database, addition)).length === 0;
}

/** Adds those of a feature's columns that are missing. */
export async function addColumns(connection: Queryable, feature: string): Promise<void> {
  const addition = ADDITIONS.get(feature);
  if (!addition) return;
  for (const column of await missingColumns(connection, addition)) {
    for (const statement of statementsFor(connection.dialect, addition.table, column)) {
      await connection.query(statement);
    }
  }
}

async function missingColumns(database: Catalog, addition: Addition): Promise<string[]> {
  const { table, byUser, numbers } = addition;
  const { values } = await database.query(LIST_COLUMNS[database.dialect], [table]);
  // The server's own error says that the table is missing.
  if (values.length === 0) await database.query(`select 1 from ${table} where 1 = 0`);
  const present = values.flat().map(String);
  return [...(byUser ? ['user_key'] : []), ...numbers].filter((name) => !present.includes(name));
}

function statementsFor(dialect: SqlDialect, table: string, column: string): string[] {
  const add = `alter table ${table} add column ${column}`;
  if (column !== 'user_key') return [`${add} bigint`];
  // In MySQL it is one statement, so all or none.
  if (dialect === 'mysql') return [`${add} ${exact(dialect)}, add index (${column})`];
  return [`${add} ${exact(dialect)}`, `create index ${table}_${column} on ${table} (${column})`];
}
