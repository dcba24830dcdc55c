import { placeOf } from '../authorization/explain-decision.js';
import { ConfigurationError } from '../core/exceptions.js';
import { currentConfiguration } from '../method/configuration.js';
import { declaredPolicies } from '../permissions/policy/registry.js';
import type { FilterChainProxy } from '../web/filter-chain-proxy.js';
import { fingerprint } from './methods/source-text.js';
import type { AuditedPolicy } from './report.js';

/** What the audit needs of a policy from `wardkeep/policy`. */
export interface DescribedPolicy {
  readonly name: string;
  describe(): {
    readonly definition: string;
    readonly declaredAt: string;
    readonly parseTenantId?: string;
  };
}

/** Whether `value` is a policy, from whichever copy of the package. */
export function isPolicy(value: unknown): value is DescribedPolicy {
  if (typeof value !== 'object' || value === null) return false;
  const { describe, filter, can } = value as Record<string, unknown>;
  return [describe, filter, can].every((method) => typeof method === 'function');
}

/** Every policy of this process, and those given or evaluated, which may be another copy's. None is run. */
export function listPolicies(proxy: FilterChainProxy, given: unknown): AuditedPolicy[] {
  if (!Array.isArray(given) || !given.every(isPolicy)) {
    throw new ConfigurationError('policies must be a list of what policy() gives.');
  }
  const evaluated = [currentConfiguration(), ...proxy.chains.map(({ parts }) => parts.rules)]
    .flatMap(({ settings }) => (settings.permissionEvaluator as { policies?: unknown })?.policies)
    .filter(isPolicy);
  const counts = new Map<string, number>();
  const all = [
    ...[...given, ...evaluated].map((policy) => ({ ...policy.describe(), name: policy.name })),
    ...declaredPolicies(),
  ];
  return [...new Map(all.map((one) => [JSON.stringify(one), one])).values()]
    .map(({ name, definition, declaredAt, parseTenantId, ...options }) => {
      const number = (counts.get(name) ?? 0) + 1;
      counts.set(name, number);
      return {
        name: number === 1 ? name : `${name} (${number})`,
        definition: fingerprint(definition),
        options: {
          ...options,
          ...(parseTenantId && { parseTenantId: fingerprint(parseTenantId) }),
        },
        declaredAt: placeOf({ declaredAt: () => declaredAt }),
      };
    })
    .sort((a, b) => (a.name < b.name ? -1 : 1));
}
