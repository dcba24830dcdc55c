import { AccessDeniedException, NotFoundException } from '../../core/index.js';
import { publishEvent } from '../../plugin/index.js';
import type { Caller } from './caller.js';
import { asRecord, fieldsOf, holds, loaded } from './evaluate.js';
import { filterOf, type PolicyFilter } from './filter.js';
import type { PolicySettings } from './options.js';
import { isAction, type Rule, type RuleCollector } from './rules.js';
import { ALL, group, negate, NONE, type Tree } from './tree.js';

/** One caller's rules, ready to answer at once. They do not follow a later change of caller. */
export interface CallerPolicy<T, Action extends string> {
  /** Whether the caller may take the action on this record. */
  can(action: Action, record: T): boolean;
  /** Gives the record back, or throws. A record that is null or undefined is a 404. */
  require<Found extends T>(action: Action, record: Found | null | undefined): Found;
  /** Every action that the caller may take on this record. */
  actions(record: T): Action[];
  /** The records that the caller may take the action on. */
  filter(action: Action): PolicyFilter<T>;
}

/** Why a caller is refused before any rule is read. */
export type Exclusion = 'anonymous' | 'no_tenant' | 'delegated';

/** What one run of a definition gave. */
export interface Prepared {
  readonly caller: Caller | undefined;
  /** Set if the definition was not run. */
  readonly exclusion?: Exclusion;
  readonly collector?: RuleCollector;
  /** What every record must pass to be in the caller's tenant. */
  readonly tenantCondition?: Tree;
}

/** All that decides one action. */
interface Decision {
  readonly tree: Tree;
  readonly fields: readonly string[];
}

const REFUSED: Decision = { tree: NONE, fields: [] };

/** Answers every question about one caller from one tree for each action. */
export class CallerRules<T, Action extends string> implements CallerPolicy<T, Action> {
  readonly rules: readonly Rule[];
  #decisions: Map<string, Decision> | undefined;

  constructor(
    readonly settings: PolicySettings,
    readonly prepared: Prepared,
  ) {
    this.rules = prepared.collector?.finish() ?? [];
  }

  can(action: Action, record: T): boolean {
    const { tree, fields } = this.#decisionOn(action);
    const values = asRecord(record);
    // All of them, so that a forgotten field shows at the first call and not on a rare record.
    for (const field of fields) loaded(values, field);
    return holds(tree, values);
  }

  require<Found extends T>(action: Action, record: Found | null | undefined): Found {
    const exists = record !== null && record !== undefined;
    if (exists && this.can(action, record)) return record;
    const { name, notFoundUnless } = this.settings;
    const { caller } = this.prepared;
    const isHidden =
      !exists || (notFoundUnless !== undefined && !this.can(notFoundUnless as Action, record));
    // An anonymous caller is asked to sign in, whether or not the record exists.
    const error = isHidden && caller ? new NotFoundException() : new AccessDeniedException();
    if (exists) {
      const { authentication } = caller ?? {};
      publishEvent('denied', {
        authentication,
        kind: 'method',
        resource: `${name}.${action}`,
        error,
      });
    }
    throw error;
  }

  actions(record: T): Action[] {
    const granted = this.rules.flatMap(({ effect, actions }) =>
      effect === 'allow' ? actions : [],
    );
    return [...new Set(granted as Action[])].filter((action) => this.can(action, record));
  }

  filter(action: Action): PolicyFilter<T> {
    return filterOf(this.#decisionOn(action).tree);
  }

  /** Why no rule can grant this action, if there is such a reason. */
  exclusionFrom(action: string): Exclusion | undefined {
    const { caller, exclusion } = this.prepared;
    const { delegated, tenantField } = this.settings;
    if (exclusion || !caller?.delegated || typeof delegated === 'boolean') return exclusion;
    const needed = delegated.get(action);
    if (needed === undefined) return 'delegated';
    // A tenant hands out its own authorities, so they count only for that tenant's records.
    const isHeldInTenant = tenantField !== undefined && caller.tenant?.authorities.includes(needed);
    return isHeldInTenant || caller.hasAuthority(needed) ? undefined : 'delegated';
  }

  #decisionOn(action: string): Decision {
    this.prepared.collector?.throwIfFailed();
    return this.#decisions?.get(action) ?? this.#decide(action);
  }

  #decide(action: string): Decision {
    if (!isAction(action))
      throw new TypeError("The action comes first, as in can('read', record).");
    const grants: Tree[] = [];
    const limits: Tree[] = [];
    for (const { effect, actions, tree } of this.rules) {
      if (!actions.includes(action)) continue;
      if (effect === 'allow') grants.push(tree);
      else limits.push(negate(tree));
    }
    // Not kept, so that actions taken from a request cannot fill the map.
    if (grants.length === 0 || this.exclusionFrom(action)) return REFUSED;
    const { tenantCondition = ALL } = this.prepared;
    const tree = group('and', [tenantCondition, group('or', grants), ...limits]);
    const decision = { tree, fields: fieldsOf(tree) };
    (this.#decisions ??= new Map()).set(action, decision);
    return decision;
  }
}
