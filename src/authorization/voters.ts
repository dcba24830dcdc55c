import type { Authentication } from '../core/authentication.js';
import { isInPerson, isSignedIn } from '../core/identity/trust-level.js';
import { after, type Awaitable, isPromiseLike } from '../core/awaitable.js';
import { checkOptions } from '../core/options.js';
import { requireHierarchy, type RoleHierarchy } from './role-hierarchy.js';
import { heldAuthorities, type RuleSettings, ruleSettings } from './rule-settings.js';
import type { ConfigAttribute } from './rule.js';
import type { SecuredObject } from './secured-object.js';

/** The voter is for it. */
export const ACCESS_GRANTED = 1;
/** The voter has no opinion. */
export const ACCESS_ABSTAIN = 0;
/** The voter is against it. */
export const ACCESS_DENIED = -1;

/** A voter's answer. Any other value is an error, and denies. */
export type Vote = typeof ACCESS_GRANTED | typeof ACCESS_ABSTAIN | typeof ACCESS_DENIED;

/** One opinion in an access decision. */
export interface AccessDecisionVoter {
  /** Shown in explanations. Default: the class's name. */
  readonly name?: string;
  /** Asked at start-up, to catch attributes that nobody knows. It does not limit `vote`. */
  supports(attribute: ConfigAttribute): boolean;
  /** Return false to be left out of decisions about that kind of object. */
  supportsObject?(kind: SecuredObject['kind']): boolean;
  /** Gives `ACCESS_GRANTED`, `ACCESS_ABSTAIN` or `ACCESS_DENIED`. Anything else is an error. */
  vote(
    authentication: Authentication,
    object: SecuredObject,
    attributes: readonly ConfigAttribute[],
  ): Awaitable<Vote>;
}

/** Options of `RoleVoter` and `RoleHierarchyVoter`. */
export interface RoleVoterOptions {
  /** Default: `ROLE_`. */
  readonly rolePrefix?: string;
}

/** Votes on attributes that start with the role prefix: for, if the caller holds any of them. */
export class RoleVoter implements AccessDecisionVoter {
  readonly #rolePrefix: string;

  constructor(options: RoleVoterOptions = {}) {
    checkOptions(new.target.name, options, ['rolePrefix']);
    this.#rolePrefix = ruleSettings(options).rolePrefix;
  }

  supports(attribute: ConfigAttribute): boolean {
    return typeof attribute === 'string' && attribute.startsWith(this.#rolePrefix);
  }

  vote(
    authentication: Authentication,
    _object: SecuredObject,
    attributes: readonly ConfigAttribute[],
  ): Awaitable<Vote> {
    const roles = attributes.filter((attribute) => this.supports(attribute));
    if (roles.length === 0) return ACCESS_ABSTAIN;
    const held = this.authoritiesOf(authentication);
    return held.some((authority) => roles.includes(authority)) ? ACCESS_GRANTED : ACCESS_DENIED;
  }

  /** The authorities that count for this caller. */
  protected authoritiesOf(authentication: Authentication): readonly string[] {
    return heldAuthorities(authentication, undefined);
  }
}

/** A `RoleVoter` that also counts the roles that the caller's roles imply. */
export class RoleHierarchyVoter extends RoleVoter {
  readonly #hierarchy: RoleHierarchy;

  constructor(roleHierarchy: RoleHierarchy, options?: RoleVoterOptions) {
    super(options);
    this.#hierarchy = requireHierarchy(roleHierarchy);
  }

  protected override authoritiesOf(authentication: Authentication): readonly string[] {
    return heldAuthorities(authentication, this.#hierarchy);
  }
}

const LEVEL_TESTS = new Map<ConfigAttribute, (authentication: Authentication) => boolean>([
  ['IS_AUTHENTICATED_FULLY', isInPerson],
  ['IS_AUTHENTICATED_REMEMBERED', isSignedIn],
  ['IS_AUTHENTICATED_ANONYMOUSLY', () => true],
]);

/** Votes on `IS_AUTHENTICATED_FULLY`, `…_REMEMBERED` and `…_ANONYMOUSLY`: at least that level. */
export class AuthenticatedVoter implements AccessDecisionVoter {
  supports(attribute: ConfigAttribute): boolean {
    return LEVEL_TESTS.has(attribute);
  }

  vote(
    authentication: Authentication,
    _object: SecuredObject,
    attributes: readonly ConfigAttribute[],
  ): Awaitable<Vote> {
    let vote: Vote = ACCESS_ABSTAIN;
    for (const attribute of attributes) {
      const accepts = LEVEL_TESTS.get(attribute);
      if (accepts?.(authentication)) return ACCESS_GRANTED;
      if (accepts) vote = ACCESS_DENIED;
    }
    return vote;
  }
}

/** Votes on compiled rules (the DSL, expressions, callbacks): for, if all of them give `true`. */
export class RuleVoter implements AccessDecisionVoter {
  supports(attribute: ConfigAttribute): boolean {
    return typeof attribute === 'object';
  }

  vote(
    authentication: Authentication,
    object: SecuredObject,
    attributes: readonly ConfigAttribute[],
  ): Awaitable<Vote> {
    return voteOnRules(authentication, object, attributes, 0, ACCESS_ABSTAIN);
  }
}

function voteOnRules(
  authentication: Authentication,
  object: SecuredObject,
  attributes: readonly ConfigAttribute[],
  first: number,
  soFar: Vote,
): Awaitable<Vote> {
  for (let index = first; index < attributes.length; index++) {
    const rule = attributes[index];
    if (typeof rule !== 'object') continue;
    const held = rule.check(authentication, object);
    if (isPromiseLike(held)) return resume(held, authentication, object, attributes, index + 1);
    if (held !== true) return ACCESS_DENIED;
    soFar = ACCESS_GRANTED;
  }
  return soFar;
}

/** Apart from `voteOnRules`, so that a synchronous vote makes no closure. */
function resume(
  pending: PromiseLike<boolean>,
  authentication: Authentication,
  object: SecuredObject,
  attributes: readonly ConfigAttribute[],
  next: number,
): Awaitable<Vote> {
  return after(pending, (held) =>
    held === true
      ? voteOnRules(authentication, object, attributes, next, ACCESS_GRANTED)
      : ACCESS_DENIED,
  );
}

/** The voters that decide when the application names none. */
export function defaultVoters({ rolePrefix, roleHierarchy }: RuleSettings): AccessDecisionVoter[] {
  const roleVoter = roleHierarchy
    ? new RoleHierarchyVoter(roleHierarchy, { rolePrefix })
    : new RoleVoter({ rolePrefix });
  return [new RuleVoter(), roleVoter, new AuthenticatedVoter()];
}
