import type { Authentication } from '../core/authentication.js';
import type { Awaitable } from '../core/awaitable.js';
import { ConfigurationError } from '../core/exceptions.js';
import { isUnproven } from '../core/identity/trust-level.js';
import { integerOption } from '../core/options.js';
import { DEFAULT_DEADLINE_MS } from '../core/timeout.js';
import { AnonymousAuthenticationToken } from '../core/tokens.js';
import { requireHierarchy, type RoleHierarchy } from './role-hierarchy.js';

/** Answers `hasPermission(…)` in expressions. Only `true` grants. */
export interface PermissionEvaluator {
  /**
   * `targetType` is given when the expression names an id and a type in place of an object. In a filter,
   * `elements` is the whole list, and one array for all of its questions: a chance to load in a batch.
   */
  hasPermission(
    authentication: Authentication,
    target: unknown,
    permission: unknown,
    targetType?: string,
    elements?: readonly unknown[],
  ): Awaitable<boolean>;
}

/** How rules are read. URL rules and method security take the same options. */
export interface RuleOptions {
  /** What marks an authority as a role. Default: `ROLE_`. */
  readonly rolePrefix?: string;
  /** Authorities that imply others. Default: none. */
  readonly roleHierarchy?: RoleHierarchy;
  /** Without one, `hasPermission` is always false. */
  readonly permissionEvaluator?: PermissionEvaluator | PermissionEvaluator['hasPermission'];
  /** Objects whose methods an expression may call as `@name.method(…)`. */
  readonly helpers?: Readonly<Record<string, object>>;
  /**
   * How long a decision may take before it is a refusal. On `HttpSecurity` it also bounds all the
   * filters of one request together, which then gets 503. Default: 30000.
   */
  readonly timeoutMs?: number;
}

/** The names in `RuleOptions`. */
export const RULE_OPTIONS = [
  'rolePrefix',
  'roleHierarchy',
  'permissionEvaluator',
  'helpers',
  'timeoutMs',
];

/** `RuleOptions`, checked, with the defaults filled in. */
export interface RuleSettings extends RuleOptions {
  readonly rolePrefix: string;
  readonly timeoutMs: number;
}

/** Checks the options and fills in the defaults. */
export function ruleSettings(options: RuleOptions = {}): RuleSettings {
  const { rolePrefix = 'ROLE_', roleHierarchy, permissionEvaluator, helpers } = options;
  if (typeof rolePrefix !== 'string') {
    throw new ConfigurationError("rolePrefix must be text, such as 'ROLE_' or ''.");
  }
  if (roleHierarchy !== undefined) requireHierarchy(roleHierarchy);
  const timeoutMs = integerOption('timeoutMs', options.timeoutMs, DEFAULT_DEADLINE_MS);
  return { rolePrefix, roleHierarchy, permissionEvaluator, helpers, timeoutMs };
}

/** The authority that a role's name stands for; the name may already carry the prefix. */
export function roleAuthority(role: string, rolePrefix: string): string {
  return role.startsWith(rolePrefix) ? role : rolePrefix + role;
}

/** An unverified token or a partial login is only a claim: rules must not see its name or authorities. */
export function asSeenByRules(authentication: Authentication): Authentication {
  return isUnproven(authentication)
    ? new AnonymousAuthenticationToken('anonymousUser', [])
    : authentication;
}

/** What a caller holds, with all that it implies. An unverified token or a partial login holds nothing. */
export function heldAuthorities(
  authentication: Authentication,
  hierarchy: RoleHierarchy | undefined,
): readonly string[] {
  const { authorities } = authentication;
  // On a hand-made token with a string here, `includes` would match any part of it.
  if (isUnproven(authentication) || !Array.isArray(authorities)) return [];
  const held = authorities as readonly string[];
  return hierarchy ? hierarchy.reachable(held) : held;
}
