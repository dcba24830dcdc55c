import {
  type Authentication,
  type Awaitable,
  ConfigurationError,
  SecurityContextHolder,
} from '../../core/index.js';
import { callSite, ContextLocal, type Tenant, tenantOf } from '../../plugin/index.js';
import { type CallerPolicy, CallerRules } from './caller-rules.js';
import type { Caller } from './caller.js';
import { explain, type Explanation } from './explain.js';
import type { PolicyFilter } from './filter.js';
import { type PolicyOptions, type PolicySettings, policySettings } from './options.js';
import { type Definition, prepare } from './prepare.js';
import { notePolicy } from './registry.js';
import type { Rules } from './rules.js';

/** The actions of a policy that names none of its own. */
export type DefaultAction = 'create' | 'read' | 'edit' | 'delete';

/** States the rules of one caller. It runs once a request, at the first question. */
export type PolicyDefinition<T, Action extends string, Who = Caller> = (
  rules: Rules<T, Action>,
  caller: Who,
) => Awaitable<void>;

/** A policy as it was declared, in plain data, for an audit. */
export interface PolicyDescription {
  readonly name: string;
  /** The source of the definition. It leaves out whatever that calls or closes over. */
  readonly definition: string;
  readonly anonymous: boolean;
  readonly delegated: boolean | Readonly<Record<string, string>>;
  readonly tenantField?: string;
  /** The function's source. */
  readonly parseTenantId?: string;
  readonly notFoundUnless?: string;
  /** `file:line` of the call to `policy`. */
  readonly declaredAt: string;
}

/** Who may do what with one type of record. The caller comes from the security context. */
export interface Policy<T, Action extends string = DefaultAction> {
  readonly name: string;
  /** Whether the caller may take the action on this record. */
  can(action: Action, record: T): Promise<boolean>;
  /** Gives the record back, or rejects. A record that is null or undefined is a 404. */
  require<Found extends T>(action: Action, record: Found | null | undefined): Promise<Found>;
  /** Every action that the caller may take on this record. */
  actions(record: T): Promise<Action[]>;
  /** The records that the caller may take the action on, for `toSql` or another translator. */
  filter(action: Action): Promise<PolicyFilter<T>>;
  /** Says which rule decided, and why. It may run the definition again, to find the rules' lines. */
  explain(action: Action, record: T): Promise<Explanation>;
  /** The same questions without promises, for loops and templates. */
  forCaller(): Promise<CallerPolicy<T, Action>>;
  /** What was declared. It runs nothing. */
  describe(): PolicyDescription;
}

/**
 * Defines who may do what with one type of record. Nothing is allowed unless a rule says so.
 *
 * @example
 * const documents = policy<Doc>('Document', (rules, caller) => {
 *   rules.allow(['read', 'edit'], { owner: caller.name }, 'owner');
 *   rules.deny('edit', { status: 'archived' }, 'archived');
 * });
 */
export function policy<T extends object, Action extends string = DefaultAction>(
  name: string,
  definition: PolicyDefinition<T, NoInfer<Action>>,
  options?: PolicyOptions<T, NoInfer<Action>> & { readonly anonymous?: false },
): Policy<T, Action>;
/** With `anonymous`, the definition also runs for a caller who is not signed in. */
export function policy<T extends object, Action extends string = DefaultAction>(
  name: string,
  definition: PolicyDefinition<T, NoInfer<Action>, Caller | undefined>,
  options: PolicyOptions<T, NoInfer<Action>>,
): Policy<T, Action>;
export function policy<T extends object>(
  name: string,
  definition: PolicyDefinition<T, string>,
  options: PolicyOptions<T, string> = {},
): Policy<T, string> {
  const settings = policySettings(name, options);
  if (typeof definition !== 'function') {
    throw new ConfigurationError(`The policy ${name} needs a function: (rules, caller) => { … }.`);
  }
  const defined = new DefinedPolicy<T, string>(
    settings,
    definition as Definition,
    callSite(policy),
  );
  notePolicy(defined.describe());
  return defined;
}

/** The rules of a request's caller. A login or a change of tenant makes them out of date. */
interface Cached<T, Action extends string> {
  readonly authentication: Authentication | undefined;
  readonly tenant: Tenant | undefined;
  rules: CallerRules<T, Action> | Promise<CallerRules<T, Action>>;
}

// Under AsyncLocalStorage a new promise costs more than the check itself.
const YES = Promise.resolve(true);
const NO = Promise.resolve(false);

class DefinedPolicy<T, Action extends string> implements Policy<T, Action> {
  readonly name: string;
  readonly #settings: PolicySettings;
  readonly #definition: Definition;
  readonly #declaredAt: () => string;
  readonly #cache = new ContextLocal<Cached<T, Action>>();

  constructor(settings: PolicySettings, definition: Definition, declaredAt: () => string) {
    this.name = settings.name;
    this.#settings = settings;
    this.#definition = definition;
    this.#declaredAt = declaredAt;
  }

  can(action: Action, record: T): Promise<boolean> {
    try {
      const rules = this.#currentRules();
      if (rules instanceof CallerRules) return rules.can(action, record) ? YES : NO;
      return rules.then((settled) => settled.can(action, record));
    } catch (error) {
      // eslint-disable-next-line @typescript-eslint/prefer-promise-reject-errors -- passed on as it is
      return Promise.reject(error);
    }
  }

  async require<Found extends T>(action: Action, record: Found | null | undefined): Promise<Found> {
    return (await this.#currentRules()).require(action, record);
  }

  async actions(record: T): Promise<Action[]> {
    return (await this.#currentRules()).actions(record);
  }

  async filter(action: Action): Promise<PolicyFilter<T>> {
    return (await this.#currentRules()).filter(action);
  }

  async forCaller(): Promise<CallerPolicy<T, Action>> {
    return this.#currentRules();
  }

  async explain(action: Action, record: T): Promise<Explanation> {
    const { authentication } = SecurityContextHolder.getContext();
    const tenant = tenantOf(authentication);
    const current = await this.#currentRules(true);
    const isTraced = current.rules.every((rule) => rule.declaredAt);
    const traced = isTraced ? current : await this.#prepare(authentication, tenant, true);
    return explain(current, traced.rules, action, record);
  }

  describe(): PolicyDescription {
    const { name, anonymous, delegated, tenantField, parseTenantId, notFoundUnless } =
      this.#settings;
    return {
      name,
      definition: String(this.#definition),
      anonymous,
      delegated: typeof delegated === 'boolean' ? delegated : Object.fromEntries(delegated),
      ...(tenantField && { tenantField }),
      ...(parseTenantId && { parseTenantId: String(parseTenantId) }),
      ...(notFoundUnless && { notFoundUnless }),
      declaredAt: this.#declaredAt(),
    };
  }

  #currentRules(traced = false): Cached<T, Action>['rules'] {
    const { authentication } = SecurityContextHolder.getContext();
    const tenant = tenantOf(authentication);
    const cached = this.#cache.get();
    if (cached && cached.authentication === authentication && cached.tenant === tenant) {
      return cached.rules;
    }
    const rules = this.#prepare(authentication, tenant, traced);
    const entry: Cached<T, Action> = { authentication, tenant, rules };
    this.#cache.set(entry);
    if (!(rules instanceof CallerRules)) {
      // Whoever asked is told of a failure, and so is every later question in this request.
      rules.then((settled) => (entry.rules = settled)).catch(() => {});
    }
    return rules;
  }

  #prepare(
    authentication: Authentication | undefined,
    tenant: Tenant | undefined,
    traced: boolean,
  ): Cached<T, Action>['rules'] {
    return prepare(this.#settings, this.#definition, { authentication, tenant, traced });
  }
}
