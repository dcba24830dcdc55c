// Spring Security names factors by authorities. Here those names are answered from the facts.
import type { Authentication } from '../../core/authentication.js';
import { factsOf } from '../../core/identity/trust-level.js';
import { currentScope, StateKey } from '../../core/scope.js';
import { type FactorDemand, meetsDemand } from './factor-demand.js';

/**
 * Set on the requests of a chain that checks factors itself. Any other may belong to a program that
 * grants these authorities by its own means and handles the 403, which must go on working.
 */
export const CHECKS_FACTORS = new StateKey<boolean>('checks-factors');

const KINDS = {
  FACTOR_PASSWORD: 'password',
  FACTOR_OTT: 'one-time-token',
  FACTOR_WEBAUTHN: 'passkey',
  FACTOR_TOTP: 'totp',
  FACTOR_AUTHORIZATION_CODE: 'oauth2',
  FACTOR_SAML_RESPONSE: 'saml',
  FACTOR_X509: 'x509',
  FACTOR_CAS: 'cas',
};

/** An authority's name that stands for a factor. */
export type FactorAuthority = keyof typeof KINDS;

const DEMANDS: ReadonlyMap<string, FactorDemand> = new Map(
  Object.entries(KINDS).map(([name, kind]) => [
    name,
    { kind, maxAgeSeconds: undefined, byAuthority: true },
  ]),
);

/** The factors that some of these authorities stand for. */
export function factorsNamedBy(authorities: readonly string[]): FactorDemand[] {
  return authorities.flatMap((authority) => DEMANDS.get(authority) ?? []);
}

/** Whether the request being served is on a chain that checks factors itself. */
export function chainChecksFactors(): boolean {
  return currentScope()?.exchange?.get(CHECKS_FACTORS) === true;
}

/** Whether a caller who holds `held` has an authority that may stand for a factor. */
export function hasAuthorityOrFactor(
  authority: string,
  held: readonly string[],
  authentication: Authentication,
  assumed?: readonly string[],
): boolean {
  const demand = DEMANDS.get(authority);
  if (!demand) return held.includes(authority);
  if (meetsDemand(demand, authentication, assumed)) return true;
  const { actor, delegated } = factsOf(authentication);
  return !actor && !delegated && held.includes(authority) && !chainChecksFactors();
}
