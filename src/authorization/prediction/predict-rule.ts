import type { Authentication } from '../../core/authentication.js';
import { isInPerson, isSignedIn } from '../../core/identity/trust-level.js';
import { Compiler } from '../expression/compiler.js';
import { InvalidExpressionError } from '../expression/expression-error.js';
import { FACTOR_FUNCTIONS } from '../expression/factor-functions.js';
import { parse } from '../expression/parser.js';
import type { Node } from '../expression/syntax-tree.js';
import type { RuleSettings } from '../rule-settings.js';
import type { CompiledRule } from '../rule.js';
import type { SecuredObject } from '../secured-object.js';

/** `refuses` is false or an error. Both deny, but only false turns into true under `not`. */
type Forecast = boolean | 'refuses' | 'unknown';

/**
 * The answer of a rule that reads data, where the parts that read none settle it: an admin under
 * `hasRole('ADMIN') or #id == principal.id`. Otherwise undefined. No application code runs.
 */
export function predictRule(
  { description }: CompiledRule,
  settings: RuleSettings,
  authentication: Authentication,
  object: SecuredObject,
): boolean | undefined {
  const frame = {
    authentication,
    object,
    roleHierarchy: settings.roleHierarchy,
    element: undefined,
  };
  const leaf = (node: Node): Forecast => {
    const compiler = new Compiler(description, { kind: 'request', variables: [] }, settings);
    try {
      const holds = compiler.condition(node);
      const isFactor = node.kind === 'name' && FACTOR_FUNCTIONS.has(node.name);
      if (isFactor && !isInPerson(authentication)) return false;
      const isTenant = node.kind === 'name' && node.name.startsWith('hasTenant');
      if (isTenant && !isSignedIn(authentication)) return false;
      const answer = compiler.dependsOnData ? undefined : holds(frame);
      return typeof answer === 'boolean' ? answer : 'unknown';
    } catch {
      // It names a variable, or it is a callback's description and no expression at all.
      return 'unknown';
    }
  };
  try {
    const answer = forecast(parse(description), leaf);
    return answer === 'unknown' ? undefined : answer === true;
  } catch (error) {
    if (error instanceof InvalidExpressionError) return undefined;
    throw error;
  }
}

function forecast(node: Node, leaf: (node: Node) => Forecast): Forecast {
  if (node.kind === 'unary' && node.operator === '!') {
    const operand = forecast(node.operand, leaf);
    return typeof operand === 'boolean' ? !operand : 'unknown';
  }
  if (node.kind !== 'logical') return leaf(node);

  const left = forecast(node.left, leaf);
  if (left === (node.operator === 'or')) return left;
  const right = forecast(node.right, leaf);
  if (typeof left === 'boolean') return right;
  // The left side runs first and may fail, so no right side makes a grant certain.
  const refusals = [left, right].filter((side) => side === false || side === 'refuses').length;
  return refusals >= (node.operator === 'and' ? 1 : 2) ? 'refuses' : 'unknown';
}
