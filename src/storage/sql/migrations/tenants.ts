import type { SqlDialect } from '../database.js';
import type { SqlMigration, SqlMigrationStep } from './migration.js';
import { exact, longText, table } from './stores.js';

/** The tables of `SqlMembershipStore`. */
export const tenants: readonly SqlMigration[] = [
  (dialect: SqlDialect): SqlMigrationStep[] => {
    const text = longText(dialect);
    const tenantId = `tenant_id ${exact(dialect)} not null`;
    const foreignKey = 'foreign key (tenant_id) references wardkeep_tenants (id)';
    return [
      table(dialect, 'wardkeep_tenants', [
        `id ${exact(dialect)} not null primary key`,
        `name ${text} not null`,
        'realm varchar(32)',
        `custom_roles ${text} not null`,
        'version bigint not null',
      ]),
      table(
        dialect,
        'wardkeep_tenant_members',
        [
          tenantId,
          // 320 characters, of up to four bytes each.
          `username ${exact(dialect, 1280)} not null`,
          `email ${text}`,
          `roles ${text} not null`,
          'joined_at bigint not null',
          'primary key (tenant_id, username)',
          foreignKey,
        ],
        ['username'],
      ),
      table(
        dialect,
        'wardkeep_tenant_invitations',
        [
          `id ${exact(dialect)} not null primary key`,
          tenantId,
          `email ${text} not null`,
          `roles ${text} not null`,
          `invited_by ${text} not null`,
          'expires_at bigint not null',
          foreignKey,
        ],
        ['tenant_id'],
      ),
    ];
  },
];
