import { ConfigurationError } from '../../../core/exceptions.js';
import { DatabaseError } from '../database-error.js';
import type { Database, Queryable } from '../database.js';
import { PooledDatabase } from '../pooled-database.js';
import { addColumns } from './added-columns.js';
import { features, type SqlFeature } from './features.js';
import type { SqlSchema } from './migration.js';

// Long enough to wait for another process that is migrating.
const timeoutMs = 60_000;

const FIND_TABLE = {
  sqlite: "select 1 from sqlite_master where type in ('table', 'view') and lower(name) = lower(?)",
  postgres: 'select 1 where to_regclass(?) is not null',
  mysql:
    'select 1 from information_schema.tables where table_schema = database() and table_name = ?',
};

/** Whether a table or view of this name exists. */
export async function tableExists(database: Queryable, table: string): Promise<boolean> {
  return (await database.query(FIND_TABLE[database.dialect], [table])).values.length > 0;
}

/**
 * Creates the tables of these features and plug-ins, or brings them up to date. Tables that a Spring
 * application has already made are left as they are. Several processes may call it at once.
 */
export async function migrate(
  database: Database,
  names: readonly (SqlFeature | SqlSchema)[],
): Promise<void> {
  if (!(database instanceof PooledDatabase)) {
    throw new ConfigurationError('migrate needs a database from "await openDatabase(urlOrPool)".');
  }
  const schemas = schemasOf(names);
  // A server that hangs is found within the usual time-out, not the long one.
  await database.query('select 1');
  await exclusively(database, async (connection) => {
    if (!(await tableExists(connection, 'wardkeep_migrations'))) {
      await connection.query(`create table wardkeep_migrations (
        feature varchar(50) not null,
        version integer not null,
        primary key (feature, version))`);
    }
    for (const schema of schemas) {
      await upgrade(connection, schema);
      await addColumns(connection, schema.name);
    }
  });
}

/** Wardkeep's features come first, since a plug-in's tables may refer to theirs. */
function schemasOf(list: readonly (SqlFeature | SqlSchema)[]): SqlSchema[] {
  const known = Object.keys(features) as SqlFeature[];
  const isValid = (item: SqlFeature): boolean => known.includes(item) || isSchema(item);
  if (!Array.isArray(list) || !list.every(isValid)) {
    throw new ConfigurationError(
      `migrate takes a list with any of: ${known.join(', ')}. A plug-in's tables are ` +
        '{ name, migrations }: a lower-case name of up to 40 characters, and a list of functions.',
    );
  }
  const plugIns = [...new Set(list.filter(isSchema))];
  if (new Set(plugIns.map(({ name }) => name)).size < plugIns.length) {
    throw new ConfigurationError('migrate was given two schemas of one name. Rename one.');
  }
  return [
    ...known
      .filter((name) => list.includes(name))
      .map((name) => ({ name, migrations: features[name] })),
    // The prefix keeps a plug-in's versions apart from those of any feature, now or later.
    ...plugIns.map(({ name, migrations }) => ({ name: `plugin:${name}`, migrations })),
  ];
}

function isSchema(value: unknown): value is SqlSchema {
  const { name, migrations } = (value ?? {}) as Partial<SqlSchema>;
  return (
    typeof name === 'string' &&
    /^[a-z\d@/._-]{1,40}$/.test(name) &&
    Array.isArray(migrations) &&
    migrations.every((migration) => typeof migration === 'function')
  );
}

async function upgrade(connection: Queryable, schema: SqlSchema): Promise<void> {
  const { name: feature, migrations } = schema;
  const { values } = await connection.query(
    'select max(version) from wardkeep_migrations where feature = ?',
    [feature],
  );
  let version = Number(values[0]?.[0] ?? 0);
  if (version > migrations.length) {
    throw new ConfigurationError(
      `The "${feature}" tables are at version ${version}, which a newer release made. Upgrade to it.`,
    );
  }
  for (const migration of migrations.slice(version)) {
    for (const step of migration(connection.dialect)) {
      if (typeof step === 'string') await connection.query(step);
      else if (!(await tableExists(connection, step.table))) {
        for (const statement of step.create) await connection.query(statement);
      }
    }
    await connection.query('insert into wardkeep_migrations (feature, version) values (?, ?)', [
      feature,
      ++version,
    ]);
  }
}

/** Runs `work` while no other process does. The lock ends with its holder's connection. */
function exclusively(
  database: PooledDatabase,
  work: (connection: Queryable) => Promise<void>,
): Promise<void> {
  if (database.dialect === 'mysql') {
    // A change of schema would end a transaction here, and its locks with it.
    return database.onOwnConnection(
      async (connection) => {
        const lock = "select get_lock('wardkeep_migrations', ?)";
        if ((await connection.query(lock, [timeoutMs / 1000])).values[0]?.[0] !== 1) {
          throw new DatabaseError('unavailable', 'Another process is still migrating.');
        }
        await work(connection);
      },
      { timeoutMs },
    );
  }
  // A SQLite transaction already has the file to itself.
  return database.transaction(
    async (transaction) => {
      if (database.dialect === 'postgres') {
        // The key is "wardkeep" in ASCII.
        await transaction.query("select pg_advisory_xact_lock(x'776172646b656570'::bigint)");
      }
      await work(transaction);
    },
    { timeoutMs },
  );
}
