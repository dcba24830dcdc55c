import type { Tenant } from '../../plugin/index.js';
import type { TenantDetails } from './details.js';
import type { Invitation } from './membership-store.js';

/**
 * What the caller in the security context can do. Each method checks that caller, and rejects with
 * `AccessDeniedException` or `TenantRequestException`. Nobody can grant or take more than they hold.
 */
export interface TenantOperations {
  /** Loads the caller's membership, and runs `fn` inside that tenant. */
  run<T>(tenantId: string, fn: () => T): Promise<Awaited<T>>;
  /** The caller's tenants, by name. */
  list(): Promise<Tenant[]>;
  /** A tenant's members, roles and invitations. For members. */
  details(tenantId: string): Promise<TenantDetails>;
  /** Adds a tenant that the caller owns, and gives its id. The default id is made from the name. */
  create(tenant: { readonly id?: string; readonly name: string }): Promise<string>;
  /** For owners. */
  rename(tenantId: string, name: string): Promise<void>;
  /** Removes every member and invitation, and keeps the id from being used again. For owners. */
  delete(tenantId: string): Promise<void>;
  /** Mails a link, which replaces earlier ones to that address. Needs `members:invite`. */
  invite(tenantId: string, email: string, roles: readonly string[]): Promise<Invitation>;
  /** Needs `members:invite`. */
  cancelInvitation(tenantId: string, invitationId: string): Promise<void>;
  /** Spends an invitation. The caller must have proved the mailbox that it went to. */
  accept(token: string): Promise<Tenant>;
  /** Replaces a member's roles. Needs `members:manage`. */
  setRoles(tenantId: string, username: string, roles: readonly string[]): Promise<void>;
  /** Needs `members:manage`, unless the member is the caller. */
  removeMember(tenantId: string, username: string): Promise<void>;
  /** Removes the caller, unless that is the last owner. */
  leave(tenantId: string): Promise<void>;
  /** Adds or changes the tenant's own role `custom:<name>`. Needs `roles:manage`. */
  defineRole(tenantId: string, name: string, authorities: readonly string[]): Promise<void>;
  /** Removes such a role, from its members too. Needs `roles:manage`. */
  deleteRole(tenantId: string, name: string): Promise<void>;
}
