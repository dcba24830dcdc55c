import type { SqlDialect } from '../database.js';
import type { SqlMigration, SqlMigrationStep } from './migration.js';

/** Text that is compared exactly. MySQL's collations ignore case, trailing spaces or both. */
export function exact(dialect: SqlDialect, bytes = 64): string {
  return dialect === 'mysql' ? `varbinary(${bytes})` : `varchar(${bytes})`;
}

/** Text of any length. */
export function longText(dialect: SqlDialect): string {
  return dialect === 'mysql' ? 'longtext character set utf8mb4' : 'text';
}

/** A table, with an index on each column of `indexed`. In MySQL it is one statement, so all or none. */
export function table(
  dialect: SqlDialect,
  name: string,
  columns: string[],
  indexed: string[] = [],
): SqlMigrationStep {
  const create = (parts: string[]): string => `create table ${name} (${parts.join(', ')})`;
  if (dialect === 'mysql') {
    const indexes = indexed.map((column) => `index (${column})`);
    return { table: name, create: [`${create([...columns, ...indexes])} engine = InnoDB`] };
  }
  const indexes = indexed.map((column) => `create index ${name}_${column} on ${name} (${column})`);
  return { table: name, create: [create(columns), ...indexes] };
}

/** The tables of `SqlSessionStore`. */
export const sessions: readonly SqlMigration[] = [
  (dialect: SqlDialect): SqlMigrationStep[] => [
    table(
      dialect,
      'wardkeep_sessions',
      [
        `id ${exact(dialect)} not null primary key`,
        `user_key ${exact(dialect)}`,
        `username ${longText(dialect)} not null`,
        'created_at bigint not null',
        'last_accessed_at bigint not null',
        'idle_timeout_seconds bigint not null',
        'absolute_expires_at bigint not null',
        'expires_at bigint not null',
        'revoked smallint not null',
      ],
      ['user_key', 'expires_at'],
    ),
    table(dialect, 'wardkeep_session_attributes', [
      `session_id ${exact(dialect)} not null`,
      // 200 characters as JSON, should every one need an escape.
      `name ${exact(dialect, 1202)} not null`,
      `content ${longText(dialect)} not null`,
      'primary key (session_id, name)',
      'foreign key (session_id) references wardkeep_sessions (id) on delete cascade',
    ]),
    table(dialect, 'wardkeep_session_locks', [`id ${exact(dialect, 4)} not null primary key`]),
  ],
];

/** Spring Security's `persistent_logins`, and beside it what that has no column for. */
export const rememberMe: readonly SqlMigration[] = [
  (dialect: SqlDialect): SqlMigrationStep[] => {
    const text = dialect === 'mysql' ? 'character set utf8mb4 collate utf8mb4_bin' : '';
    return [
      table(
        dialect,
        'persistent_logins',
        [
          `username varchar(255) ${text} not null`,
          `series varchar(64) ${text} not null primary key`,
          `token varchar(64) ${text} not null`,
          `last_used ${dialect === 'mysql' ? 'datetime(3)' : 'timestamp'} not null`,
        ],
        ['username', 'last_used'],
      ),
      table(
        dialect,
        'wardkeep_remember_me_rotations',
        [
          `series ${exact(dialect)} not null primary key`,
          `token ${exact(dialect)} not null`,
          `previous_token ${exact(dialect)} not null`,
          'rotated_at bigint not null',
        ],
        ['rotated_at'],
      ),
    ];
  },
];

/** The table of `SqlAttemptStore`. */
export const attempts: readonly SqlMigration[] = [
  (dialect: SqlDialect): SqlMigrationStep[] => [
    table(
      dialect,
      'wardkeep_attempts',
      [
        `id ${exact(dialect, 255)} not null primary key`,
        'attempts bigint not null',
        'expires_at bigint not null',
      ],
      ['expires_at'],
    ),
  ],
];

/** The tables of `SqlRevocationStore`. */
export const revocations: readonly SqlMigration[] = [
  (dialect: SqlDialect): SqlMigrationStep[] => [
    table(
      dialect,
      'wardkeep_revoked_tokens',
      [`id ${exact(dialect)} not null primary key`, 'expires_at bigint not null'],
      ['expires_at'],
    ),
    table(dialect, 'wardkeep_revoked_users', [
      `user_key ${exact(dialect)} not null primary key`,
      'revoked_at bigint not null',
    ]),
  ],
];

/** The table of `SqlRefreshTokenStore`. */
export const refreshTokens: readonly SqlMigration[] = [
  (dialect: SqlDialect): SqlMigrationStep[] => [
    table(
      dialect,
      'wardkeep_refresh_tokens',
      [
        `id ${exact(dialect)} not null primary key`,
        `username ${longText(dialect)} not null`,
        `token_hash ${exact(dialect)} not null`,
        `data ${longText(dialect)} not null`,
        'expires_at bigint not null',
      ],
      ['expires_at'],
    ),
  ],
];

/** The tables of `SqlRecordStore`. */
export const records: readonly SqlMigration[] = [
  (dialect: SqlDialect): SqlMigrationStep[] => [
    table(
      dialect,
      'wardkeep_records',
      [
        `record_key ${exact(dialect)} not null primary key`,
        `owner_key ${exact(dialect)} not null`,
        'kind varchar(128) not null',
        `id ${longText(dialect)} not null`,
        `owner ${longText(dialect)} not null`,
        `data ${longText(dialect)} not null`,
        `version ${exact(dialect)} not null`,
        'expires_at bigint',
      ],
      ['owner_key', 'expires_at'],
    ),
    table(dialect, 'wardkeep_record_locks', [`id ${exact(dialect, 4)} not null primary key`]),
  ],
];
