import type {
  Invitation,
  Member,
  MembershipStore,
  StoredMembership,
  StoredTenant,
  TenantState,
} from '../../../permissions/tenants/membership-store.js';
import { DatabaseError } from '../database-error.js';
import type { Queryable, SqlValue } from '../database.js';
import { inBatches, placeholders } from './batches.js';
import { type ExactText, type SqlStoreOptions, StoreTables } from './store-tables.js';

interface TenantRow {
  readonly tenant_id: ExactText;
  readonly name: string;
  readonly realm: string | null;
  readonly custom_roles: string;
}

interface MemberRow {
  readonly username: ExactText;
  readonly email: string | null;
  readonly roles: string;
  readonly joined_at: number;
}

interface InvitationRow {
  readonly id: ExactText;
  readonly email: string;
  readonly roles: string;
  readonly invited_by: string;
  readonly expires_at: number;
}

/** One list of a tenant: its table, and how an entry is written. The first column is its key. */
interface List {
  readonly table: string;
  readonly columns: readonly string[];
  rowsOf(state: TenantState): [string, ...SqlValue[]][];
}

const LISTS: readonly List[] = [
  {
    table: 'wardkeep_tenant_members',
    columns: ['username', 'email', 'roles', 'joined_at'],
    rowsOf: ({ members }) =>
      members.map((one) => [
        one.username,
        one.email ?? null,
        JSON.stringify(one.roles),
        one.joinedAt,
      ]),
  },
  {
    table: 'wardkeep_tenant_invitations',
    columns: ['id', 'email', 'roles', 'invited_by', 'expires_at'],
    rowsOf: ({ invitations }) =>
      invitations.map((one) => [
        one.id,
        one.email,
        JSON.stringify(one.roles),
        one.invitedBy,
        one.expiresAt,
      ]),
  },
];

const MEMBERSHIPS = `select tenant_id, name, realm, custom_roles, roles
  from wardkeep_tenant_members join wardkeep_tenants on id = tenant_id where username = ?`;

/** Tenants, members and invitations in the tables of `migrate(database, ['tenants'])`. */
export class SqlMembershipStore implements MembershipStore {
  readonly #tables: StoreTables;

  constructor(options: SqlStoreOptions) {
    this.#tables = new StoreTables('SqlMembershipStore', 'tenants', options);
  }

  async create(state: TenantState): Promise<boolean> {
    const { id, name, realm = null, customRoles } = state.tenant;
    try {
      await this.#tables.transaction(async (transaction) => {
        await transaction.query(
          'insert into wardkeep_tenants (id, name, realm, custom_roles, version) values (?, ?, ?, ?, 0)',
          [id, name, realm, JSON.stringify(customRoles)],
        );
        await writeLists(transaction, { ...state, members: [], invitations: [] }, state);
      });
      return true;
    } catch (error) {
      if (error instanceof DatabaseError && error.code === 'unique_violation') return false;
      throw error;
    }
  }

  async findMembership(tenantId: string, username: string): Promise<StoredMembership | null> {
    const found = await this.#memberships(`${MEMBERSHIPS} and tenant_id = ?`, [username, tenantId]);
    return found[0] ?? null;
  }

  listMemberships(username: string): Promise<StoredMembership[]> {
    return this.#memberships(MEMBERSHIPS, [username]);
  }

  async findInvitation(
    id: string,
  ): Promise<{ tenant: StoredTenant; invitation: Invitation } | null> {
    const { rows } = await this.#tables.query<TenantRow & InvitationRow>(
      `select i.*, name, realm, custom_roles
        from wardkeep_tenant_invitations i join wardkeep_tenants t on t.id = tenant_id where i.id = ?`,
      [id],
    );
    return rows[0] ? { tenant: tenantOf(rows[0]), invitation: invitationOf(rows[0]) } : null;
  }

  load(tenantId: string): Promise<TenantState | null> {
    return read(this.#tables, tenantId);
  }

  update(tenantId: string, change: (state: TenantState) => TenantState): Promise<boolean> {
    return this.#tables.transaction(async (transaction) => {
      // A write, not "for update": under repeatable read, only that keeps the reads below current.
      await transaction.query('update wardkeep_tenants set version = version + 1 where id = ?', [
        tenantId,
      ]);
      const before = await read(transaction, tenantId);
      if (!before) return false;
      const changed = change(before);
      if (changed.tenant !== before.tenant) {
        const { name, customRoles } = changed.tenant;
        await transaction.query(
          'update wardkeep_tenants set name = ?, custom_roles = ? where id = ?',
          [name, JSON.stringify(customRoles), tenantId],
        );
      }
      await writeLists(transaction, before, changed);
      return true;
    });
  }

  async #memberships(sql: string, parameters: readonly string[]): Promise<StoredMembership[]> {
    const { rows } = await this.#tables.query<TenantRow & { roles: string }>(sql, parameters);
    return rows.map((row) => ({ tenant: tenantOf(row), roles: JSON.parse(row.roles) as string[] }));
  }
}

async function read(from: Pick<Queryable, 'query'>, id: string): Promise<TenantState | null> {
  const rowsIn = async <Row>(sql: string): Promise<Row[]> =>
    (await from.query<Row>(sql, [id])).rows;
  const [tenant] = await rowsIn<TenantRow>(
    'select id as tenant_id, name, realm, custom_roles from wardkeep_tenants where id = ?',
  );
  if (!tenant) return null;
  const members = await rowsIn<MemberRow>(
    'select * from wardkeep_tenant_members where tenant_id = ?',
  );
  const invitations = await rowsIn<InvitationRow>(
    'select * from wardkeep_tenant_invitations where tenant_id = ?',
  );
  return {
    tenant: tenantOf(tenant),
    members: members.map(memberOf),
    invitations: invitations.map(invitationOf),
  };
}

/** Writes only the rows that differ. A changed row is updated, so an application's foreign keys hold. */
async function writeLists(to: Queryable, before: TenantState, after: TenantState): Promise<void> {
  const { id } = before.tenant;
  for (const list of LISTS) {
    const { table, columns } = list;
    const [key, ...others] = columns;
    const left = new Map(list.rowsOf(before).map((row) => [row[0], JSON.stringify(row)]));
    for (const row of list.rowsOf(after)) {
      const stored = left.get(row[0]);
      left.delete(row[0]);
      if (stored === undefined) {
        const values = `(tenant_id, ${columns.join(', ')}) values (?, ${placeholders(columns)})`;
        await to.query(`insert into ${table} ${values}`, [id, ...row]);
      } else if (stored !== JSON.stringify(row)) {
        const assignments = others.map((column) => `${column} = ?`).join(', ');
        const sql = `update ${table} set ${assignments} where tenant_id = ? and ${key} = ?`;
        await to.query(sql, [...row.slice(1), id, row[0]]);
      }
    }
    for (const batch of inBatches([...left.keys()])) {
      const sql = `delete from ${table} where tenant_id = ? and ${key} in (${placeholders(batch)})`;
      await to.query(sql, [id, ...batch]);
    }
  }
}

function tenantOf(row: TenantRow): StoredTenant {
  return {
    id: String(row.tenant_id),
    name: row.name,
    realm: row.realm ?? undefined,
    customRoles: JSON.parse(row.custom_roles) as StoredTenant['customRoles'],
  };
}

function memberOf(row: MemberRow): Member {
  return {
    username: String(row.username),
    email: row.email ?? undefined,
    roles: JSON.parse(row.roles) as string[],
    joinedAt: row.joined_at,
  };
}

function invitationOf(row: InvitationRow): Invitation {
  return {
    id: String(row.id),
    email: row.email,
    roles: JSON.parse(row.roles) as string[],
    invitedBy: row.invited_by,
    expiresAt: row.expires_at,
  };
}
