import type { Authentication } from '../../core/authentication.js';
import { after, type Awaitable } from '../../core/awaitable.js';
import type { Decision, Guard } from '../authorize.js';
import {
  AffirmativeBased,
  ConsensusBased,
  isStockManager,
  UnanimousBased,
  type VotingManager,
} from '../decision-managers.js';
import { type ExplainedVote, explainVotes } from '../explain-decision.js';
import { predictRule } from './predict-rule.js';
import { voterName } from '../poll.js';
import type { ConfigAttribute } from '../rule.js';
import type { SecuredObject } from '../secured-object.js';
import {
  ACCESS_DENIED,
  ACCESS_GRANTED,
  type AccessDecisionVoter,
  AuthenticatedVoter,
  RoleHierarchyVoter,
  RoleVoter,
  RuleVoter,
} from '../voters.js';

/** What a guard would decide, as far as that is known without running the application's code. */
export interface DryRun {
  readonly verdict: 'grants' | 'denies' | 'depends';
  readonly votes: readonly ExplainedVote[];
  /** The parts that were not asked, as people read them. */
  readonly unasked: readonly string[];
}

const STOCK_VOTERS: readonly unknown[] = [
  RuleVoter.prototype,
  RoleVoter.prototype,
  RoleHierarchyVoter.prototype,
  AuthenticatedVoter.prototype,
];

/**
 * Lets `decide` judge the guard. Each part that needs real data is replaced by a stand-in, once
 * all in favour and once all against: if both runs agree, those parts cannot change the outcome.
 */
export function dryRun(
  guard: Guard,
  authentication: Authentication,
  object: SecuredObject,
  decide: (guard: Guard) => Awaitable<Decision>,
): Awaitable<DryRun> {
  const { manager, settings } = guard;
  if (!isStockManager(manager)) {
    return { verdict: 'depends', votes: [], unasked: ['your AccessDecisionManager'] };
  }
  const unasked = new Set<string>();
  const standIn = (attribute: ConfigAttribute, inFavour: boolean): ConfigAttribute => {
    if (typeof attribute === 'string') return attribute;
    if (!attribute.dependsOnData) return { ...attribute, factors: undefined };
    const predicted = predictRule(attribute, settings, authentication, object);
    if (predicted === undefined) unasked.add(attribute.description);
    return { ...attribute, factors: undefined, check: () => predicted ?? inFavour };
  };
  const run = (inFavour: boolean): Awaitable<Decision> =>
    decide({
      ...guard,
      attributes: guard.attributes.map((attribute) => standIn(attribute, inFavour)),
      manager: withStandInVoters(manager, object.kind, inFavour, unasked),
    });

  return after(run(true), (best) =>
    after(unasked.size === 0 ? best : run(false), (worst): DryRun => {
      const agreed = best.refusal ? 'denies' : 'grants';
      return {
        verdict: !best.refusal === !worst.refusal ? agreed : 'depends',
        votes: mergeVotes(explainVotes(best.ballots), explainVotes(worst.ballots)),
        unasked: [...unasked],
      };
    }),
  );
}

function withStandInVoters(
  manager: VotingManager,
  kind: SecuredObject['kind'],
  inFavour: boolean,
  unasked: Set<string>,
): VotingManager {
  const present = manager.voters.filter((voter) => voter.supportsObject?.(kind) !== false);
  if (present.every(isStockVoter)) return manager;
  const voters = present.map((voter): AccessDecisionVoter => {
    if (isStockVoter(voter)) return voter;
    const name = voterName(voter);
    unasked.add(`your voter ${name}`);
    return { name, supports: () => true, vote: () => (inFavour ? ACCESS_GRANTED : ACCESS_DENIED) };
  });
  if (manager instanceof UnanimousBased) return new UnanimousBased(voters);
  if (manager instanceof AffirmativeBased) return new AffirmativeBased(voters);
  return new ConsensusBased(voters, { allowIfEqual: inFavour });
}

function isStockVoter(voter: AccessDecisionVoter): boolean {
  return STOCK_VOTERS.includes(Object.getPrototypeOf(voter)) && !Object.hasOwn(voter, 'vote');
}

/** Both runs poll in the same order. Where one stops sooner, the voters after that are left out. */
function mergeVotes(best: ExplainedVote[], worst: ExplainedVote[]): ExplainedVote[] {
  return best.slice(0, worst.length).map(({ voter, vote }, index) => ({
    voter,
    vote: worst[index]?.vote === vote ? vote : 'depends',
  }));
}
