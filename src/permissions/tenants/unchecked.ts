import { normalizeEmail } from '../../plugin/index.js';
import { TenantRequestException } from './errors.js';
import { type Change, memberName, type Registry } from './registry.js';
import type { TenantDraft } from './tenant-draft.js';

/** A user to make a member. `email` is only shown to other members. */
export interface NewMember {
  readonly username: string;
  readonly email?: string | undefined;
}

/** Changes that ask nothing of the caller: for seeds, provisioning and a site's own administrators. */
export interface UncheckedTenants {
  /** Adds a tenant, and gives its id. */
  create(tenant: { id?: string; name: string; owner: NewMember }): Promise<string>;
  /** Adds a member, or replaces their roles. The last owner stays one. */
  setMember(tenantId: string, member: NewMember, roles: readonly string[]): Promise<void>;
  /** Removes a member, unless that is the last owner. */
  removeMember(tenantId: string, username: string): Promise<void>;
}

/** The unchecked changes of one registry. */
export function uncheckedTenants(registry: Registry): UncheckedTenants {
  async function change(id: string, edit: (draft: TenantDraft) => Change): Promise<void> {
    if (!(await registry.change(id, edit))) throw new TenantRequestException('unknown_tenant');
  }
  return {
    create: async ({ owner, ...tenant }) =>
      registry.create(tenant, { username: owner?.username, email: normalizeEmail(owner?.email) }),
    setMember: (tenantId, member, given) =>
      change(tenantId, (draft) => {
        const [username, roles] = [memberName(member?.username), draft.knownRoles(given)];
        const change = draft.members.has(username) ? 'roles-changed' : 'joined';
        draft.setMember(username, roles, normalizeEmail(member.email));
        return { change, username, roles };
      }),
    removeMember: (tenantId, username) =>
      change(tenantId, (draft) => {
        draft.removeMember(username);
        return { change: 'removed', username };
      }),
  };
}
