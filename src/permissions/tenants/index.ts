export { currentTenant, type Tenant } from '../../plugin/index.js';
export { hasTenantAuthority, hasTenantRole } from './current.js';
export type { TenantDetails, TenantRole } from './details.js';
export { TenantRequestException } from './errors.js';
export type { TenantSource } from './locate.js';
export type {
  Invitation,
  Member,
  MembershipStore,
  StoredMembership,
  StoredTenant,
  TenantState,
} from './membership-store.js';
export { InMemoryMembershipStore, type InMemoryMembershipStoreOptions } from './memory-store.js';
export type { TenantOperations } from './operations.js';
export type { FoundMembership, MembershipLookup, TenantsOptions } from './options.js';
export type { TenantRoleDefinition } from './roles.js';
export { type Tenants, tenants } from './tenants.js';
export type { NewMember, UncheckedTenants } from './unchecked.js';
