import type { Authentication } from '../../core/index.js';
import type { Tenant } from '../../plugin/index.js';
import { asHeldBy } from './access.js';
import type { Invitation, Member } from './membership-store.js';
import type { Settings } from './options.js';
import { MAY } from './roles.js';
import type { TenantDraft } from './tenant-draft.js';

/** One of a tenant's roles. */
export interface TenantRole {
  readonly name: string;
  readonly authorities: readonly string[];
  /** Whether the caller holds all that it gives. */
  readonly isGrantable: boolean;
}

/** A tenant, as one of its members sees it. */
export interface TenantDetails {
  /** With what the caller holds there. */
  readonly tenant: Tenant;
  /** The earliest first. */
  readonly members: readonly Member[];
  readonly roles: readonly TenantRole[];
  /** Empty unless the caller may invite. */
  readonly invitations: readonly Invitation[];
}

/** What `caller`, who is a member, may see of a tenant. */
export function tenantDetails(
  { roles }: Settings,
  draft: TenantDraft,
  caller: Authentication,
): TenantDetails {
  const { id, name, customRoles } = draft.tenant;
  const tenant = asHeldBy(caller, { id, name, ...draft.require(caller.name) });
  const invitations = tenant.authorities.includes(MAY.invite) ? draft.invitations : [];
  return {
    tenant,
    members: [...draft.members.values()].sort((a, b) => a.joinedAt - b.joinedAt),
    roles: roles.namesIn(customRoles).map((role) => ({
      name: role,
      authorities: roles.holdings([role], customRoles).authorities,
      isGrantable: draft.covers(tenant, [role]),
    })),
    invitations: invitations.toSorted((a, b) => a.expiresAt - b.expiresAt),
  };
}
