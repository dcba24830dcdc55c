import type { RoleHierarchy } from '../authorization/role-hierarchy.js';
import { currentConfiguration } from '../method/configuration.js';
import { currentExchange } from '../web/exchange.js';

/** How the application's rules read a caller's authorities, and how long they may take. */
export interface CurrentRuleOptions {
  readonly rolePrefix: string;
  readonly roleHierarchy: RoleHierarchy | undefined;
  readonly timeoutMs: number;
}

/**
 * The options of the request's chain, or outside a request those of `configureMethodSecurity`.
 * A chain without a role hierarchy takes that of method security.
 */
export function currentRuleOptions(): CurrentRuleOptions {
  const ofMethods = currentConfiguration().settings;
  const { rolePrefix, roleHierarchy, timeoutMs } =
    currentExchange()?.chain?.parts.rules.settings ?? ofMethods;
  return { rolePrefix, roleHierarchy: roleHierarchy ?? ofMethods.roleHierarchy, timeoutMs };
}
