// A token is a new credential, so it must not be wider than the one that its request came with.
import type { Authentication } from '../../core/authentication.js';
import { AccessDeniedException } from '../../core/exceptions.js';
import { factsOf } from '../../core/identity/trust-level.js';
import { currentScope } from '../../core/scope.js';

/** Refuses a token by which the present caller would outlast an API key, or shed a restriction. */
export function checkMayIssue(subject: Authentication, allowDelegated: boolean): void {
  const caller = currentScope()?.authentication;
  if (!caller?.facts || caller.name !== subject.name) return;
  const [held, next] = [caller.facts, factsOf(subject)];
  if (held.delegated && next.delegated && !allowDelegated) {
    throw new AccessDeniedException(
      'A token would outlast the API key that asks for it. See the option allowDelegated',
    );
  }
  const shedsRestriction =
    (held.delegated === true && !next.delegated) ||
    (held.actor !== undefined && next.actor === undefined) ||
    (held.tenant !== undefined && next.tenant !== held.tenant);
  // With a factor, the user has given a credential of their own.
  if (shedsRestriction && next.factors.length === 0) {
    throw new AccessDeniedException(
      "A token must keep the caller's restrictions. Make it from their own Authentication",
    );
  }
}
