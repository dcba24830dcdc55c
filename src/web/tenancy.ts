// What a chain does about tenants when no feature does, and what it checks of them at start-up.
import type { TenantName } from '../authorization/rule.js';
import type { Authentication } from '../core/authentication.js';
import { ConfigurationError } from '../core/exceptions.js';
import { log } from '../core/logger.js';
import { didYouMean } from '../core/suggest.js';
import type { UrlRule } from './authorization/url-rules.js';
import type { RequestCheck } from './request-checks.js';

/** Whether tenants' own providers sign users in on a chain. */
export class TenantSignOn {
  isOffered = false;
}

/** A chain that cannot tell which tenant a request is for has no place for a credential of one tenant. */
export const NO_TENANTS: RequestCheck = {
  allows: (_request, authentication) => !isForOneTenant(authentication),
  demandOn: () => undefined,
};

/** Whether a credential is good for one tenant only. */
export function isForOneTenant(authentication: Authentication | undefined): boolean {
  return authentication?.facts?.tenant !== undefined;
}

/** The checks that a chain runs, given those of its features. Throws for a rule that no member can meet. */
export function withTenancy(
  checks: readonly RequestCheck[],
  rules: readonly UrlRule[],
  signOn: TenantSignOn,
): readonly RequestCheck[] {
  const tenancy = checks.find((check) => check.tenancy)?.tenancy;
  for (const rule of rules) {
    const names = rule.attributes.flatMap((one) =>
      typeof one === 'string' ? [] : (one.tenantNames ?? []),
    );
    for (const name of names) checkName(rule, name, tenancy);
  }
  if (tenancy) return checks;
  if (!signOn.isOffered) return [...checks, NO_TENANTS];
  log(
    'warn',
    "This chain has tenantProviders but no tenants(), so a tenant's provider signs users in to all that the chain serves. Apply tenants() of wardkeep/tenants.",
  );
  // Refusing these logins would leave the chain of no use to them. A key is still refused.
  const allows: RequestCheck['allows'] = (_request, authentication) =>
    !isForOneTenant(authentication) || authentication?.facts?.delegated !== true;
  return [...checks, { ...NO_TENANTS, allows }];
}

function checkName(
  { label, declaredAt }: UrlRule,
  { kind, name }: TenantName,
  tenancy: RequestCheck['tenancy'],
): void {
  const known = tenancy?.[kind];
  const isCustomRole = kind === 'roles' && name.startsWith('custom:');
  if (tenancy && (!known || known.includes(name) || isCustomRole)) return;
  const advice = known
    ? `which is not in the roles of tenants().${didYouMean(name, known)}`
    : 'but this chain has no tenants. Apply tenants() of wardkeep/tenants to it.';
  throw new ConfigurationError(
    `The rule for ${label} (${declaredAt()}) names the tenant ${kind === 'roles' ? 'role' : 'authority'} "${name}", ${advice}`,
  );
}
