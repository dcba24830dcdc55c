import { sep } from 'node:path';
import type { Authentication } from '../core/authentication.js';
import { trustLevel } from '../core/identity/trust-level.js';
import type { Guard } from './authorize.js';
import { type Ballot, voterName } from './poll.js';
import { heldAuthorities } from './rule-settings.js';
import { describeAttribute } from './rule.js';
import { ACCESS_DENIED, ACCESS_GRANTED } from './voters.js';

/** One voter's vote. `depends` when it needs a real request. */
export interface ExplainedVote {
  readonly voter: string;
  readonly vote: 'grants' | 'denies' | 'abstains' | 'depends';
}

/** What a rule asks of a caller, beside what the caller has. */
export interface ExplainedDemand {
  /** What the rule guards: `GET /admin/**` or `Orders.cancel`. */
  readonly rule: string;
  /** Such as `hasRole('ADMIN')`. */
  readonly demand: string;
  /** `file:line`, relative to the working directory if the file is inside it. */
  readonly declaredAt: string;
  /** The authorities that the rule names. */
  readonly needed: readonly string[];
  /** The caller's authorities, with those that the role hierarchy adds. */
  readonly held: readonly string[];
  /** The proofs that the rule asks for, such as `totp within 300 s`. Absent if there are none. */
  readonly factors?: readonly string[];
}

/** Sets a guard's demand beside a caller's authorities. */
export function explainDemand(
  guard: Guard,
  authentication: Authentication | undefined,
): ExplainedDemand {
  const factors = neededFactors(guard);
  return {
    rule: guard.label,
    demand: demandOf(guard),
    declaredAt: placeOf(guard),
    needed: neededAuthorities(guard),
    held: authentication ? [...heldAuthorities(authentication, guard.settings.roleHierarchy)] : [],
    ...(factors.length > 0 && { factors }),
  };
}

function neededFactors({ attributes }: Guard): string[] {
  const named = attributes
    .flatMap((attribute) => (typeof attribute === 'string' ? [] : (attribute.factors ?? [])))
    .map(({ kind = 'any factor', maxAgeSeconds }) =>
      maxAgeSeconds === undefined ? kind : `${kind} within ${maxAgeSeconds} s`,
    );
  return [...new Set(named)];
}

/** The ballots as people read them. */
export function explainVotes(ballots: readonly Ballot[]): ExplainedVote[] {
  return ballots.map(({ voter, vote }) => ({
    voter: voterName(voter),
    vote: vote === ACCESS_GRANTED ? 'grants' : vote === ACCESS_DENIED ? 'denies' : 'abstains',
  }));
}

/** A guard's attributes as people read them. */
export function demandOf({ attributes }: Guard): string {
  return attributes.map(describeAttribute).join(', ');
}

/** Where something was declared, without the working directory. */
export function placeOf(declared: { readonly declaredAt: () => string }): string {
  const place = declared.declaredAt();
  const home = process.cwd() + sep;
  return place.startsWith(home) ? place.slice(home.length) : place;
}

/** The authorities that a guard names. */
export function neededAuthorities({ attributes, settings }: Guard): string[] {
  const named = attributes.flatMap((attribute) => {
    if (typeof attribute !== 'string') return attribute.authorities;
    const isRole =
      attribute.startsWith(settings.rolePrefix) && !/^IS_AUTHENTICATED_/.test(attribute);
    return isRole ? attribute : [];
  });
  return [...new Set(named)];
}

/** The usual slips behind a refusal: an authority that is nearly the one needed. */
export function authorityHints(guard: Guard, authentication: Authentication | undefined): string[] {
  const { needed, held } = explainDemand(guard, authentication);
  const { rolePrefix } = guard.settings;
  const hints = needed
    .filter((wanted) => !held.includes(wanted))
    .flatMap((wanted) => held.flatMap((given) => nearMiss(wanted, given, rolePrefix) ?? []));
  if (trustLevel(authentication) === 'remember-me' && /fully/i.test(demandOf(guard))) {
    hints.push('The caller is only remembered, and the rule wants a fresh login.');
  }
  return hints;
}

function nearMiss(wanted: string, given: string, prefix: string): string | undefined {
  const both = `The caller holds "${given}" and the rule needs "${wanted}"`;
  const same = (a: string, b: string): boolean => a.toLowerCase() === b.toLowerCase();
  if (same(wanted, given)) return `${both}: letter case counts.`;
  if (same(wanted, given.trim())) return `${both}: remove the white space.`;
  if (same(wanted, prefix + given)) {
    return `${both}: the ${prefix} prefix is missing. Grant "${wanted}", or use hasAuthority('${given}').`;
  }
  if (same(prefix + wanted, given)) {
    return wanted.startsWith(prefix)
      ? `${both}: the ${prefix} prefix was added twice.`
      : `${both}: only hasRole adds the ${prefix} prefix. Use hasRole('${given.slice(prefix.length)}').`;
  }
  if (given.split(/[\s,]+/).includes(wanted)) return `${both}: give each authority by itself.`;
  return undefined;
}
