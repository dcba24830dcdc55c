import type { Authentication } from '../authentication.js';
import { type IdentityFacts, PLAIN_FACTS } from './facts.js';

/** How well a caller is known to rules. An unverified token or a partial login is `'anonymous'`. */
export function trustLevel(
  authentication: Authentication | null | undefined,
): 'anonymous' | 'remember-me' | 'full' {
  const level = levelOf(authentication);
  return level === 'partial' ? 'anonymous' : level;
}

/** Whether a token stands for a user: a full login, or a remembered one. */
export function isSignedIn(authentication: Authentication | null | undefined): boolean {
  return trustLevel(authentication) !== 'anonymous';
}

/** Whether the caller is the user in person: fully signed in, and no impersonator or API key. */
export function isInPerson(authentication: Authentication | null | undefined): boolean {
  const facts = authentication?.facts;
  return levelOf(authentication) === 'full' && facts?.actor === undefined && !facts?.delegated;
}

/** Whether a token's name and authorities are still only a claim, which rules must not see. */
export function isUnproven(authentication: Authentication): boolean {
  return authentication.authenticated !== true || levelOf(authentication) === 'partial';
}

/** A token's facts, with the level that it really has. */
export function factsOf(authentication: Authentication): IdentityFacts {
  const level = levelOf(authentication);
  const { facts } = authentication;
  if (facts?.level === level) return facts;
  return facts ? { ...facts, level } : PLAIN_FACTS[level];
}

function levelOf(authentication: Authentication | null | undefined): IdentityFacts['level'] {
  if (authentication?.authenticated !== true) return 'anonymous';
  const { facts } = authentication;
  if (facts !== undefined) {
    const level = knownLevel((facts as IdentityFacts | null)?.level);
    if (level !== 'full') return level;
  } else if (looksAnonymous(authentication)) return 'anonymous';
  // JSON of a remembered token has this field, and so may an application's own token.
  const { level } = authentication as { level?: unknown };
  return typeof level === 'string' ? knownLevel(level) : 'full';
}

/** A level that we do not know may be some other step of an unfinished login. */
function knownLevel(level: unknown): IdentityFacts['level'] {
  return level === 'full' || level === 'remember-me' || level === 'anonymous' ? level : 'partial';
}

/** An anonymous token that was copied without its facts. */
function looksAnonymous({ principal, authorities }: Authentication): boolean {
  return principal === 'anonymousUser' && authorities.every((name) => name.endsWith('ANONYMOUS'));
}
