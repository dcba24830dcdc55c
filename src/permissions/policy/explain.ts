import type { CallerRules, Exclusion } from './caller-rules.js';
import type { ConditionValue } from './condition.js';
import { asRecord, type Fields, holds } from './evaluate.js';
import { PolicyError } from './policy-error.js';
import type { Rule } from './rules.js';
import { ALL, isGroup, NONE, SIGNS, type Tree } from './tree.js';
import { comparable } from './values.js';

/** How one rule fared on a record. */
export interface RuleOutcome {
  readonly effect: 'allow' | 'deny';
  readonly label: string | undefined;
  /** `file:line` of the call to `allow` or `deny`. */
  readonly declaredAt: string;
  /** Its condition, in words. */
  readonly condition: string;
  readonly matched: boolean;
  /** The part of the condition that the record did not pass. */
  readonly failed: string | undefined;
}

/** Why an action is allowed or refused. It shows the rules, so it is not for the client. */
export interface Explanation {
  readonly allowed: boolean;
  readonly reason:
    | 'allowed'
    | 'denied'
    | 'no_rule_matched'
    | 'anonymous'
    | 'delegated'
    | 'no_tenant'
    | 'other_tenant';
  /** All of it in a few lines, for a log or a failing test. */
  readonly message: string;
  /** The rule that granted or denied, if one did. */
  readonly decidedBy: RuleOutcome | undefined;
  /** The caller's rules for this action. */
  readonly rules: readonly RuleOutcome[];
}

const MAX_SHOWN_VALUES = 5;

const WITHOUT_RULES: Record<Exclusion | 'other_tenant', string> = {
  anonymous: 'the caller is not signed in',
  delegated: "the caller is an API key, and the policy's delegated option does not admit it",
  no_tenant: 'the caller is in no tenant',
  other_tenant: 'the record belongs to another tenant',
};

/** Explains what `can` answers. `traced` are the same rules, with their places. */
export function explain<T, Action extends string>(
  callerRules: CallerRules<T, Action>,
  traced: readonly Rule[],
  action: Action,
  record: T,
): Explanation {
  const allowed = callerRules.can(action, record);
  const fields = asRecord(record);
  const subject = `${quoted(action)} on ${callerRules.settings.name} is`;
  const { tenantCondition = ALL } = callerRules.prepared;
  const isForeign = !allowed && outcomeOf(tenantCondition, fields) === false;
  const exclusion = callerRules.exclusionFrom(action) ?? (isForeign ? 'other_tenant' : undefined);
  if (exclusion) {
    const message = `${subject} refused: ${WITHOUT_RULES[exclusion]}.`;
    return { allowed, reason: exclusion, message, decidedBy: undefined, rules: [] };
  }

  const rules = callerRules.rules.flatMap((rule, index) =>
    rule.actions.includes(action) ? [ruleOutcome(rule, traced[index], fields)] : [],
  );
  const decidedBy = rules.find(
    ({ effect, matched }) => matched && allowed === (effect === 'allow'),
  );
  if (decidedBy) {
    const reason = allowed ? 'allowed' : 'denied';
    const message = `${subject} ${reason} by ${nameOf(decidedBy)}: ${decidedBy.condition}.`;
    return { allowed, reason, message, decidedBy, rules };
  }
  const misses = rules
    .filter(({ effect }) => effect === 'allow')
    .map((rule) => `\n  ${nameOf(rule)} needs ${rule.failed}`);
  const message = `${subject} refused: no rule allows it.${misses.join('')}`;
  return { allowed, reason: 'no_rule_matched', message, decidedBy, rules };
}

function ruleOutcome(rule: Rule, twin: Rule | undefined, record: Fields): RuleOutcome {
  const { effect, label, tree } = rule;
  // A definition that reads a database may state other rules when it is run again.
  const isSame =
    twin?.effect === effect && twin.label === label && twin.actions.join() === rule.actions.join();
  const declaredAt = (isSame ? twin.declaredAt?.() : undefined) ?? 'an unknown place';
  const matched = outcomeOf(tree, record) === true;
  const failed = matched ? undefined : describe(failedPart(tree, record));
  return { effect, label, declaredAt, condition: describe(tree), matched, failed };
}

/** Undefined if the record cannot answer. `can` has shown that the verdict does not hang on it. */
function outcomeOf(tree: Tree, record: Fields): boolean | undefined {
  try {
    return holds(tree, record);
  } catch (error) {
    if (error instanceof PolicyError) return undefined;
    throw error;
  }
}

function failedPart(tree: Tree, record: Fields): Tree {
  if (tree.kind !== 'and') return tree;
  return tree.parts.find((part) => outcomeOf(part, record) !== true) ?? tree;
}

function nameOf({ label, declaredAt }: RuleOutcome): string {
  return `${label === undefined ? 'the rule' : quoted(label)} (${declaredAt})`;
}

function describe(tree: Tree): string {
  if (tree === ALL) return 'any record';
  if (tree === NONE) return 'a condition that no record passes';
  if (isGroup(tree)) {
    const parts = tree.parts.map((part) =>
      isGroup(part) ? `(${describe(part)})` : describe(part),
    );
    return parts.join(` ${tree.kind} `);
  }
  const { field, negated } = tree;
  switch (tree.kind) {
    case 'null':
      return `${field} is ${negated ? 'not ' : ''}null`;
    case 'in': {
      const shown = tree.values.slice(0, MAX_SHOWN_VALUES).map(quoted).join(', ');
      if (tree.values.length === 1) return `${field} ${negated ? '!=' : '='} ${shown}`;
      const more = tree.values.length > MAX_SHOWN_VALUES ? ', …' : '';
      return `${field} ${negated ? 'not ' : ''}in [${shown}${more}]`;
    }
    case 'order': {
      const test = `${field} ${SIGNS[tree.operator]} ${quoted(tree.value)}`;
      return negated ? `not (${test})` : test;
    }
    default: {
      const amount = negated ? 'no' : tree.kind === 'some' ? 'some' : 'a';
      return `${amount} ${field}${tree.where === ALL ? '' : ` with (${describe(tree.where)})`}`;
    }
  }
}

/** As JSON, so that a user's text cannot start a new line in a log. */
function quoted(value: ConditionValue): string {
  if (typeof value === 'bigint') return String(value);
  return JSON.stringify(
    typeof value === 'object' && 'getTime' in value ? value : comparable(value),
  );
}
