import type { PermissionEvaluator } from '../../authorization/index.js';
import { type Authentication, ConfigurationError } from '../../core/index.js';
import { checkOptions, functionOption } from '../../plugin/index.js';
import { type Acl, idText, isName, objectKey } from './model.js';

/** Options of `AclService.evaluator`. */
export interface AclEvaluatorOptions {
  /** The type of a record in `hasPermission(#record, …)`. Default: the name of its class. */
  readonly typeOf?: (record: object) => string | undefined;
  /** Its id. Default: its `id` field. */
  readonly idOf?: (record: object) => unknown;
}

/** Loads what is needed for some records at once, and gives the check of any one of them. */
export type PrepareChecks = (
  authentication: Authentication,
  permission: unknown,
  objects: readonly Acl['object'][],
) => Promise<(object: Acl['object']) => boolean>;

interface Batch {
  readonly authentication: Authentication;
  readonly keys: ReadonlySet<string>;
  readonly check: ReturnType<PrepareChecks>;
}

/** Answers `hasPermission`. In a `@PostFilter`, the first element loads the ACLs of all. */
export function aclEvaluator(
  prepare: PrepareChecks,
  options: AclEvaluatorOptions,
): PermissionEvaluator {
  checkOptions('evaluator', options, ['typeOf', 'idOf']);
  const typeOf = functionOption('typeOf', options.typeOf) ?? nameOfClass;
  const idOf = functionOption('idOf', options.idOf) ?? ((record: { id?: unknown }) => record.id);
  // By the list that one call is filtering, so that nothing is kept beyond that call.
  const batches = new WeakMap<readonly unknown[], Map<string, Batch>>();

  function identify(element: unknown, givenType: string | undefined): Acl['object'] | undefined {
    const isRecord = typeof element === 'object' && element !== null;
    const type = givenType ?? (isRecord ? typeOf(element) : undefined);
    const id = idText(isRecord ? idOf(element) : element);
    return isName(type) && id !== undefined ? { type, id } : undefined;
  }

  function batchFor(
    elements: readonly unknown[],
    authentication: Authentication,
    permission: unknown,
    type?: string,
  ): Batch {
    const byQuestion = batches.get(elements) ?? new Map<string, Batch>();
    const question = JSON.stringify([permission, type]);
    let batch = byQuestion.get(question);
    if (batch?.authentication !== authentication) {
      const objects = elements.flatMap((element) => guessing(() => identify(element, type)) ?? []);
      const keys = new Set(objects.map(objectKey));
      batch = { authentication, keys, check: prepare(authentication, permission, objects) };
      batches.set(elements, byQuestion.set(question, batch));
    }
    return batch;
  }

  return {
    async hasPermission(authentication, target, permission, targetType, elements) {
      if (target === null || target === undefined) return false;
      // An object in place of the id may be part of a request's body, posing as the record.
      if (targetType !== undefined && typeof target === 'object') return false;
      if (
        targetType === undefined &&
        (typeof target !== 'object' || typeOf(target) === undefined)
      ) {
        throw new ConfigurationError(
          "hasPermission cannot tell its target's type. Give the ACL evaluator the typeOf option, " +
            "or name the type of an id, as in hasPermission(#id, 'Document', 'read').",
        );
      }
      const object = identify(target, targetType);
      if (!object) return false;
      const batch = elements && batchFor(elements, authentication, permission, targetType);
      // Awaited even if it has not got this record, so that its failure is never left unhandled.
      const shared = await batch?.check;
      const check =
        shared && batch?.keys.has(objectKey(object))
          ? shared
          : await prepare(authentication, permission, [object]);
      return check(object);
    },
  };
}

/** An element need not be what the rule asks about, so the application's `typeOf` may fail on it. */
function guessing<T>(guess: () => T): T | undefined {
  try {
    return guess();
  } catch {
    return undefined;
  }
}

/** Not the record's own `constructor` field, which could come from a request. */
function nameOfClass(record: object): string | undefined {
  const type: unknown = Reflect.getPrototypeOf(record)?.constructor;
  return typeof type === 'function' && type.name !== 'Object' ? type.name : undefined;
}
