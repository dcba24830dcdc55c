export {
  type AccessDecisionManager,
  AffirmativeBased,
  ConsensusBased,
  type ConsensusOptions,
  type DecisionManagerOptions,
  UnanimousBased,
} from './decision-managers.js';
export type { FactorAgeOptions } from './factors/factor-demand.js';
export { RoleHierarchy } from './role-hierarchy.js';
export type { PermissionEvaluator, RuleOptions } from './rule-settings.js';
export type { CompiledRule, ConfigAttribute } from './rule.js';
export type { SecuredMethod, SecuredObject, SecuredRequest } from './secured-object.js';
export {
  ACCESS_ABSTAIN,
  ACCESS_DENIED,
  ACCESS_GRANTED,
  type AccessDecisionVoter,
  AuthenticatedVoter,
  RoleHierarchyVoter,
  RoleVoter,
  type RoleVoterOptions,
  RuleVoter,
  type Vote,
} from './voters.js';
