import { currentTenant } from '../../plugin/index.js';

/** Whether the caller has this role in the current tenant. False outside one. */
export function hasTenantRole(role: string): boolean {
  return currentTenant()?.roles.includes(role) ?? false;
}

/** Whether the caller has this authority in the current tenant. False outside one. */
export function hasTenantAuthority(authority: string): boolean {
  return currentTenant()?.authorities.includes(authority) ?? false;
}
