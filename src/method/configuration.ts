import { checkGuard, type Guard } from '../authorization/authorize.js';
import {
  type AccessDecisionManager,
  AffirmativeBased,
  decisionManagerOption,
} from '../authorization/decision-managers.js';
import { InvalidExpressionError } from '../authorization/expression/expression-error.js';
import {
  RULE_OPTIONS,
  type RuleOptions,
  type RuleSettings,
  ruleSettings,
} from '../authorization/rule-settings.js';
import { defaultVoters } from '../authorization/voters.js';
import { checkOptions, methodOf } from '../core/options.js';
import type { Check } from './checks.js';

/** Options of `configureMethodSecurity`. */
export interface MethodSecurityOptions extends RuleOptions {
  /** Default: `AffirmativeBased`, with the rule, role and authenticated voters. */
  readonly accessDecisionManager?: AccessDecisionManager | AccessDecisionManager['decide'];
}

/** What every secured method decides by. */
export interface Configuration {
  readonly manager: AccessDecisionManager;
  readonly settings: RuleSettings;
}

/** Where a check stands. A standard decorator learns the class's name only later. */
export interface Site {
  className: string | undefined;
  readonly name: string;
}

/** Past this many, as when `secured` is called in a loop, a check waits for its first call. */
const MAX_UNVERIFIED = 10_000;

const unverified = new Map<Check, Site>();
let current = configurationOf({});

/**
 * Sets how every secured method in this process is decided, in place of any earlier call. It throws
 * if a rule declared so far names a helper, or an attribute, that these options do not provide.
 */
export function configureMethodSecurity(options: MethodSecurityOptions = {}): void {
  checkOptions('configureMethodSecurity', options, [...RULE_OPTIONS, 'accessDecisionManager']);
  current = configurationOf(options);
  const waiting = [...unverified];
  unverified.clear();
  for (const [check, site] of waiting) guardFor(check, site);
}

/** The configuration in force. A new object means that guards must be made again. */
export function currentConfiguration(): Configuration {
  return current;
}

/** Has the next `configureMethodSecurity` verify a check, unless its first call comes sooner. */
export function verifyLater(check: Check, site: Site): void {
  if (unverified.size < MAX_UNVERIFIED) unverified.set(check, site);
}

/** The guard for a check, which then counts as verified. */
export function guardFor(check: Check, site: Site): Guard {
  unverified.delete(check);
  return joinConfiguration(check, site);
}

/** Joins a check with the configuration in force, and throws if they do not fit. */
export function joinConfiguration(check: Check, site: Site): Guard {
  const { declaredAt } = check;
  const label = labelOf(site);
  try {
    const guard = {
      ...current,
      attributes: check.attributesFor(current.settings),
      label,
      declaredAt,
    };
    checkGuard(guard, 'method');
    return guard;
  } catch (error) {
    // By now the stack no longer leads to the declaration.
    if (error instanceof InvalidExpressionError)
      error.message += `\n  on ${label} (${declaredAt()})`;
    throw error;
  }
}

/** A method as messages and events name it: `Orders.cancel`. */
export function labelOf({ className, name }: Site): string {
  return className ? `${className}.${name}` : name;
}

function configurationOf(options: MethodSecurityOptions): Configuration {
  const settings = ruleSettings(options);
  if (settings.permissionEvaluator !== undefined) {
    methodOf('permissionEvaluator', settings.permissionEvaluator, 'hasPermission');
  }
  const manager = decisionManagerOption(
    options.accessDecisionManager ?? new AffirmativeBased(defaultVoters(settings)),
  );
  return { manager, settings };
}
