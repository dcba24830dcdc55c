import { expressionRule } from '../../authorization/expression/expression-rule.js';
import {
  factorsNamedBy,
  hasAuthorityOrFactor,
} from '../../authorization/factors/factor-authorities.js';
import {
  describeFactorDemand,
  type FactorDemand,
  meetsDemand,
} from '../../authorization/factors/factor-demand.js';
import {
  heldAuthorities,
  roleAuthority,
  type RuleSettings,
} from '../../authorization/rule-settings.js';
import type { CompiledRule, ConfigAttribute } from '../../authorization/rule.js';
import type { SecuredRequest } from '../../authorization/secured-object.js';
import type { Authentication } from '../../core/authentication.js';
import { isInPerson, trustLevel } from '../../core/identity/trust-level.js';
import type { Awaitable } from '../../core/awaitable.js';
import { ConfigurationError } from '../../core/exceptions.js';
import { ipRangeMatcher } from '../../core/ip-address.js';
import { tenantOf } from '../../core/tenant.js';

/** A URL rule written as code. Only `true` grants; an error denies. */
export type AccessCallback = (
  authentication: Authentication,
  context: SecuredRequest,
) => Awaitable<boolean>;

/** What a URL rule asks of the caller, once the chain's settings are known. */
export type Demand = (settings: RuleSettings) => {
  readonly attributes: readonly ConfigAttribute[];
  /** Equal for two rules that demand the same. */
  readonly identity: unknown;
};

function demandOf(rule: CompiledRule, identity: unknown = rule.description): ReturnType<Demand> {
  return { attributes: Object.freeze([Object.freeze(rule)]), identity };
}

function byTrustLevel(description: string, ...accepted: ReturnType<typeof trustLevel>[]): Demand {
  return byCaller(description, (authentication) => accepted.includes(trustLevel(authentication)));
}

function byCaller(description: string, check: (caller: Authentication) => boolean): Demand {
  return () => demandOf({ description, authorities: [], dependsOnData: false, check });
}

/** The demands that take no argument. */
export const FIXED_DEMANDS = {
  permitAll: byTrustLevel('permitAll', 'anonymous', 'remember-me', 'full'),
  denyAll: byTrustLevel('denyAll'),
  authenticated: byTrustLevel('authenticated', 'remember-me', 'full'),
  fullyAuthenticated: byCaller('fullyAuthenticated', isInPerson),
  anonymous: byTrustLevel('anonymous', 'anonymous'),
};

/** Any one of some roles or authorities. */
export function authorityDemand(
  method: 'hasRole' | 'hasAnyRole' | 'hasAuthority' | 'hasAnyAuthority',
  names: readonly string[],
): Demand {
  checkWords(method, names);
  if (names.length > 1 && !method.includes('Any')) {
    throw new ConfigurationError(
      `${method} takes one name. For one of several, use ${method.replace('has', 'hasAny')}.`,
    );
  }
  return ({ rolePrefix, roleHierarchy }) => {
    const authorities = method.endsWith('Role')
      ? names.map((name) => roleAuthority(name, rolePrefix))
      : names;
    const rule: CompiledRule = {
      description: `${method}(${names.map((name) => `'${name}'`).join(', ')})`,
      authorities,
      dependsOnData: false,
      check(authentication) {
        const held = heldAuthorities(authentication, roleHierarchy);
        return authorities.some((authority) => held.includes(authority));
      },
    };
    const factors = factorsNamedBy(authorities);
    const holdsOrProves: FactorTest = (authentication, assumed) => {
      const held = heldAuthorities(authentication, roleHierarchy);
      return authorities.some((name) => hasAuthorityOrFactor(name, held, authentication, assumed));
    };
    return demandOf(
      factors.length > 0 ? { ...rule, ...factorChecks(factors, holdsOrProves) } : rule,
      JSON.stringify(authorities.toSorted()),
    );
  };
}

/** A role or an authority in the request's tenant. */
export function tenantDemand(
  method: 'hasTenantRole' | 'hasTenantAuthority',
  names: readonly string[],
): Demand {
  checkWords(method, names);
  const [name = '', other] = names;
  if (other !== undefined) {
    throw new ConfigurationError(
      `${method} takes one name. Join several in one access() expression.`,
    );
  }
  const kind = method === 'hasTenantRole' ? 'roles' : 'authorities';
  return () =>
    demandOf({
      description: `${method}('${name}')`,
      authorities: [],
      dependsOnData: true,
      tenantNames: [{ kind, name }],
      check: (authentication) => tenantOf(authentication)?.[kind].includes(name) ?? false,
    });
}

/** A proof of some kind, or of some age. */
export function proofDemand(demand: FactorDemand): Demand {
  return () =>
    demandOf({
      description: describeFactorDemand(demand),
      authorities: [],
      dependsOnData: true,
      ...factorChecks([demand], (caller, assumed) => meetsDemand(demand, caller, assumed)),
    });
}

type FactorTest = (authentication: Authentication, assumed?: readonly string[]) => boolean;

function factorChecks(
  factors: readonly FactorDemand[],
  test: FactorTest,
): Pick<CompiledRule, 'factors' | 'check' | 'checkAssuming'> {
  return {
    factors,
    check: (authentication) => test(authentication),
    checkAssuming: (authentication, _, assumed) => test(authentication, assumed),
  };
}

/** A client address in a range. */
export function addressDemand(range: string): Demand {
  const contains = ipRangeMatcher(range);
  return () =>
    demandOf({
      description: `hasIpAddress('${range}')`,
      authorities: [],
      dependsOnData: true,
      check: (_, object) => object.kind === 'request' && contains(object.request.remoteAddress),
    });
}

/** An expression, which may name the path's `variables`, or a callback. */
export function accessDemand(rule: string | AccessCallback, variables: readonly string[]): Demand {
  if (typeof rule === 'string') {
    const compile = expressionRule(rule, { kind: 'request', variables });
    return (settings) => demandOf(compile(settings));
  }
  if (typeof rule !== 'function')
    throw new ConfigurationError('access takes an expression or a function.');
  const compiled: CompiledRule = {
    description: `access(${rule.name || 'callback'})`,
    authorities: [],
    dependsOnData: true,
    check: (authentication, object) => object.kind === 'request' && rule(authentication, object),
  };
  return () => demandOf(compiled, rule);
}

/** Plain words for the voters. */
export function attributeDemand(attributes: readonly string[]): Demand {
  checkWords('attributes', attributes);
  return () => ({
    attributes: Object.freeze([...attributes]),
    identity: `attributes${JSON.stringify(attributes)}`,
  });
}

function checkWords(method: string, words: readonly string[]): void {
  if (words.length === 0 || !words.every((word) => typeof word === 'string' && word !== '')) {
    throw new ConfigurationError(`${method} needs one or more names, each as non-empty text.`);
  }
}
