import type { SqlDialect } from '../database.js';
import type { SqlMigration, SqlMigrationStep } from './migration.js';

const TYPES = {
  sqlite: { key: 'integer primary key autoincrement', reference: 'bigint', exact: '' },
  postgres: { key: 'bigserial primary key', reference: 'bigint', exact: '' },
  mysql: {
    key: 'bigint unsigned not null auto_increment primary key',
    reference: 'bigint unsigned',
    exact: 'character set utf8mb4 collate utf8mb4_bin',
  },
};

/** Spring Security's four ACL tables, with two more indexes for list filters. */
export const acl: readonly SqlMigration[] = [
  (dialect: SqlDialect): SqlMigrationStep[] => {
    const { key, reference, exact } = TYPES[dialect];
    const table = (name: string, columns: string, ...indexes: string[]): SqlMigrationStep => ({
      table: name,
      create: [`create table ${name} (id ${key}, ${columns})`, ...indexes],
    });
    return [
      table(
        'acl_sid',
        `principal boolean not null,
        sid varchar(100) ${exact} not null,
        unique (sid, principal)`,
      ),
      table(
        'acl_class',
        `class varchar(100) ${exact} not null,
        class_id_type varchar(100),
        unique (class)`,
      ),
      table(
        'acl_object_identity',
        `object_id_class ${reference} not null,
        object_id_identity varchar(36) ${exact} not null,
        parent_object ${reference},
        owner_sid ${reference},
        entries_inheriting boolean not null,
        unique (object_id_class, object_id_identity),
        foreign key (object_id_class) references acl_class (id),
        foreign key (parent_object) references acl_object_identity (id),
        foreign key (owner_sid) references acl_sid (id)`,
        'create index acl_object_identity_parent on acl_object_identity (parent_object)',
      ),
      table(
        'acl_entry',
        `acl_object_identity ${reference} not null,
        ace_order integer not null,
        sid ${reference} not null,
        mask integer not null,
        granting boolean not null,
        audit_success boolean not null,
        audit_failure boolean not null,
        unique (acl_object_identity, ace_order),
        foreign key (acl_object_identity) references acl_object_identity (id),
        foreign key (sid) references acl_sid (id)`,
        'create index acl_entry_sid on acl_entry (sid, mask)',
      ),
    ];
  },
];
