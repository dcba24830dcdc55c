import type { AuthenticationManager } from '../authentication/authentication-manager.js';
import type { AttemptLimit } from '../authentication/throttle/options.js';
import { type UserLookup, userLookup, userSourceOf } from '../authentication/user-lookup.js';
import type { AccessDecisionManager } from '../authorization/decision-managers.js';
import type { RoleHierarchy } from '../authorization/role-hierarchy.js';
import type { RuleSettings } from '../authorization/rule-settings.js';
import { ConfigurationError } from '../core/exceptions.js';
import type { Messages } from '../core/messages.js';
import { methodOf, synchronousFunction } from '../core/options.js';
import type { SecurityRequest } from '../core/security-request.js';
import { didYouMean } from '../core/suggest.js';
import { InMemoryRecordStore } from '../stores/memory/record-store.js';
import { realmRecords } from '../stores/realm-records.js';
import type { RecordStore } from '../stores/record-store.js';
import type { Stores } from '../stores/stores.js';
import { accessRule } from '../web/authorization/access-rule.js';
import { FIXED_DEMANDS } from '../web/authorization/demands.js';
import type { RuleDeclaration } from '../web/authorization/rule-dsl.js';
import type { ChainBuilder, RequireUsersOptions } from '../web/chain-builder.js';
import type { ActiveChain } from '../web/chain-parts.js';
import { endpointFilter, endpointPath } from '../web/endpoint-filter.js';
import type { AccountSection, PluginEndpoint } from '../web/endpoints.js';
import type { AuthenticationEntryPoint, Challenge } from '../web/exception-translation/handlers.js';
import { type Filter, FILTER_POSITIONS, type FilterPosition } from '../web/filter.js';
import { type AccountLimiter, accountLimiter } from '../web/login/account-limiter.js';
import { checkMechanism } from '../web/login/check-mechanism.js';
import { addReposting } from '../web/login/cross-site-post.js';
import type { LoginListener, LoginPolicy } from '../web/login/hooks.js';
import { mechanismFilter } from '../web/login/mechanism-filter.js';
import type { LoginMechanism } from '../web/login/mechanism.js';
import type { LoginPageHelp } from '../web/login/page-slots.js';
import { userLogins } from '../web/login/user-logins.js';
import { accountPage } from '../web/pages/account-page.js';
import type { RequestCheck } from '../web/request-checks.js';
import type { SessionSettings } from '../web/session/settings.js';
import { endpointMatcher } from '../web/matching/endpoint-path.js';
import { antMatchers, type RequestMatcher } from '../web/matching/request-matcher.js';

/** What is settled about a chain before any configurer runs. */
export interface ChainBasics extends Pick<
  ChainBuilder,
  'rolePrefix' | 'messages' | 'timeoutMs' | 'routePrefix' | 'realm' | 'stores'
> {
  readonly manager: AuthenticationManager | undefined;
  readonly sessions: SessionSettings;
  readonly ruleSettings: RuleSettings;
  readonly decisions: AccessDecisionManager;
}

/** Collects what the configurers add during one `build()`. */
export class ChainDraft implements ChainBuilder {
  readonly rolePrefix: string;
  readonly roleHierarchy: RoleHierarchy | undefined;
  readonly accessRule: ChainBuilder['accessRule'];
  readonly messages: Messages | undefined;
  readonly timeoutMs: number;
  readonly routePrefix: string;
  readonly realm: string | undefined;
  readonly stores: Stores | undefined;
  readonly records: RecordStore;
  readonly sessions: ChainBuilder['sessions'];
  readonly mechanisms: LoginMechanism[] = [];
  readonly policies: LoginPolicy[] = [];
  readonly listeners: LoginListener[] = [];
  readonly challenges: Challenge[] = [];
  readonly checks: RequestCheck[] = [];
  /** Requests that the chain takes beside those of its `securityMatcher`. */
  readonly wellKnown: RequestMatcher[] = [];
  readonly impliedRules: RuleDeclaration[] = [];
  readonly cookieExemptions: ((request: SecurityRequest) => boolean)[] = [];
  readonly logins = userLogins(() => this.#built);
  loginEntryPoint: AuthenticationEntryPoint['commence'] | undefined;
  readonly loginPageHelp: LoginPageHelp[] = [];
  manager: AuthenticationManager | undefined;
  readonly #filters: { filter: Filter; rank: number }[] = [];
  readonly #shared = new Map<unknown, unknown>();
  readonly #endpoints = new Set<string>();
  readonly #accountSections: AccountSection[] = [];
  #built: ActiveChain | undefined;

  constructor(basics: ChainBasics) {
    const { policy, cookie } = basics.sessions;
    this.rolePrefix = basics.rolePrefix;
    this.roleHierarchy = basics.ruleSettings.roleHierarchy;
    this.accessRule = (label, rule) =>
      accessRule(label, rule, basics.ruleSettings, basics.decisions);
    this.messages = basics.messages;
    this.timeoutMs = basics.timeoutMs;
    this.routePrefix = basics.routePrefix;
    this.realm = basics.realm;
    this.stores = basics.stores;
    this.records = realmRecords(basics.stores?.records ?? new InMemoryRecordStore(), basics.realm);
    this.sessions = { creationPolicy: policy, cookie: { ...cookie.attributes, name: cookie.name } };
    this.manager = basics.manager;
  }

  /** By position, and within one position in the order they were added. */
  get filters(): Filter[] {
    return this.#filters.toSorted((a, b) => a.rank - b.rank).map(({ filter }) => filter);
  }

  setDefaultAuthenticationManager(manager: AuthenticationManager): void {
    this.#checkOpen();
    this.manager ??= manager;
  }

  requireAuthenticationManager(feature: string): AuthenticationManager {
    if (this.manager) return this.manager;
    throw new ConfigurationError(
      `${feature} needs users to check. Add .authenticationManager(new AuthenticationManagerBuilder()….build()).`,
    );
  }

  requireUsers(feature: string, options: RequireUsersOptions = {}): UserLookup {
    const { userDetailsService: service, timeoutMs } = options;
    const sources = service
      ? [userSourceOf(service)]
      : (this.requireAuthenticationManager(feature).userSources ?? []);
    if (sources.length > 0) return userLookup(sources, timeoutMs);
    throw new ConfigurationError(
      `${feature} must load users by name, and this manager has no user store to look in. If you ` +
        'wrap a provider or a manager, pass its stores on: { …, userSources: inner.userSources }. ' +
        'Or give rememberMe a userDetailsService, and checkUser a function.',
    );
  }

  addLoginMechanism(mechanism: LoginMechanism): void {
    checkMechanism(mechanism);
    this.addFilterAt(mechanismFilter(mechanism, this), mechanism.position ?? 'username-password');
    addReposting(this, mechanism);
    this.mechanisms.push(mechanism);
  }

  addLoginPolicy(policy: LoginPolicy): void {
    this.#checkOpen();
    if (typeof policy !== 'function') {
      throw new ConfigurationError(
        'A login policy is a function: (authentication) => ({ allow: authentication }).',
      );
    }
    this.policies.push(policy);
  }

  addLoginListener(listener: LoginListener): void {
    this.#checkOpen();
    if (typeof listener !== 'object' || listener === null) {
      throw new ConfigurationError('A login listener is an object, such as { loggedOut() {…} }.');
    }
    this.listeners.push(listener);
  }

  addRequestCheck(check: RequestCheck): void {
    this.#checkOpen();
    if (typeof check?.allows !== 'function' || typeof check.demandOn !== 'function') {
      throw new ConfigurationError('A request check is an object with allows() and demandOn().');
    }
    this.checks.push(check);
  }

  addEndpoint(endpoint: PluginEndpoint): void {
    const filter = endpointFilter(endpoint, this.routePrefix);
    const { method } = endpoint;
    const path = endpointPath(endpoint, this.routePrefix);
    if (this.#endpoints.has(`${method} ${path}`)) {
      throw new ConfigurationError(
        `Two features answer ${method} ${path}. Apply only one of them.`,
      );
    }
    this.#endpoints.add(`${method} ${path}`);
    if (endpoint.wellKnown === true) this.wellKnown.push(...antMatchers([method, path]));
    // By then the caller is known, and a refusal gets the chain's usual answer.
    this.addFilterAfter(filter, 'exception-translation');
    if (endpoint.ignoresCookies !== true) return;
    const match = endpointMatcher(path);
    this.ignoreCookiesWhen((request) => request.method === method && !!match(request.rawPath));
  }

  addAccountSection(section: AccountSection): void {
    this.#checkOpen();
    const isTaken = this.#accountSections.some(({ name }) => name === section?.name);
    if (typeof section?.name !== 'string' || typeof section.render !== 'function' || isTaken) {
      throw new ConfigurationError('An account section needs a name of its own, and render().');
    }
    if (this.#accountSections.push(section) === 1)
      this.addEndpoint(accountPage(this.#accountSections));
  }

  addLoginPageHelp(help: LoginPageHelp): void {
    this.#checkOpen();
    this.loginPageHelp.push(help);
  }

  accountLimiter(name: string, limits: readonly AttemptLimit[]): AccountLimiter {
    return accountLimiter(this, name, limits);
  }

  addFilterBefore(filter: Filter | Filter['doFilter'], position: FilterPosition): void {
    this.#addFilter(filter, position, -1);
  }

  addFilterAt(filter: Filter | Filter['doFilter'], position: FilterPosition): void {
    this.#addFilter(filter, position, 0);
  }

  addFilterAfter(filter: Filter | Filter['doFilter'], position: FilterPosition): void {
    this.#addFilter(filter, position, 1);
  }

  addChallenge(challenge: Challenge): void {
    this.#checkOpen();
    this.challenges.push(synchronousFunction('A challenge', challenge));
  }

  setLoginEntryPoint(entryPoint: AuthenticationEntryPoint['commence']): void {
    this.#checkOpen();
    this.loginEntryPoint = methodOf<'commence', typeof entryPoint>(
      'A login entry point',
      entryPoint,
      'commence',
    );
  }

  permitAll(method: string, pattern: string): void {
    this.#checkOpen();
    const matchers = antMatchers([method, pattern]);
    this.impliedRules.push({
      matchers,
      demand: FIXED_DEMANDS.permitAll,
      declaredAt: () => 'a configurer',
    });
  }

  ignoreCookiesWhen(applies: (request: SecurityRequest) => boolean): void {
    this.#checkOpen();
    this.cookieExemptions.push(synchronousFunction('The test for ignoreCookiesWhen', applies));
  }

  shared<T>(type: new () => T): T {
    if (!this.#shared.has(type)) this.#shared.set(type, new type());
    return this.#shared.get(type) as T;
  }

  /** Runs `add` as if it had come before every configurer, whose filters and entry point then follow or win. */
  addDefaults<T>(add: () => T): T {
    const later = this.#filters.splice(0);
    const { loginEntryPoint } = this;
    const result = add();
    this.#filters.push(...later);
    this.loginEntryPoint = loginEntryPoint ?? this.loginEntryPoint;
    return result;
  }

  /** Ends the building. A filter that came later would never run. */
  close(chain: ActiveChain): void {
    this.#built = chain;
  }

  #checkOpen(): void {
    if (!this.#built) return;
    throw new ConfigurationError(
      'This chain is already built, so a change would have no effect. Make it before configure() returns.',
    );
  }

  #addFilter(given: Filter | Filter['doFilter'], position: FilterPosition, offset: number): void {
    this.#checkOpen();
    const index = FILTER_POSITIONS.indexOf(position);
    if (index === -1) {
      const hint =
        didYouMean(String(position), FILTER_POSITIONS) ||
        ` Use one of: ${FILTER_POSITIONS.join(', ')}.`;
      throw new ConfigurationError(`There is no filter position "${position}".${hint}`);
    }
    const filter =
      typeof given === 'function' ? { name: given.name || 'custom', doFilter: given } : given;
    if (typeof filter?.doFilter !== 'function' || typeof filter.name !== 'string') {
      throw new ConfigurationError(
        'A filter must be a function, or an object with a name and doFilter().',
      );
    }
    this.#filters.push({ filter, rank: index * 3 + offset });
  }
}
