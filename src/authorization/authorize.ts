import { withTimeout } from '../core/timeout.js';
import type { Authentication } from '../core/authentication.js';
import { after, type Awaitable, isPromiseLike } from '../core/awaitable.js';
import {
  AuthenticationCredentialsNotFoundException,
  AuthorizationServiceException,
  ConfigurationError,
  type SecurityException,
} from '../core/exceptions.js';
import { type AccessDecisionManager, refusalBy } from './decision-managers.js';
import { askForFactor, asksForFactors } from './factors/step-up.js';
import type { Ballot, Question } from './poll.js';
import { asSeenByRules, type RuleSettings } from './rule-settings.js';
import { type ConfigAttribute, describeAttribute } from './rule.js';
import type { SecuredObject } from './secured-object.js';

/** What stands before a URL or a method. */
export interface Guard {
  readonly attributes: readonly ConfigAttribute[];
  readonly manager: AccessDecisionManager;
  readonly settings: RuleSettings;
  /** What it guards, as declared: `GET /admin/**` or `Orders.cancel`. */
  readonly label: string;
  /** `file:line` of the declaration. */
  readonly declaredAt: () => string;
}

/** One decision and how it came about. */
export interface Decision {
  readonly guard: Guard;
  readonly authentication: Authentication | undefined;
  readonly object: SecuredObject;
  /** Empty when the manager is the application's own. */
  readonly ballots: readonly Ballot[];
  /** Undefined when access is granted. */
  readonly refusal: SecurityException | undefined;
}

/** Decides, with no side effect of its own. An empty context is refused without a vote. */
export function authorize(
  guard: Guard,
  authentication: Authentication | undefined,
  object: SecuredObject,
): Awaitable<Decision> {
  const caller = authentication && asSeenByRules(authentication);
  const { manager, attributes } = guard;
  if (!caller) {
    const refusal = new AuthenticationCredentialsNotFoundException();
    return { guard, authentication: caller, object, ballots: [], refusal };
  }
  const question: Question = { authentication: caller, object, attributes, ballots: undefined };
  let refusal = refusalBy(manager, question);
  if (refusal && asksForFactors(attributes)) refusal = orStepUp(manager, question, refusal);
  return isPromiseLike(refusal)
    ? onceSettled(guard, question, refusal)
    : decisionOn(guard, question, refusal);
}

/** Apart from `authorize`, so that a rule without factors makes no closure. */
function orStepUp(
  manager: AccessDecisionManager,
  question: Question,
  refusal: Awaitable<Decision['refusal']>,
): Awaitable<Decision['refusal']> {
  return after(refusal, (settled) => askForFactor(manager, question, settled));
}

function decisionOn(guard: Guard, question: Question, refusal: Decision['refusal']): Decision {
  const { authentication, object, ballots = [] } = question;
  return { guard, authentication, object, ballots, refusal };
}

/** Apart from `authorize`, so that a synchronous decision makes no closure. */
function onceSettled(
  guard: Guard,
  question: Question,
  pending: PromiseLike<Decision['refusal']>,
): Awaitable<Decision> {
  return withTimeout('The access decision', guard.settings.timeoutMs, pending).then(
    (refusal) => decisionOn(guard, question, refusal),
    (cause: unknown) =>
      decisionOn(guard, question, new AuthorizationServiceException(undefined, { cause })),
  );
}

/** Fails at start-up if the guard's manager has no voter for one of its attributes. */
export function checkGuard(guard: Guard, kind: SecuredObject['kind']): void {
  for (const attribute of guard.attributes) {
    if (guard.manager.supports?.(attribute, kind) !== false) continue;
    const fix =
      typeof attribute === 'string'
        ? `A role starts with "${guard.settings.rolePrefix}"; any other word needs a voter of your own.`
        : 'Add new RuleVoter() to the voters of your AccessDecisionManager.';
    throw new ConfigurationError(
      `No voter supports ${describeAttribute(attribute)} on ${guard.label} (${guard.declaredAt()}). ${fix}`,
    );
  }
}
