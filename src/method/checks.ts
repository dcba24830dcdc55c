import type { MethodSubject } from '../authorization/expression/compilation.js';
import { variableNames } from '../authorization/expression/compile-expression.js';
import { expressionRule } from '../authorization/expression/expression-rule.js';
import type { RuleSettings } from '../authorization/rule-settings.js';
import type { CompiledRule, ConfigAttribute } from '../authorization/rule.js';
import { ConfigurationError } from '../core/exceptions.js';
import { didYouMean } from '../core/suggest.js';
import type { AnyFunction, PreFilterOptions } from './rule-types.js';

/** When a check is made, in the order of a call. */
export type Phase = 'preFilter' | 'preAuthorize' | 'postFilter' | 'postAuthorize';

/** One rule as it was declared, before it has met the configuration. */
export interface Check {
  readonly phase: Phase;
  /** As it was written, for the audit: an expression, a callback or attributes. */
  readonly rule: string | AnyFunction | readonly string[];
  readonly params?: readonly string[];
  /** The list is not frozen: voters filter it on every call, which V8 does slowly for those. */
  readonly attributesFor: (settings: RuleSettings) => readonly ConfigAttribute[];
  /** `file:line` of the declaration. */
  readonly declaredAt: () => string;
  /** Which argument a pre-filter replaces, if the declaration says so. */
  readonly filterIndex?: number | undefined;
  /** Declared on a class, and not on the one method. */
  readonly onClass?: boolean;
}

const SUBJECTS: Record<Phase, readonly MethodSubject[]> = {
  preFilter: ['this', 'filterObject'],
  preAuthorize: ['this'],
  postFilter: ['this', 'filterObject'],
  postAuthorize: ['this', 'returnObject'],
};

/** A check of plain words for the voters, such as `ROLE_ADMIN`. */
export function attributeCheck(attributes: unknown, declaredAt: () => string): Check {
  const given: readonly unknown[] = Array.isArray(attributes) ? attributes : [];
  const words = given.filter((word): word is string => typeof word === 'string' && word !== '');
  if (words.length === 0 || words.length < given.length) {
    throw new ConfigurationError(
      "Name one or more attributes, as in @Secured('ROLE_ADMIN') or { secured: ['ROLE_ADMIN'] }.",
    );
  }
  return { phase: 'preAuthorize', rule: words, attributesFor: () => words, declaredAt };
}

/** A check by an expression or a callback. */
export function ruleCheck(
  phase: Phase,
  rule: unknown,
  { params, filterTarget }: PreFilterOptions,
  declaredAt: () => string,
): Check {
  const variables = variableNames('params', params);
  const filterIndex = filterTarget === undefined ? undefined : indexOf(filterTarget, variables);
  let ruleFor: (settings: RuleSettings) => CompiledRule;
  if (typeof rule === 'string') {
    const subjects = SUBJECTS[phase];
    ruleFor = expressionRule(rule, { kind: 'method', variables, positional: true, subjects });
  } else if (typeof rule === 'function') {
    ruleFor = () => callbackRule(phase, rule as CompiledRule['check']);
  } else {
    throw new ConfigurationError(`${phase} takes an expression or a function.`);
  }
  return {
    phase,
    rule: rule as Check['rule'],
    params: variables,
    attributesFor: (settings) => [ruleFor(settings)],
    declaredAt,
    filterIndex,
  };
}

function callbackRule(phase: Phase, callback: CompiledRule['check']): CompiledRule {
  return {
    description: `${phase}(${callback.name || 'callback'})`,
    authorities: [],
    dependsOnData: true,
    check: (authentication, object) => callback(authentication, object),
  };
}

function indexOf(filterTarget: string, params: readonly string[]): number {
  if (params.includes(filterTarget)) return params.indexOf(filterTarget);
  if (/^p\d+$/.test(filterTarget)) return Number(filterTarget.slice(1));
  throw new ConfigurationError(
    "filterTarget must be one of the names in params, or a position such as 'p0'." +
      didYouMean(String(filterTarget), params),
  );
}
