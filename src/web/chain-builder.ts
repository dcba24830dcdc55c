import type { AuthenticationManager } from '../authentication/authentication-manager.js';
import type { AttemptLimit } from '../authentication/throttle/options.js';
import type { UserLookup } from '../authentication/user-lookup.js';
import type { UserDetailsSource } from '../authentication/user-details-service.js';
import type { RoleHierarchy } from '../authorization/role-hierarchy.js';
import type { Messages } from '../core/messages.js';
import type { SecurityRequest } from '../core/security-request.js';
import type { RecordStore } from '../stores/record-store.js';
import type { Stores } from '../stores/stores.js';
import type { AccessRule } from './authorization/access-rule.js';
import type { AccessCallback } from './authorization/demands.js';
import type { AccountSection, PluginEndpoint } from './endpoints.js';
import type { AuthenticationEntryPoint, Challenge } from './exception-translation/handlers.js';
import type { Filter, FilterPosition } from './filter.js';
import type { CookieOptions } from './http/response.js';
import type { AccountLimiter } from './login/account-limiter.js';
import type { LoginListener, LoginPolicy } from './login/hooks.js';
import type { LoginMechanism } from './login/mechanism.js';
import type { LoginPageHelp } from './login/page-slots.js';
import type { UserLogins } from './login/user-logins.js';
import type { RequestCheck } from './request-checks.js';
import type { SessionCreationPolicy } from './session/settings.js';

/** Options of `ChainBuilder.requireUsers`. */
export interface RequireUsersOptions {
  /** Where to look, in place of the user stores of the chain's manager. */
  readonly userDetailsService?: UserDetailsSource | undefined;
  /** How long a store may take before the answer is 503. Default: 2000. */
  readonly timeoutMs?: number | undefined;
}

/** A chain under construction, as a configurer sees it. */
export interface ChainBuilder {
  /** What `hasRole` puts before a role's name in this chain. */
  readonly rolePrefix: string;
  /** The chain's `roleHierarchy` option. */
  readonly roleHierarchy: RoleHierarchy | undefined;
  /** The chain's `messages` option. */
  readonly messages: Messages | undefined;
  /** The chain's `timeoutMs` option. */
  readonly timeoutMs: number;
  /** What to put before each default path of a feature, such as `/auth`. Empty if there is none. */
  readonly routePrefix: string;
  /** What `realm()` has named, if anything. */
  readonly realm: string | undefined;
  /** The chain's `stores` option. */
  readonly stores: Stores | undefined;
  /** The records of the chain's realm: in its `stores`, or else in memory. */
  readonly records: RecordStore;
  /** How the chain keeps sessions. */
  readonly sessions: {
    readonly creationPolicy: SessionCreationPolicy;
    readonly cookie: CookieOptions & { readonly name: string };
  };
  /** The mechanisms that have been added so far: all of them, once the chain is built. */
  readonly mechanisms: readonly LoginMechanism[];
  /** Ends a user's logins, or closes their account. Use it once the chain is built. */
  readonly logins: UserLogins;
  /** A way to find users by name. If the manager has none, this throws and names `feature`. */
  requireUsers(feature: string, options?: RequireUsersOptions): UserLookup;
  /** Adds a way of signing in. */
  addLoginMechanism(mechanism: LoginMechanism): void;
  /** Adds a check that every login must pass. */
  addLoginPolicy(policy: LoginPolicy): void;
  /** Follows the chain's logins, logouts and revocations. */
  addLoginListener(listener: LoginListener): void;
  /** Adds a condition to every URL rule that is not open to everyone. */
  addRequestCheck(check: RequestCheck): void;
  /** Answers a request that is no login, from a form or a script. */
  addEndpoint(endpoint: PluginEndpoint): void;
  /** Adds to `GET /account`. The chain has that page once it has a section. */
  addAccountSection(section: AccountSection): void;
  /** Adds links and texts to the generated login page. Of several that give one text, the last wins. */
  addLoginPageHelp(help: LoginPageHelp): void;
  /** Compiles a rule for an endpoint, which the chain's own rules never see. `label` names it in logs. */
  accessRule(label: string, rule: string | AccessCallback): AccessRule;
  /** A count of attempts for each account. Chains with the same stores and realm share it by `name`. */
  accountLimiter(name: string, limits: readonly AttemptLimit[]): AccountLimiter;
  /** Gives the chain a manager, unless it has one. Call it in `init`. */
  setDefaultAuthenticationManager(manager: AuthenticationManager): void;
  /** The chain's manager. If it has none, this throws and names `feature` as needing one. */
  requireAuthenticationManager(feature: string): AuthenticationManager;
  addFilterBefore(filter: Filter | Filter['doFilter'], position: FilterPosition): void;
  /** It runs beside any other filter at that position, and does not replace it. */
  addFilterAt(filter: Filter | Filter['doFilter'], position: FilterPosition): void;
  addFilterAfter(filter: Filter | Filter['doFilter'], position: FilterPosition): void;
  /** Adds to the `WWW-Authenticate` header of refusals. */
  addChallenge(challenge: Challenge): void;
  /** Says what a page navigation by an unknown caller gets in place of a 401. */
  setLoginEntryPoint(entryPoint: AuthenticationEntryPoint['commence']): void;
  /** Opens one method and pattern to everyone, ahead of the rules: for a login page. */
  permitAll(method: string, pattern: string): void;
  /** For requests that prove themselves by a header: no cookie is read, so no CSRF check is due. */
  ignoreCookiesWhen(applies: (request: SecurityRequest) => boolean): void;
  /** This chain's one instance of `type`, made on first use, for features that work together. */
  shared<T>(type: new () => T): T;
}

/** A feature that sets itself up on a chain. The built-in features are all of this kind. */
export interface SecurityConfigurer {
  /** Runs for every configurer before any `configure`: the time to fill in shared objects. */
  init?(chain: ChainBuilder): void;
  configure(chain: ChainBuilder): void;
}
