import type { Authentication, GrantedAuthority, Principal, RoleName } from '../../core/index.js';
import { currentRuleOptions, factsOf, type Tenant } from '../../plugin/index.js';

/** The signed-in caller whom a policy's rules are for. */
export interface Caller {
  readonly name: string;
  /** What they hold, with all that the role hierarchy implies. */
  readonly authorities: readonly GrantedAuthority[];
  /** As `currentUser()` gives it. */
  readonly user: Principal | undefined;
  /** The request's tenant, if they are a member of it. */
  readonly tenant: Tenant | undefined;
  /** True for an API key. */
  readonly delegated: boolean;
  readonly authentication: Authentication;
  /** Takes a role's name, with or without the prefix. */
  hasRole(this: void, role: RoleName): boolean;
  hasAuthority(this: void, authority: GrantedAuthority): boolean;
}

/** Describes a caller who is known to be signed in. */
export function callerOf(authentication: Authentication, tenant: Tenant | undefined): Caller {
  const { rolePrefix, roleHierarchy } = currentRuleOptions();
  const { name, principal } = authentication;
  // On a hand-made token with a string here, `includes` would match any part of it.
  const held: readonly string[] = Array.isArray(authentication.authorities)
    ? authentication.authorities
    : [];
  const authorities = roleHierarchy ? roleHierarchy.reachable(held) : held;
  return {
    name,
    authorities,
    user:
      typeof principal === 'object' && principal !== null ? (principal as Principal) : undefined,
    tenant,
    delegated: factsOf(authentication).delegated === true,
    authentication,
    hasRole: (role) => authorities.includes(role.startsWith(rolePrefix) ? role : rolePrefix + role),
    hasAuthority: (authority) => authorities.includes(authority),
  };
}
