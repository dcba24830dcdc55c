import { trustLevel } from '../core/identity/trust-level.js';
import { after, attempt, type Awaitable } from '../core/awaitable.js';
import { publishEvent } from '../core/events.js';
import { AuthorizationServiceException } from '../core/exceptions.js';
import { escapeControlCharacters, hasLogger, log } from '../core/logger.js';
import type { Decision } from './authorize.js';
import { authorityHints, explainDemand, explainVotes } from './explain-decision.js';

/** What only the web layer knows about a refusal. */
export interface DenialContext {
  /** Which reading of the path refused, unless it was the exact one. */
  readonly reading?: string | undefined;
  readonly hints: readonly string[];
}

const MAX_LOGGED_LENGTH = 200;

/**
 * Tells listeners and the log about a live refusal. Nothing here reaches the client, and
 * `context` is called only when a logger is set.
 */
export function reportDenial(decision: Decision, context?: () => Awaitable<DenialContext>): void {
  const { guard, authentication, object, refusal } = decision;
  if (!refusal) return;
  const resource =
    object.kind === 'request' ? `${object.request.method} ${object.request.path}` : guard.label;
  publishEvent('denied', { authentication, kind: object.kind, resource, error: refusal });
  if (refusal instanceof AuthorizationServiceException) {
    const message = `The rule for ${guard.label} (${guard.declaredAt()}) failed, so access is denied.`;
    log('error', message, { err: refusal.cause });
  }
  if (!hasLogger()) return;
  void attempt(
    () => after(context?.() ?? { hints: [] }, (known) => logDenial(decision, resource, known)),
    (err) => log('error', 'A refusal could not be explained.', { err }),
  );
}

function logDenial(
  { guard, authentication, object, ballots }: Decision,
  resource: string,
  { reading, hints }: DenialContext,
): void {
  const isKnown = authentication && trustLevel(authentication) !== 'anonymous';
  const denial = {
    kind: object.kind,
    resource: escapeControlCharacters(resource.slice(0, MAX_LOGGED_LENGTH)),
    username: isKnown ? escapeControlCharacters(authentication.name) : undefined,
    ...explainDemand(guard, authentication),
    reading: reading && escapeControlCharacters(reading),
    votes: explainVotes(ballots),
    hints: [...authorityHints(guard, authentication), ...hints],
  };
  const { rule, declaredAt, demand, needed, held, username } = denial;
  const reason = demand ? `${rule} (${declaredAt}) demands ${demand}` : 'no rule matches';
  const sentences = [
    `Refused ${denial.resource} for ${isKnown ? `"${username}"` : 'an anonymous caller'}: ` +
      `${reading ? `read ${reading}, ` : ''}${reason}.`,
    needed.length > 0 && `Needed: ${needed.join(', ')}. Held: ${held.join(', ') || 'nothing'}.`,
    !authentication && 'The security context is empty.',
    ...denial.hints,
  ];
  log('info', sentences.filter(Boolean).join(' '), { denial });
}
