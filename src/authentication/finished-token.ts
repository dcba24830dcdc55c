import type { Authentication, CredentialsContainer } from '../core/authentication.js';
import { requireFacts } from '../core/identity/codec.js';
import { mergeFactors } from '../core/identity/facts.js';
import { factsOf } from '../core/identity/trust-level.js';
import { copyWith } from '../core/identity/with-facts.js';
import { UsernamePasswordAuthenticationToken } from '../core/tokens.js';
import { plainPrincipal } from './principal.js';

/**
 * What a manager gives for a provider's answer to `attempt`: a copy with all its fields, because a
 * provider may hand out the same token again, and with the facts of this login.
 */
export function finishedToken(
  verified: Authentication,
  attempt: Authentication,
  { startedAt, erase }: { readonly startedAt: number; readonly erase: boolean },
): Authentication {
  const given = factsOf(verified);
  const provedPassword =
    attempt instanceof UsernamePasswordAuthenticationToken && given.level === 'full';
  const facts = requireFacts({
    ...given,
    signedInAt: Math.min(given.signedInAt ?? startedAt, startedAt),
    factors: mergeFactors(
      given.factors,
      provedPassword ? [{ kind: 'password', at: startedAt }] : [],
    ),
  });
  const details = attempt.details && { ...attempt.details, ...definedDetails(verified) };
  const result = copyWith(verified, { facts, ...(details && { details }) });
  if (erase) eraseCredentials(result, verified);
  return result;
}

/** A principal with a password is replaced, never changed. */
function eraseCredentials(
  copy: Authentication & Partial<CredentialsContainer>,
  original: Authentication,
): void {
  const principal = copy.principal as { password?: unknown } | null | undefined;
  if (principal?.password) {
    const plain = plainPrincipal(principal);
    Reflect.set(copy, 'principal', plain);
    // The methods of an application's own class still run on the original.
    if (Object.getPrototypeOf(copy) !== Object.getPrototypeOf(original)) {
      Reflect.set(original, 'principal', plain);
    }
  }
  if (copy.eraseCredentials) copy.eraseCredentials();
  else Reflect.set(copy, 'credentials', null);
}

/** A new token notes the request's address by itself, which must not hide the caller's details. */
function definedDetails({ details }: Authentication): object {
  return Object.fromEntries(
    Object.entries(details ?? {}).filter(([, value]) => value !== undefined),
  );
}
