import { currentScope } from '../core/scope.js';
import type { Check } from './checks.js';
import type { Site } from './configuration.js';
import type { AnyFunction } from './rule-types.js';

/** A secured method as it was declared. */
export interface DeclaredMethod {
  readonly body: AnyFunction;
  readonly checks: readonly Check[];
  readonly site: Site;
}

/** Past this many, as when `secured` is called in a loop, the list is marked as incomplete. */
const MAX_DECLARED = 10_000;

const declared = new Map<readonly Check[], DeclaredMethod>();
let isComplete = true;

/** Notes a method for the audit, in place of an earlier form of it that nothing can call any more. */
export function noteMethod(
  { body, checks, site }: DeclaredMethod,
  replaced?: DeclaredMethod,
): void {
  if (replaced) declared.delete(replaced.checks);
  // One that is made for a single request would keep that request in memory.
  if (currentScope()) return;
  if (declared.size < MAX_DECLARED) declared.set(checks, { body, checks, site });
  else isComplete = false;
}

/** The methods that this process has secured, in the order of their declarations. */
export function declaredMethods(): { methods: DeclaredMethod[]; isComplete: boolean } {
  return { methods: [...declared.values()], isComplete };
}
