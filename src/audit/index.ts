export type { ExplainedVote } from '../authorization/explain-decision.js';
export { type AuditOptions, auditRoutes } from './audit-routes.js';
export { explain, type ExplainOptions } from './explain.js';
export type { ExplainedChain, ExplainedRule, Explanation, Outcome } from './explanation.js';
export type {
  AuditedMethod,
  AuditedPolicy,
  AuditedRoute,
  AuditReport,
  Finding,
  MethodRule,
  RouteCase,
  UnlistedArea,
} from './report.js';
