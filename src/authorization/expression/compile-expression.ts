import type { Authentication } from '../../core/authentication.js';
import {
  AuthenticationCredentialsNotFoundException,
  AuthorizationServiceException,
  ConfigurationError,
  SecurityException,
} from '../../core/exceptions.js';
import { checkOptions } from '../../core/options.js';
import type { RoleHierarchy } from '../role-hierarchy.js';
import { asSeenByRules, RULE_OPTIONS, type RuleOptions, ruleSettings } from '../rule-settings.js';
import type { SecuredMethod } from '../secured-object.js';
import { expressionRule } from './expression-rule.js';
import { isName } from './lexer.js';
import { memberOf } from './properties.js';

/** Options of `compileExpression`. */
export interface ExpressionOptions extends RuleOptions {
  /** The names that the expression may read as `#name`. */
  readonly variables?: readonly string[];
}

/** What one evaluation is about. */
export interface ExpressionInput {
  /** A value for each declared variable. One that is left out is missing. */
  readonly variables?: Readonly<Record<string, unknown>>;
  readonly returnObject?: unknown;
  readonly filterObject?: unknown;
  /** Takes the place of the one given to `compileExpression`. */
  readonly roleHierarchy?: RoleHierarchy;
}

/** An expression that is ready to be asked any number of times. */
export interface CompiledExpression {
  /** Rejects with `AuthorizationServiceException` if the expression fails; see its `cause`. */
  evaluate(authentication: Authentication | undefined, input?: ExpressionInput): Promise<boolean>;
}

/**
 * Compiles an expression for use outside a rule, such as to show or hide a button. No voter is
 * asked and no event is published.
 */
export function compileExpression(
  text: string,
  options: ExpressionOptions = {},
): CompiledExpression {
  checkOptions('compileExpression', options, ['variables', ...RULE_OPTIONS]);
  const names = variableNames('variables', options.variables);
  const ruleFor = expressionRule(text, {
    kind: 'method',
    variables: names,
    positional: false,
    subjects: ['returnObject', 'filterObject'],
  });
  const settings = ruleSettings(options);
  const usualRule = ruleFor(settings);
  return {
    async evaluate(authentication, input = {}) {
      checkOptions('evaluate', input, INPUT_NAMES);
      const { variables = {}, returnObject, filterObject, roleHierarchy } = input;
      const rule = roleHierarchy
        ? ruleFor(ruleSettings({ ...settings, roleHierarchy }))
        : usualRule;
      if (!authentication) throw new AuthenticationCredentialsNotFoundException();
      const caller = asSeenByRules(authentication);
      const args = names.map((name) => memberOf(variables, name));
      try {
        return await rule.check(caller, { ...NO_METHOD, args, returnObject, filterObject });
      } catch (cause) {
        if (cause instanceof SecurityException) throw cause;
        throw new AuthorizationServiceException(undefined, { cause });
      }
    },
  };
}

const INPUT_NAMES = ['variables', 'returnObject', 'filterObject', 'roleHierarchy'];
const NO_METHOD: SecuredMethod = { kind: 'method', target: undefined, name: '', args: [] };

/** Reads an option that lists the names of variables. */
export function variableNames(option: string, value: readonly string[] = []): readonly string[] {
  const names: readonly string[] = Array.isArray(value) ? value : [''];
  const isUsable = (name: string, index: number): boolean =>
    isName(name) && name !== 'root' && name !== 'this' && names.indexOf(name) === index;
  if (!names.every(isUsable)) {
    throw new ConfigurationError(
      `${option} must be a list of different names without the #, such as ['id', 'document']. ` +
        '"root" and "this" are taken.',
    );
  }
  return [...names];
}
