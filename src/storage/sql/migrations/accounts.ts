import type { SqlDialect } from '../database.js';
import type { SqlMigration, SqlMigrationStep } from './migration.js';

/** The table of `SqlAccountStore`. Applications join it, so its columns are text on MySQL too. */
export const accounts: readonly SqlMigration[] = [
  (dialect: SqlDialect): SqlMigrationStep[] => {
    const options =
      dialect === 'mysql' ? ' engine = InnoDB character set utf8mb4 collate utf8mb4_bin' : '';
    const create = `create table wardkeep_accounts (
      username varchar(128) not null primary key,
      email varchar(254) not null unique,
      email_verified boolean not null,
      password text,
      enabled boolean not null,
      authorities text not null,
      profile text not null,
      created_at bigint not null)${options}`;
    return [{ table: 'wardkeep_accounts', create: [create] }];
  },
];
