import type { Authentication } from '../authentication.js';
import { currentScope, StateKey } from '../scope.js';
import { signInTime } from './sign-in-time.js';

const REVOKED_HERE = new StateKey<ReadonlyMap<string, number>>('revoked-here');

/** Notes that the request being served has just revoked a user's tokens. */
export function noteRevocation(username: string): void {
  const exchange = currentScope()?.exchange;
  exchange?.set(REVOKED_HERE, new Map(exchange.get(REVOKED_HERE)).set(username, signInTime()));
}

/**
 * The time from which a revocation must cover a token that is issued now. Inside a request that is
 * its start, as the password was checked since; but a request may outlive its own revocation.
 */
export function issueTime({ name: username, facts }: Authentication): number {
  const exchange = currentScope()?.exchange;
  if (!exchange) return facts?.signedInAt ?? signInTime();
  return exchange.get(REVOKED_HERE)?.get(username) ?? exchange.startedAt;
}
