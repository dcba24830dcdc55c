// Tells a denial that one more proof would cure from one that it would not, by deciding again as if
// the proof had been given. Only the rules pretend: voters and helpers see the caller's true token.
import type { Authentication } from '../../core/authentication.js';
import { after, type Awaitable, firstResult } from '../../core/awaitable.js';
import {
  AccessDeniedException,
  AuthorizationServiceException,
  FactorRequiredException,
  type SecurityException,
} from '../../core/exceptions.js';
import { factsOf, isInPerson } from '../../core/identity/trust-level.js';
import { type AccessDecisionManager, refusalBy } from '../decision-managers.js';
import type { Question } from '../poll.js';
import type { ConfigAttribute } from '../rule.js';
import { chainChecksFactors } from './factor-authorities.js';
import { type FactorDemand, meetsDemand } from './factor-demand.js';

type Grants = (assumed: readonly string[]) => Awaitable<boolean>;

/** A recovery code is too scarce. The others are noted by `multiFactor`, and no user can give them. */
const NEVER_ASKED = [
  ...['recovery-code', 'user-verification'],
  ...['remembered-browser', 'provider-mfa', 'login'],
];

/** A `FactorRequiredException` in place of `refusal`, if more proof would get the caller in. */
export function askForFactor(
  manager: AccessDecisionManager,
  question: Question,
  refusal: SecurityException | undefined,
): Awaitable<SecurityException | undefined> {
  const { authentication, object } = question;
  const isPlainNo =
    refusal instanceof AccessDeniedException && !(refusal instanceof AuthorizationServiceException);
  // A filter drops the element, and asks for nothing.
  if (!isPlainNo || Object.hasOwn(object, 'filterObject') || !isInPerson(authentication)) {
    return refusal;
  }
  const unmet = question.attributes
    .flatMap((attribute) => (typeof attribute === 'string' ? [] : (attribute.factors ?? [])))
    .filter((demand) => !demand.byAuthority || chainChecksFactors())
    .filter((demand) => !meetsDemand(demand, authentication));
  const candidates = new Set(unmet.flatMap(({ kind }) => kind ?? usualKinds(authentication)));
  const grants: Grants = (assumed) => {
    const attributes = question.attributes.map((attribute) => assuming(attribute, assumed));
    return after(refusalBy(manager, { ...question, attributes, ballots: undefined }), (no) => !no);
  };
  return after(kindsToAskFor([...candidates], grants), (kinds) =>
    kinds.length === 0
      ? refusal
      : new FactorRequiredException(kinds, { ...shortestAge(unmet, kinds), cause: refusal }),
  );
}

/** Whether any of these attributes asks for a factor. */
export function asksForFactors(attributes: readonly ConfigAttribute[]): boolean {
  return attributes.some(namesFactors);
}

function namesFactors(attribute: ConfigAttribute): boolean {
  return typeof attribute !== 'string' && attribute.factors !== undefined;
}

/** What this user signed in with, the latest first. */
function usualKinds(authentication: Authentication): string[] {
  const kinds = factsOf(authentication)
    .factors.toSorted((a, b) => b.at - a.at)
    .map(({ kind }) => kind)
    .filter((kind) => !NEVER_ASKED.includes(kind));
  return kinds.length > 0 ? kinds : ['password'];
}

function assuming(attribute: ConfigAttribute, assumed: readonly string[]): ConfigAttribute {
  if (typeof attribute === 'string' || !attribute.factors) return attribute;
  return {
    ...attribute,
    check: (caller, object) => attribute.checkAssuming?.(caller, object, assumed) ?? false,
  };
}

/** Each kind that is enough by itself; or else the first of several that are enough together. */
function kindsToAskFor(candidates: readonly string[], grants: Grants): Awaitable<string[]> {
  const enough: string[] = [];
  const triedEach = firstResult(candidates, (kind) =>
    after(grants([kind]), (granted) => void (granted && enough.push(kind))),
  );
  return after(triedEach, () => {
    if (enough.length > 0 || candidates.length < 2) return enough;
    return after(grants(candidates), (granted) => (granted ? firstNeeded(candidates, grants) : []));
  });
}

/** Leaves out, from the last on, each kind that the others can do without. */
function firstNeeded(candidates: readonly string[], grants: Grants): Awaitable<string[]> {
  let needed = candidates;
  const pruned = firstResult(candidates.toReversed(), (kind) => {
    const others = needed.filter((other) => other !== kind);
    return after(grants(others), (granted) => void (granted && (needed = others)));
  });
  return after(pruned, () => needed.slice(0, 1));
}

function shortestAge(
  unmet: readonly FactorDemand[],
  kinds: readonly string[],
): { maxAgeSeconds?: number } {
  const ages = unmet
    .filter(({ kind }) => kind === undefined || kinds.includes(kind))
    .flatMap(({ maxAgeSeconds }) => maxAgeSeconds ?? []);
  return ages.length > 0 ? { maxAgeSeconds: Math.min(...ages) } : {};
}
