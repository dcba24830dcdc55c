import type { AuthenticationManager } from '../authentication/authentication-manager.js';
import {
  type AccessDecisionManager,
  AffirmativeBased,
  decisionManagerOption,
} from '../authorization/decision-managers.js';
import type { RoleHierarchy } from '../authorization/role-hierarchy.js';
import {
  RULE_OPTIONS,
  type RuleOptions,
  type RuleSettings,
  ruleSettings,
} from '../authorization/rule-settings.js';
import { defaultVoters } from '../authorization/voters.js';
import { callSite } from '../core/call-site.js';
import { ConfigurationError } from '../core/exceptions.js';
import { type Messages, messagesOption } from '../core/messages.js';
import { checkOptions, methodOf } from '../core/options.js';
import type { Stores } from '../stores/stores.js';
import { addSessionFilters } from '../web/session/session-management.js';
import { anonymous, type AnonymousOptions } from '../web/anonymous/anonymous.js';
import { authorizationFilter } from '../web/authorization/authorization-filter.js';
import { FIXED_DEMANDS } from '../web/authorization/demands.js';
import {
  type AuthorizeRequests,
  type RuleDeclaration,
  ruleDsl,
} from '../web/authorization/rule-dsl.js';
import { UrlRules } from '../web/authorization/url-rules.js';
import { httpBasic, type HttpBasicOptions } from '../web/login/basic/http-basic.js';
import type { SecurityConfigurer } from '../web/chain-builder.js';
import { cors, type CorsOptions } from '../web/cors/cors.js';
import { csrf, type CsrfOptions } from '../web/csrf/csrf.js';
import type { ExceptionHandlingOptions } from '../web/exception-translation/handlers.js';
import { exceptionTranslationFilter } from '../web/exception-translation/translator.js';
import type { ExceptionTranslator } from '../web/exception-translation/handlers.js';
import type { Filter, FilterPosition } from '../web/filter.js';
import { headers, type HeadersOptions } from '../web/headers/headers.js';
import { formLogin, type FormLoginOptions } from '../web/login/form/form-login.js';
import type { LoginPolicy } from '../web/login/hooks.js';
import type { LoginMechanism } from '../web/login/mechanism.js';
import { logoutEndpoint, type LogoutOptions } from '../web/logout/logout.js';
import {
  ANY_REQUEST,
  antMatchers,
  predicateMatcher,
  type RequestMatcher,
  type RequestPredicate,
} from '../web/matching/request-matcher.js';
import { rememberMe, type RememberMeOptions } from '../web/login/remember-me/remember-me.js';
import { SecurityFilterChain } from '../web/security-filter-chain.js';
import {
  type SessionManagementOptions,
  type SessionSettings,
  sessionSettings,
} from '../web/session/settings.js';
import { prefixOption } from '../web/http/addresses.js';
import { type PageOptions, pageOptions } from '../web/pages/options.js';
import { TenantSignOn, withTenancy } from '../web/tenancy.js';
import { ChainDraft } from './chain-draft.js';
import { realmOption, storesOption } from './chain-stores.js';
import { mustBeSynchronous, runConfigurers } from './configurers.js';
import { finishLogins } from './finish-logins.js';

/** Options of `HttpSecurity`. */
export interface HttpSecurityOptions extends RuleOptions {
  /** The texts of refusals and pages. Default: English or Chinese, by Accept-Language. */
  readonly messages?: Messages;
  /** Where every feature of this chain keeps its data, unless its own options say otherwise. */
  readonly stores?: Stores;
  /** Moves each default path of Wardkeep's own, such as `/login`, under a prefix such as `/auth`. */
  readonly routePrefix?: string;
  /** The look of the generated pages, or the application's own in their place. */
  readonly pages?: PageOptions;
}

/** Describes one filter chain. Each method changes this object and returns it. */
export class HttpSecurity {
  readonly #declaredAt: () => string;
  readonly #messages: Messages | undefined;
  readonly #stores: Stores | undefined;
  readonly #routePrefix: string;
  readonly #pages: PageOptions;
  readonly #matchers: RequestMatcher[] = [];
  readonly #rules: RuleDeclaration[] = [];
  /** The built-in features by name, so that a second call replaces the first. */
  readonly #features = new Map<string, SecurityConfigurer | undefined>();
  readonly #configurers: SecurityConfigurer[] = [];
  #settings: RuleSettings;
  #authenticationManager: AuthenticationManager | undefined;
  #accessDecisionManager: AccessDecisionManager | undefined;
  #handlers: Pick<ExceptionTranslator, 'entryPoint' | 'deniedHandler'> = {};
  #realm: string | undefined;
  #sessions: SessionSettings;
  /** It does nothing unless the chain gets a browser login. */
  #logout: ReturnType<typeof logoutEndpoint> | undefined = logoutEndpoint();
  #built = false;

  constructor(options: HttpSecurityOptions = {}) {
    checkOptions('HttpSecurity', options, [
      ...RULE_OPTIONS,
      'messages',
      'stores',
      'routePrefix',
      'pages',
    ]);
    this.#declaredAt = callSite(new.target as unknown as () => void);
    this.#settings = ruleSettings(options);
    this.#messages = messagesOption(options.messages);
    this.#stores = storesOption(options.stores);
    this.#routePrefix = prefixOption('routePrefix', options.routePrefix);
    this.#pages = pageOptions(options.pages);
    this.#sessions = sessionSettings({}, this.#stores?.sessions);
    this.headers().csrf().anonymous();
  }

  /** Limits the chain to `[method,] ...patterns`, or to a predicate. Default: every request. */
  securityMatcher(...matcher: [RequestPredicate] | [string, ...string[]]): this {
    const [first] = matcher;
    const added =
      typeof first === 'function' && matcher.length === 1
        ? [predicateMatcher(first)]
        : antMatchers(matcher as string[]);
    return this.#change(() => this.#matchers.push(...added));
  }

  /** Verifies the passwords of form and Basic logins. */
  authenticationManager(
    manager: AuthenticationManager | AuthenticationManager['authenticate'],
  ): this {
    const authenticate = methodOf<'authenticate', AuthenticationManager['authenticate']>(
      'authenticationManager',
      manager,
      'authenticate',
    );
    return this.#change(
      () =>
        (this.#authenticationManager = typeof manager === 'function' ? { authenticate } : manager),
    );
  }

  /** Names this chain's population of users, so that it can share stores with another's. */
  realm(name: string): this {
    return this.#change(() => (this.#realm = realmOption(name)));
  }

  /** Adds a way of signing in. */
  loginMechanism(mechanism: LoginMechanism): this {
    return this.apply((chain) => chain.addLoginMechanism(mechanism));
  }

  /** Adds a check that every login must pass, by any mechanism or by `login()`. */
  loginPolicy(policy: LoginPolicy): this {
    return this.apply((chain) => chain.addLoginPolicy(policy));
  }

  /** Adds URL rules. A request that matches none is denied; with no rules at all, callers must sign in. */
  authorizeRequests(declare: (rules: AuthorizeRequests) => unknown): this {
    if (typeof declare !== 'function') {
      throw new ConfigurationError(
        'authorizeRequests takes a function: (rules) => rules.anyRequest().authenticated().',
      );
    }
    const rules = ruleDsl((rule) => this.#change(() => this.#rules.push(rule)));
    return this.#change(() => mustBeSynchronous('The authorizeRequests callback', declare(rules)));
  }

  /** Decides every URL rule. Default: `AffirmativeBased` over the built-in voters. */
  accessDecisionManager(manager: AccessDecisionManager | AccessDecisionManager['decide']): this {
    const checked = decisionManagerOption(manager);
    return this.#change(() => (this.#accessDecisionManager = checked));
  }

  /** Lets roles imply others, in the DSL, in expressions and for the default voters. */
  roleHierarchy(roleHierarchy: RoleHierarchy): this {
    return this.#change(
      () => (this.#settings = ruleSettings({ ...this.#settings, roleHierarchy })),
    );
  }

  /** Replaces the default answers for 401 and 403. */
  exceptionHandling(options: ExceptionHandlingOptions): this {
    checkOptions('exceptionHandling', options, ['authenticationEntryPoint', 'accessDeniedHandler']);
    const { authenticationEntryPoint: entry, accessDeniedHandler: denied } = options;
    return this.#change(() => {
      this.#handlers = {
        entryPoint: entry
          ? methodOf('authenticationEntryPoint', entry, 'commence')
          : this.#handlers.entryPoint,
        deniedHandler: denied
          ? methodOf('accessDeniedHandler', denied, 'handle')
          : this.#handlers.deniedHandler,
      };
    });
  }

  /** Protective response headers. On unless turned off. */
  headers(options?: HeadersOptions | false): this {
    return this.#feature('headers', options === false ? undefined : headers(options));
  }

  /** Lets pages of other origins call. */
  cors(options: CorsOptions | false): this {
    return this.#feature('cors', options === false ? undefined : cors(options));
  }

  /** Checks a token on every request that changes state. On unless turned off. */
  csrf(options?: CsrfOptions | false): this {
    return this.#feature('csrf', options === false ? undefined : csrf(options));
  }

  /** When sessions are made, where they are kept, how long they last and how many a user may have. */
  sessionManagement(options: SessionManagementOptions = {}): this {
    const sessions = sessionSettings(options, this.#stores?.sessions);
    return this.#change(() => (this.#sessions = sessions));
  }

  /** Logins by a form or JSON, with a generated page unless the application has its own. */
  formLogin(options?: FormLoginOptions | false): this {
    return this.#feature('form-login', options === false ? undefined : formLogin(options));
  }

  /** `POST /logout`. On by itself in a chain that has a browser login. */
  logout(options: LogoutOptions | false = {}): this {
    return this.#change(
      () => (this.#logout = options === false ? undefined : logoutEndpoint(options)),
    );
  }

  /** Keeps users signed in after their session has ended, by a signed cookie or a stored token. */
  rememberMe(options?: RememberMeOptions | false): this {
    const configurer =
      options === false ? undefined : rememberMe(options, this.#stores?.rememberMe);
    return this.#feature('remember-me', configurer);
  }

  /** HTTP Basic logins. */
  httpBasic(options?: HttpBasicOptions | false): this {
    return this.#feature('basic', options === false ? undefined : httpBasic(options));
  }

  /** The token that unknown callers get. On unless turned off. */
  anonymous(options?: AnonymousOptions | false): this {
    return this.#feature('anonymous', options === false ? undefined : anonymous(options));
  }

  /** Adds a filter just before a position. */
  addFilterBefore(filter: Filter | Filter['doFilter'], position: FilterPosition): this {
    return this.apply((chain) => chain.addFilterBefore(filter, position));
  }

  /** Adds a filter at a position, beside the built-in one there, which it does not replace. */
  addFilterAt(filter: Filter | Filter['doFilter'], position: FilterPosition): this {
    return this.apply((chain) => chain.addFilterAt(filter, position));
  }

  /** Adds a filter just after a position. */
  addFilterAfter(filter: Filter | Filter['doFilter'], position: FilterPosition): this {
    return this.apply((chain) => chain.addFilterAfter(filter, position));
  }

  /** Adds a feature, such as `bearerToken(…)` or one of your own. */
  apply(configurer: SecurityConfigurer | SecurityConfigurer['configure']): this {
    const configure = methodOf('A configurer', configurer, 'configure');
    return this.#change(() =>
      this.#configurers.push(typeof configurer === 'function' ? { configure } : configurer),
    );
  }

  /** Checks the whole configuration and gives the chain. */
  build(): SecurityFilterChain {
    this.#built = true;
    const settings = this.#settings;
    const manager = this.#accessDecisionManager ?? new AffirmativeBased(defaultVoters(settings));
    const basics = {
      ...settings,
      ruleSettings: settings,
      decisions: manager,
      messages: this.#messages,
      routePrefix: this.#routePrefix,
      realm: this.#realm,
      stores: this.#stores,
      manager: this.#authenticationManager,
      sessions: this.#sessions,
    };
    const draft = new ChainDraft(basics);
    addSessionFilters(draft, basics.sessions);
    for (const asset of [this.#pages.logo, this.#pages.stylesheet]) {
      if (asset?.startsWith('/')) draft.permitAll('GET', asset.replace(/\?.*/, ''));
    }
    runConfigurers(draft, [...this.#features.values(), ...this.#configurers]);
    const logins = finishLogins(draft, basics, this.#matchers, this.#logout);

    const declaredAt = this.#declaredAt;
    const defaultRule = {
      matchers: [ANY_REQUEST],
      demand: FIXED_DEMANDS.authenticated,
      declaredAt,
    };
    const rules = new UrlRules(
      draft.impliedRules,
      this.#rules.length > 0 ? this.#rules : [defaultRule],
      manager,
      settings,
    );
    const checks = withTenancy(draft.checks, rules.all, draft.shared(TenantSignOn));
    draft.addFilterAt(exceptionTranslationFilter, 'exception-translation');
    draft.addFilterAt(authorizationFilter(rules, checks), 'authorization');

    const { filters, cookieExemptions, challenges, loginEntryPoint, messages } = draft;
    const chain = new SecurityFilterChain({
      matchers: this.#matchers.length > 0 ? [...this.#matchers, ...draft.wellKnown] : [ANY_REQUEST],
      filters,
      rules,
      checks,
      logins,
      pages: this.#pages,
      translator: { ...this.#handlers, loginEntryPoint, challenges, messages },
      cookieExemptions,
      declaredAt,
    });
    draft.close(chain);
    return chain;
  }

  #feature(name: string, configurer: SecurityConfigurer | undefined): this {
    return this.#change(() => this.#features.set(name, configurer));
  }

  #change(change: () => unknown): this {
    if (this.#built) {
      throw new ConfigurationError(
        'This HttpSecurity is already built, so a change would have no effect. Make it before build().',
      );
    }
    change();
    return this;
  }
}
