import type { SqlDialect } from '../database.js';
import type { SqlMigration, SqlMigrationStep } from './migration.js';

const ASCII_ID = 'varchar(1000) character set ascii collate ascii_bin';
const TYPES = {
  sqlite: { id: 'varchar(1000)', bytes: 'blob', time: 'timestamp' },
  postgres: { id: 'varchar(1000)', bytes: 'bytea', time: 'timestamp' },
  // A key of 1000 characters fits MySQL's index only in ASCII.
  mysql: { id: ASCII_ID, bytes: 'blob', time: 'datetime(3)' },
};

/** Spring Security's `user_entities` and `user_credentials`. */
export const passkeys: readonly SqlMigration[] = [
  (dialect: SqlDialect): SqlMigrationStep[] => {
    const { id, bytes, time } = TYPES[dialect];
    return [
      {
        table: 'user_entities',
        create: [
          `create table user_entities (
            id ${id} not null primary key,
            name varchar(255) not null,
            display_name varchar(255))`,
          'create index user_entities_name on user_entities (name)',
        ],
      },
      {
        table: 'user_credentials',
        create: [
          `create table user_credentials (
            credential_id ${id} not null primary key,
            user_entity_user_id ${id} not null,
            public_key ${bytes} not null,
            signature_count bigint,
            uv_initialized boolean,
            backup_eligible boolean not null,
            authenticator_transports varchar(1000),
            public_key_credential_type varchar(100),
            backup_state boolean not null,
            attestation_object ${bytes},
            attestation_client_data_json ${bytes},
            created ${time},
            last_used ${time},
            label varchar(1000) not null)`,
          'create index user_credentials_user on user_credentials (user_entity_user_id)',
        ],
      },
    ];
  },
];
