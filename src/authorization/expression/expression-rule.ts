import { ConfigurationError } from '../../core/exceptions.js';
import type { RuleSettings } from '../rule-settings.js';
import type { CompiledRule } from '../rule.js';
import type { ExpressionScope } from './compilation.js';
import { Compiler } from './compiler.js';
import { parse } from './parser.js';

/**
 * Makes a rule of an expression, in two steps. This call throws for whatever is wrong with the
 * text itself; the one that it returns, for helpers that the settings lack.
 */
export function expressionRule(
  text: string,
  scope: ExpressionScope,
): (settings: RuleSettings) => CompiledRule {
  if (typeof text !== 'string') {
    throw new ConfigurationError(`An expression is text, such as "hasRole('ADMIN')".`);
  }
  const tree = parse(text);
  new Compiler(text, scope, undefined).condition(tree);
  return (settings) => {
    const compiler = new Compiler(text, scope, settings);
    const holds = compiler.condition(tree);
    const { roleHierarchy } = settings;
    return {
      description: text.trim().replace(/\s+/g, (gap) => (gap.includes('\n') ? ' ' : gap)),
      authorities: [...compiler.authorities],
      dependsOnData: compiler.dependsOnData,
      check: (authentication, object) =>
        holds({ authentication, object, roleHierarchy, element: undefined }),
      ...(compiler.tenantNames.length > 0 && { tenantNames: compiler.tenantNames }),
      ...(compiler.factors.length > 0 && {
        factors: compiler.factors,
        checkAssuming: (authentication, object, assumed) =>
          holds({ authentication, object, roleHierarchy, element: undefined, assumed }),
      }),
    };
  };
}
