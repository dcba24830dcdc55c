import { checkPrincipalStatus } from '../../authentication/account-status.js';
import { publishFailure } from '../../authentication/refusals.js';
import type { Authentication } from '../../core/authentication.js';
import type { Awaitable } from '../../core/awaitable.js';
import {
  AccessDeniedException,
  BadCredentialsException,
  FactorRequiredException,
  InternalAuthenticationServiceException,
  ProviderNotFoundException,
  SecurityException,
} from '../../core/exceptions.js';
import { isFactorKind } from '../../core/identity/codec.js';
import { type IdentityFacts, mergeFactors } from '../../core/identity/facts.js';
import { factsOf, isSignedIn } from '../../core/identity/trust-level.js';
import { withFacts } from '../../core/identity/with-facts.js';
import { callService } from '../../core/timeout.js';
import { FINAL_DENIAL } from '../exception-translation/translator.js';
import type { Exchange } from '../exchange.js';
import { loginsOf } from '../session/session-support.js';
import type { ChainLogins } from './chain-logins.js';
import type { LoginContext } from './context.js';
import type { LoginDecision } from './hooks.js';

/** What the gate has made of a verified token. */
export interface Admission {
  readonly authentication: Authentication;
  /** Set if a policy asks for one more factor: the login is then no more than partial. */
  readonly required?: readonly string[] | undefined;
}

/** Refuses what is not a verified user of this chain, and adds the realm and the factor just given. */
export function identify(
  exchange: Exchange,
  given: Authentication,
  factor?: string,
  provedAt = Infinity,
): Authentication {
  if (!isSignedIn(given)) throw new ProviderNotFoundException('The login gave no verified user');
  const { realm } = exchange;
  const { facts } = given;
  if (facts?.realm !== undefined && facts.realm !== realm) {
    throw new BadCredentialsException('The credentials belong to another realm');
  }
  if (factor === undefined && facts?.realm === realm) return given;
  const proved =
    factor === undefined ? [] : [{ kind: factor, at: Math.min(provedAt, exchange.startedAt) }];
  return withFacts(given, { realm, factors: mergeFactors(factsOf(given).factors, proved) });
}

/**
 * The checks that every login passes, by any mechanism or by `login()`, before anything is saved:
 * the account's status, then each policy. Synchronous on a chain without policies.
 */
export function passGate(
  exchange: Exchange,
  context: LoginContext,
  authentication: Authentication,
): Awaitable<Admission> {
  const logins = loginsOf(exchange.chain);
  try {
    checkPrincipalStatus(authentication);
    const until = authentication.facts?.actor?.until;
    if (until !== undefined && until <= Date.now()) {
      throw new BadCredentialsException('The impersonation has run out');
    }
  } catch (error) {
    refuse(authentication, error);
  }
  if (logins.policies.length === 0) return { authentication };
  return passPolicies(exchange, context, authentication);
}

async function passPolicies(
  exchange: Exchange,
  context: LoginContext,
  authentication: Authentication,
): Promise<Admission> {
  try {
    return await askPolicies(loginsOf(exchange.chain), context, authentication);
  } catch (error) {
    if (error instanceof AccessDeniedException) exchange.set(FINAL_DENIAL, error);
    return refuse(authentication, error);
  }
}

/** Makes an admitted user the caller of this one request. Nothing else installs a new login. */
export function install(exchange: Exchange, { authentication, required }: Admission): void {
  if (required) throw new FactorRequiredException(required);
  exchange.authentication = authentication;
}

/** Throws `error`, and tells the listeners that a login which was verified has failed after all. */
export function refuse(authentication: Authentication, error: unknown): never {
  if (error instanceof SecurityException) publishFailure(authentication.name, error);
  throw error;
}

/** All are asked, so that one's veto is never hidden by another's call for a factor. */
async function askPolicies(
  { policies, timeoutMs }: ChainLogins,
  context: LoginContext,
  verified: Authentication,
): Promise<Admission> {
  let authentication = verified;
  let required: readonly string[] | undefined;
  for (const policy of policies) {
    const given = authentication;
    const decision = await callService('A login policy', timeoutMs, () => policy(given, context));
    const kinds = requiredBy(decision);
    if (kinds) required ??= kinds;
    else authentication = allowedBy(decision, given);
  }
  return { authentication, required };
}

function requiredBy(decision: LoginDecision): readonly string[] | undefined {
  if (typeof decision !== 'object' || decision === null || !('require' in decision))
    return undefined;
  const kinds: unknown = decision.require;
  if (Array.isArray(kinds) && kinds.length > 0 && kinds.every(isFactorKind)) return kinds;
  throw oddDecision();
}

/** A policy may change a token, but neither whose it is nor how far it is trusted. */
function allowedBy(decision: LoginDecision, given: Authentication): Authentication {
  const allowed = (decision as { allow?: Authentication } | undefined)?.allow;
  if (allowed === given) return given;
  if (!allowed || !isSignedIn(allowed) || allowed.name !== given.name) throw oddDecision();
  checkPrincipalStatus(allowed);
  const [before, after] = [factsOf(given), factsOf(allowed)];
  return withFacts(allowed, {
    ...before,
    ...jointRestrictions(before, after),
    level: before.level === 'full' ? after.level : before.level,
    factors: mergeFactors(before.factors, after.factors),
  });
}

/** All that limits either of two tokens of one login. It refuses two that contradict each other. */
export function jointRestrictions(
  one: IdentityFacts,
  other: IdentityFacts,
): Partial<IdentityFacts> {
  const tenant = one.tenant ?? other.tenant;
  const actor = one.actor ?? other.actor;
  if ((other.tenant ?? tenant) !== tenant || (other.actor ?? actor)?.name !== actor?.name) {
    throw new BadCredentialsException('The steps of this login name different tenants or actors');
  }
  const tenantAuthorities =
    one.tenantAuthorities?.filter((name) => other.tenantAuthorities?.includes(name) ?? true) ??
    other.tenantAuthorities;
  const delegated = one.delegated === true || other.delegated === true;
  return { tenant, tenantAuthorities, actor, delegated };
}

function oddDecision(): SecurityException {
  return new InternalAuthenticationServiceException(
    "A login policy must give { allow: authentication } for the same user, or { require: ['totp'] }, or throw.",
  );
}
