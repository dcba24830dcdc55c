import { callSite } from '../../plugin/index.js';
import { ConditionReader } from './condition-reader.js';
import type { Condition } from './condition.js';
import { PolicyError } from './policy-error.js';
import { ALL, type Tree } from './tree.js';

/** States one rule. With no condition, or with `{}`, it is about every record. */
export interface AddRule<T, Action extends string> {
  (actions: Action | readonly Action[]): void;
  (actions: Action | readonly Action[], condition: Condition<T>, label?: string): void;
}

/** What a policy's definition states its rules on. Their order does not matter. */
export interface Rules<T, Action extends string> {
  /** Grants actions on the records that pass the condition. */
  readonly allow: AddRule<T, Action>;
  /** Refuses them, whatever grants them. */
  readonly deny: AddRule<T, Action>;
}

/** One rule of one caller. */
export interface Rule {
  readonly effect: 'allow' | 'deny';
  readonly actions: readonly string[];
  readonly tree: Tree;
  readonly label: string | undefined;
  /** Known only when the definition was run for an explanation. */
  readonly declaredAt: (() => string) | undefined;
}

type Arguments = [actions: unknown, condition?: unknown, label?: unknown];

/** Takes the rules of one run of a definition. */
export class RuleCollector {
  /** What the definition is handed. */
  readonly rules: Record<Rule['effect'], (...given: Arguments) => void>;
  readonly #policyName: string;
  readonly #reader: ConditionReader;
  readonly #collected: Rule[] = [];
  #failure: Error | undefined;
  #isFinished = false;

  /** With `traced`, each rule notes its file and line, which costs a stack trace. */
  constructor(policyName: string, traced: boolean) {
    this.#policyName = policyName;
    this.#reader = new ConditionReader(policyName);
    const allow = (...given: Arguments): void =>
      this.#add('allow', given, traced ? callSite(allow) : undefined);
    const deny = (...given: Arguments): void =>
      this.#add('deny', given, traced ? callSite(deny) : undefined);
    this.rules = { allow, deny };
  }

  /** The rules. If one was refused this throws, even where the definition caught the error. */
  finish(): readonly Rule[] {
    this.#isFinished = true;
    this.throwIfFailed();
    return this.#collected;
  }

  /** A rule that was lost may have been a denial, so the others must not be used. */
  throwIfFailed(): void {
    if (this.#failure) throw this.#failure;
  }

  #add(effect: Rule['effect'], given: Arguments, declaredAt: Rule['declaredAt']): void {
    try {
      if (this.#isFinished) this.#fail('came after the definition had ended. Await what it needs');
      const actions = actionsIn(given[0]);
      const label = given[2];
      if (!actions) this.#fail("needs actions, as in 'read' or ['read', 'edit']");
      if (label !== undefined && typeof label !== 'string') this.#fail('needs text as its label');
      // By the count, since a condition that is undefined by mistake must not mean "all".
      const tree = given.length === 1 ? ALL : this.#reader.read(given[1]);
      this.#collected.push({ effect, actions, tree, label, declaredAt });
    } catch (error) {
      this.#failure ??= error as Error;
      throw error;
    }
  }

  #fail(problem: string): never {
    throw new PolicyError('invalid_rule', `A rule of the policy ${this.#policyName} ${problem}.`);
  }
}

function actionsIn(named: unknown): string[] | undefined {
  if (!Array.isArray(named)) return isAction(named) ? [named] : undefined;
  const actions: unknown[] = named.slice();
  for (const action of actions) if (!isAction(action)) return undefined;
  return actions as string[];
}

/** Whether `value` can name an action. */
export function isAction(value: unknown): value is string {
  return typeof value === 'string' && value !== '';
}
