import type { FactorDemand } from '../factors/factor-demand.js';
import type { RuleSettings } from '../rule-settings.js';
import type { TenantName } from '../rule.js';
import type { Evaluator } from './evaluator.js';
import { InvalidExpressionError } from './expression-error.js';
import type { Node } from './syntax-tree.js';

/** Where an expression stands, which decides the names that it may use. */
export type ExpressionScope =
  | { readonly kind: 'request'; readonly variables: readonly string[] }
  | {
      readonly kind: 'method';
      /** The names of the arguments, in order. */
      readonly variables: readonly string[];
      /** Whether `#p0` and `#a0` name arguments too. */
      readonly positional: boolean;
      readonly subjects: readonly MethodSubject[];
    };

/** The names that only some method rules have. */
export type MethodSubject = 'this' | 'returnObject' | 'filterObject';

/** What the parts of the compiler share while they work on one expression. */
export abstract class Compilation {
  /** The authorities that the expression names. */
  readonly authorities = new Set<string>();
  /** The proofs that it asks for. */
  readonly factors: FactorDemand[] = [];
  /** What it asks for in a tenant. */
  readonly tenantNames: TenantName[] = [];
  /** Whether it reads anything but the caller's authorities and trust level. */
  dependsOnData = false;

  /** Without `settings` the expression is only checked, as far as it can be at declaration. */
  constructor(
    readonly source: string,
    readonly scope: ExpressionScope,
    readonly settings: RuleSettings | undefined,
  ) {}

  /** Compiles a node whose value must not be missing. */
  abstract value(node: Node): Evaluator;

  /** Whether the node is the `request` of a URL rule. */
  abstract isRequest(node: Node): boolean;

  /** Refuses the expression, pointing at `node`. */
  fail(node: Node, problem: string): never {
    throw new InvalidExpressionError(problem, this.source, node.position);
  }

  /** Refuses a call with too few or too many arguments. */
  checkArity(node: Node<'name' | 'member'>, fewest: number, most = fewest): void {
    const count = node.args?.length ?? 0;
    if (count >= fewest && count <= most) return;
    const range = most === Infinity ? `at least ${fewest}` : `${fewest} or ${most}`;
    const wanted = most === fewest ? String(most) : range;
    const noun = wanted.endsWith('1') ? 'argument' : 'arguments';
    this.fail(node, `${node.name}() takes ${wanted} ${noun}, not ${count}.`);
  }
}

/** The text, if the node is a string literal. */
export function literalText(node: Node | undefined): string | undefined {
  return node?.kind === 'literal' && typeof node.value === 'string' ? node.value : undefined;
}
