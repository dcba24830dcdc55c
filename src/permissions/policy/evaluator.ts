import type { PermissionEvaluator } from '../../authorization/index.js';
import { type Awaitable, ConfigurationError, SecurityContextHolder } from '../../core/index.js';
import { checkOptions, functionOption, methodOf } from '../../plugin/index.js';
import type { Policy } from './policy.js';
import { isAction } from './rules.js';
import { typeOf } from './values.js';

/** A policy of any record and any actions. */
export type AnyPolicy = Pick<Policy<never, never>, 'name' | 'can' | 'describe'>;

/** Options of `policyEvaluator`. */
export interface PolicyEvaluatorOptions {
  /** The name of the policy that a record belongs to. Default: the name of its class. */
  readonly typeOf?: (record: object) => string | undefined;
  /** By a policy's name, how to find the record for `hasPermission(#id, 'Document', 'read')`. */
  readonly load?: Readonly<Record<string, (id: never) => Awaitable<object | null | undefined>>>;
  /** Answers for the types that have no policy here, as the evaluator of `wardkeep/acl` does. */
  readonly otherwise?: PermissionEvaluator | PermissionEvaluator['hasPermission'];
}

/** A `permissionEvaluator` that asks policies. */
export interface PolicyEvaluator extends PermissionEvaluator {
  readonly policies: readonly AnyPolicy[];
}

/**
 * Makes `hasPermission(#doc, 'read')` ask a policy. Each type has one judge, so nothing can grant
 * what its policy denies.
 */
export function policyEvaluator(
  policies: readonly AnyPolicy[],
  options: PolicyEvaluatorOptions = {},
): PolicyEvaluator {
  checkOptions('policyEvaluator', options, ['typeOf', 'load', 'otherwise']);
  const byName = policiesByName(policies);
  const nameOf = functionOption('typeOf', options.typeOf) ?? className;
  const otherwise = options.otherwise && methodOf('otherwise', options.otherwise, 'hasPermission');
  checkOptions('The load option of policyEvaluator', options.load ?? {}, [...byName.keys()]);
  const loaders = new Map(Object.entries(options.load ?? {}));
  for (const [name, load] of loaders) functionOption(`load.${name}`, load);
  const sole = byName.size === 1 && !otherwise && !options.typeOf ? policies[0]?.name : undefined;

  function typeOfRecord(target: unknown): string {
    const type = isRecord(target) ? (nameOf(target) ?? sole) : undefined;
    if (type !== undefined) return type;
    throw new ConfigurationError(
      "hasPermission cannot tell its target's type. Give policyEvaluator the typeOf option, " +
        "or name the type of an id, as in hasPermission(#id, 'Document', 'read').",
    );
  }

  function load(name: string, id: unknown): Awaitable<unknown> {
    const loader = loaders.get(name);
    if (loader) return loader(id as never);
    throw new ConfigurationError(
      `hasPermission was given the id of a ${name}. Give policyEvaluator { load: { ${name} } }.`,
    );
  }

  return {
    policies: Object.freeze([...policies]),
    async hasPermission(authentication, target, permission, targetType, elements) {
      if (target === null || target === undefined) return false;
      const type = targetType ?? typeOfRecord(target);
      const policy = byName.get(type);
      if (!policy) {
        if (!otherwise) throw new ConfigurationError(noPolicy(type));
        return (await otherwise(authentication, target, permission, targetType, elements)) === true;
      }
      if (!isAction(permission)) return false;
      // An object in place of the id may be part of a request's body, posing as the record.
      const isId = targetType !== undefined;
      if (isId && !typeOf(target)) return false;
      const record = isId ? await load(type, target) : target;
      if (record === null || record === undefined) return false;
      const ask = (): Promise<boolean> => policy.can(permission as never, record as never);
      const isCurrent = SecurityContextHolder.getContext().authentication === authentication;
      return isCurrent ? ask() : SecurityContextHolder.run(authentication, ask);
    },
  };
}

function policiesByName(policies: readonly AnyPolicy[]): Map<string, AnyPolicy> {
  const isPolicy = (one: Partial<AnyPolicy> | null): boolean => typeof one?.can === 'function';
  if (!Array.isArray(policies) || policies.length === 0 || !policies.every(isPolicy)) {
    throw new ConfigurationError('policyEvaluator takes an array of what policy() gives.');
  }
  const byName = new Map(policies.map((policy: AnyPolicy) => [policy.name, policy]));
  if (byName.size === policies.length) return byName;
  throw new ConfigurationError('Two policies of policyEvaluator have one name. Rename one.');
}

function isRecord(target: unknown): target is object {
  return typeof target === 'object' && target !== null && !typeOf(target);
}

/** From the prototype, since a record's own `constructor` field could come from a request. */
function className(record: object): string | undefined {
  const prototype = Object.getPrototypeOf(record) as { constructor?: { name?: string } } | null;
  const name = prototype?.constructor?.name;
  return name === 'Object' ? undefined : name;
}

function noPolicy(type: string): string {
  return (
    `policyEvaluator has no policy named ${JSON.stringify(type)}. Add one, or give it the ` +
    'typeOf or otherwise option.'
  );
}
