import type { Authentication } from '../../core/index.js';
import { currentRuleOptions, type Tenant, trustLevel } from '../../plugin/index.js';
import { CallerRules, type Exclusion } from './caller-rules.js';
import { type Caller, callerOf } from './caller.js';
import { ConditionReader } from './condition-reader.js';
import type { PolicySettings } from './options.js';
import { PolicyError } from './policy-error.js';
import { RuleCollector } from './rules.js';
import type { Tree } from './tree.js';
import { typeOf } from './values.js';

/** A policy's definition, without its types. */
export type Definition = (rules: RuleCollector['rules'], caller: Caller | undefined) => unknown;

/** Whom to run a definition for. */
export interface Asker {
  readonly authentication: Authentication | undefined;
  readonly tenant: Tenant | undefined;
  /** Whether to note each rule's file and line. */
  readonly traced: boolean;
}

/** Runs a definition for one caller. It gives a promise only if the definition does. */
export function prepare<T, Action extends string>(
  settings: PolicySettings,
  definition: Definition,
  { authentication, tenant, traced }: Asker,
): CallerRules<T, Action> | Promise<CallerRules<T, Action>> {
  // A partial login or an unverified token is only a claim, so it counts as anonymous.
  const isSignedIn = authentication && trustLevel(authentication) !== 'anonymous';
  // Outside its tenant, a credential for one tenant gets no more than a stranger does.
  const isStranger = !isSignedIn || (settings.anonymous && isOutside(authentication, tenant));
  const caller = isStranger ? undefined : callerOf(authentication, tenant);
  const exclusion = exclusionOf(settings, caller);
  if (exclusion) return new CallerRules(settings, { caller, exclusion });

  const collector = new RuleCollector(settings.name, traced);
  const prepared = { caller, collector, tenantCondition: tenantCondition(settings, tenant) };
  const pending = definition(collector.rules, caller) as Partial<PromiseLike<unknown>> | undefined;
  if (typeof pending?.then !== 'function') return new CallerRules(settings, prepared);
  return inTime(settings.name, pending).then(() => new CallerRules(settings, prepared));
}

function exclusionOf(settings: PolicySettings, caller: Caller | undefined): Exclusion | undefined {
  if (!caller) return settings.anonymous ? undefined : 'anonymous';
  if (caller.delegated && settings.delegated === false) return 'delegated';
  if (isOutside(caller.authentication, caller.tenant)) return 'no_tenant';
  return settings.tenantField !== undefined && !caller.tenant ? 'no_tenant' : undefined;
}

function isOutside(authentication: Authentication, tenant: Tenant | undefined): boolean {
  return !tenant && authentication.facts?.tenant !== undefined;
}

function tenantCondition(
  { name, tenantField, parseTenantId }: PolicySettings,
  tenant: Tenant | undefined,
): Tree | undefined {
  if (tenantField === undefined || !tenant) return undefined;
  const id = parseTenantId ? parseTenantId(tenant.id) : tenant.id;
  // Number reads "7", "07" and "7e0" alike, and a tenant named "07" must not get the records of 7.
  const isAlias = typeOf(id) === 'number' && String(id) !== tenant.id;
  if (typeOf(id) && !isAlias) return new ConditionReader(name).read({ [tenantField]: id });
  throw new PolicyError(
    'invalid_rule',
    `The parseTenantId of ${name} gave no exact value for the tenant ${JSON.stringify(tenant.id)}.`,
  );
}

function inTime(policyName: string, pending: unknown): Promise<unknown> {
  const { timeoutMs } = currentRuleOptions();
  let timer: NodeJS.Timeout;
  return new Promise((resolve, reject) => {
    const message = `The definition of the policy ${policyName} did not end in ${timeoutMs} ms.`;
    timer = setTimeout(() => reject(new PolicyError('timeout', message)), timeoutMs);
    Promise.resolve(pending).then(resolve, reject);
  }).finally(() => clearTimeout(timer));
}
