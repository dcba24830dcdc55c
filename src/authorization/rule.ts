import type { Authentication } from '../core/authentication.js';
import type { Awaitable } from '../core/awaitable.js';
import type { FactorDemand } from './factors/factor-demand.js';
import type { SecuredObject } from './secured-object.js';

/** A role or an authority that a rule asks for in a tenant. */
export interface TenantName {
  readonly kind: 'roles' | 'authorities';
  readonly name: string;
}

/** A rule from the DSL, an expression or a callback, ready to be asked. `RuleVoter` votes on it. */
export interface CompiledRule {
  /** The rule as people read it, such as `hasRole('ADMIN')`. */
  readonly description: string;
  /** @internal The authorities that it names, prefix included, for explanations. */
  readonly authorities: readonly string[];
  /**
   * @internal False when the answer follows from the caller's authorities and trust level alone, with no
   * application code run. Only such a rule can be answered without a real request.
   */
  readonly dependsOnData: boolean;
  /** @internal The proofs that it asks for, if any. */
  readonly factors?: readonly FactorDemand[] | undefined;
  /** @internal What it asks for in a tenant, if anything. */
  readonly tenantNames?: readonly TenantName[];
  /** Only `true` grants. */
  check(authentication: Authentication, object: SecuredObject): Awaitable<boolean>;
  /** @internal With `factors`: `check`, as if the `assumed` kinds had just been given. */
  checkAssuming?(
    authentication: Authentication,
    object: SecuredObject,
    assumed: readonly string[],
  ): Awaitable<boolean>;
}

/** What guards an object: a word that some voter knows, such as `ROLE_ADMIN`, or a rule. */
export type ConfigAttribute = string | CompiledRule;

/** An attribute as people read it. */
export function describeAttribute(attribute: ConfigAttribute): string {
  return typeof attribute === 'string' ? attribute : attribute.description;
}
