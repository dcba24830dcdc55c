import type { PolicyDescription } from './policy.js';

/** The same declaration counts once, so only names or options that are made in a loop get this far. */
const MAX_DECLARED = 10_000;

const declared = new Map<string, PolicyDescription>();

/** Notes a policy for the audit. Only its description is kept, which holds on to no request. */
export function notePolicy(description: PolicyDescription): void {
  if (declared.size < MAX_DECLARED) declared.set(JSON.stringify(description), description);
}

/** The policies that this process has defined, in order. */
export function declaredPolicies(): PolicyDescription[] {
  return [...declared.values()];
}
