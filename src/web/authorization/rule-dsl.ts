import type { FactorAuthority } from '../../authorization/factors/factor-authorities.js';
import {
  type FactorAgeOptions,
  hasFactorDemand,
  recencyDemand,
} from '../../authorization/factors/factor-demand.js';
import { callSite } from '../../core/call-site.js';
import { ConfigurationError } from '../../core/exceptions.js';
import type { GrantedAuthority, RoleName } from '../../core/register.js';
import {
  ANY_REQUEST,
  antMatchers,
  describeMatcher,
  predicateMatcher,
  type RequestMatcher,
  type RequestPredicate,
} from '../matching/request-matcher.js';
import {
  type AccessCallback,
  accessDemand,
  addressDemand,
  attributeDemand,
  authorityDemand,
  type Demand,
  FIXED_DEMANDS,
  proofDemand,
  tenantDemand,
} from './demands.js';

// eslint-disable-next-line @typescript-eslint/no-redundant-type-constituents -- Register narrows it
type AuthorityName = GrantedAuthority | FactorAuthority;

/** Starts a URL rule. Rules are tried in the order written, and the first match decides. */
export interface AuthorizeRequests {
  /** Ant patterns, optionally after an HTTP method. A GET rule covers HEAD. */
  antMatchers(...methodAndPatterns: [string, ...string[]]): AuthorizedUrl;
  requestMatchers(predicate: RequestPredicate): AuthorizedUrl;
  anyRequest(): AuthorizedUrl;
}

/** Finishes a URL rule with what it demands. */
export interface AuthorizedUrl {
  permitAll(): AuthorizeRequests;
  denyAll(): AuthorizeRequests;
  /** Signed in, or remembered. */
  authenticated(): AuthorizeRequests;
  /** Signed in, and not merely remembered. */
  fullyAuthenticated(): AuthorizeRequests;
  /** Not signed in. */
  anonymous(): AuthorizeRequests;
  hasRole(role: RoleName): AuthorizeRequests;
  hasAnyRole(...roles: RoleName[]): AuthorizeRequests;
  hasAuthority(authority: AuthorityName): AuthorizeRequests;
  hasAnyAuthority(...authorities: AuthorityName[]): AuthorizeRequests;
  /** Has this role in the request's tenant. See `wardkeep/tenants`. */
  hasTenantRole(role: string): AuthorizeRequests;
  /** Has this authority in the request's tenant. */
  hasTenantAuthority(authority: string): AuthorizeRequests;
  /** Has given this kind of factor, such as `totp`. A signed-in user who has not is asked for it. */
  hasFactor(kind: string, options?: Partial<FactorAgeOptions>): AuthorizeRequests;
  /** Has given any factor lately. A signed-in user who has not is asked for one. */
  recentlyAuthenticated(options: FactorAgeOptions): AuthorizeRequests;
  /** An address, or a range such as `10.0.0.0/8`. */
  hasIpAddress(range: string): AuthorizeRequests;
  /** An expression, in which `#name` is a path variable, or a callback. */
  access(rule: string | AccessCallback): AuthorizeRequests;
  /** Words for the voters, such as `ROLE_ADMIN` or one that a voter of your own knows. */
  attributes(...attributes: string[]): AuthorizeRequests;
}

/** A rule as it was written. */
export interface RuleDeclaration {
  readonly matchers: readonly RequestMatcher[];
  readonly declaredAt: () => string;
  demand?: Demand;
}

/** The DSL. A rule goes to `declare` as it is begun, so an unfinished one is noticed. */
export function ruleDsl(declare: (declaration: RuleDeclaration) => void): AuthorizeRequests {
  const starter = <Args extends unknown[]>(
    matchersFor: (...args: Args) => readonly RequestMatcher[],
  ) =>
    function start(...args: Args): AuthorizedUrl {
      const declaration = { matchers: matchersFor(...args), declaredAt: callSite(start) };
      declare(declaration);
      return finisher(declaration, rules);
    };
  const rules: AuthorizeRequests = {
    antMatchers: starter((...args) => antMatchers(args)),
    requestMatchers: starter((...predicates) => predicates.map(predicateMatcher)),
    anyRequest: starter((...surplus) => {
      refuseSurplus(surplus, 'anyRequest() takes no argument. For some requests, use antMatchers.');
      return [ANY_REQUEST];
    }),
  };
  return rules;
}

/** What a rule guards, as people read it. */
export function describeDeclaration({ matchers }: RuleDeclaration): string {
  return matchers.map(describeMatcher).join(', ');
}

function finisher(declaration: RuleDeclaration, rules: AuthorizeRequests): AuthorizedUrl {
  const finish = (demand: Demand): AuthorizeRequests => {
    if (declaration.demand) {
      throw new ConfigurationError(
        `The rule for ${describeDeclaration(declaration)} was given two demands. Join them in one access() expression.`,
      );
    }
    declaration.demand = demand;
    return rules;
  };
  // An expression may name only what every pattern of the rule captures.
  const [first, ...others] = declaration.matchers.map(({ pattern }) => pattern.variables);
  if (!first) throw new ConfigurationError('requestMatchers needs a function.');
  const variables = first.filter((name) => others.every((names) => names.includes(name)));
  const fixed =
    (name: keyof typeof FIXED_DEMANDS) =>
    (...surplus: unknown[]): AuthorizeRequests => {
      refuseSurplus(surplus, `${name}() takes no argument. For a condition, use access().`);
      return finish(FIXED_DEMANDS[name]);
    };
  return {
    permitAll: fixed('permitAll'),
    denyAll: fixed('denyAll'),
    authenticated: fixed('authenticated'),
    fullyAuthenticated: fixed('fullyAuthenticated'),
    anonymous: fixed('anonymous'),
    hasRole: (...roles) => finish(authorityDemand('hasRole', roles)),
    hasAnyRole: (...roles) => finish(authorityDemand('hasAnyRole', roles)),
    hasAuthority: (...authorities) => finish(authorityDemand('hasAuthority', authorities)),
    hasAnyAuthority: (...authorities) => finish(authorityDemand('hasAnyAuthority', authorities)),
    hasTenantRole: (...roles) => finish(tenantDemand('hasTenantRole', roles)),
    hasTenantAuthority: (...names) => finish(tenantDemand('hasTenantAuthority', names)),
    hasFactor(kind, options, ...surplus) {
      refuseSurplus(surplus, 'hasFactor takes one kind. Join several in one access() expression.');
      return finish(proofDemand(hasFactorDemand(kind, options)));
    },
    recentlyAuthenticated(options, ...surplus) {
      refuseSurplus(surplus, 'recentlyAuthenticated takes only { maxAgeSeconds }.');
      return finish(proofDemand(recencyDemand(options)));
    },
    hasIpAddress(range, ...surplus) {
      refuseSurplus(
        surplus,
        'hasIpAddress takes one range. Join several in one access() expression.',
      );
      return finish(addressDemand(range));
    },
    access(rule, ...surplus) {
      refuseSurplus(surplus, 'access takes one rule. Join several in one expression or callback.');
      return finish(accessDemand(rule, variables));
    },
    attributes: (...attributes) => finish(attributeDemand(attributes)),
  };
}

/** JavaScript would drop them, and `anyRequest('/public/**').permitAll()` would open everything. */
function refuseSurplus(surplus: readonly unknown[], message: string): void {
  if (surplus.length > 0) throw new ConfigurationError(message);
}
