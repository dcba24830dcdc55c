import { authorize, type Guard } from '../../authorization/authorize.js';
import { dryRun } from '../../authorization/prediction/dry-run.js';
import { explainDemand, neededAuthorities, placeOf } from '../../authorization/explain-decision.js';
import type { Authentication } from '../../core/authentication.js';
import type { Check } from '../../method/checks.js';
import { joinConfiguration } from '../../method/configuration.js';
import type { DeclaredMethod } from '../../method/registry.js';
import type { ExplainedRule } from '../explanation.js';
import type { MethodRule } from '../report.js';
import { fingerprint, sourceOf } from './source-text.js';

/** What a method's rules say of one caller. It is `unknown` if one of them cannot be compiled. */
export interface MethodVerdict {
  readonly verdict: ExplainedRule['verdict'] | 'unknown';
  readonly rules: readonly ExplainedRule[];
}

/** The verdict of several rules is the first of these that any of them gives. */
const PRECEDENCE = ['denies', 'unknown', 'depends', 'grants'] as const;

/** One secured method, under the name that reports give it. */
export class MethodJudge {
  readonly name: string;
  readonly rules: readonly MethodRule[];
  /** The authorities that its rules name. */
  readonly needed: readonly string[];
  readonly #method: DeclaredMethod;
  readonly #guards: readonly (Guard | undefined)[];

  constructor(name: string, method: DeclaredMethod) {
    this.name = name;
    this.rules = rulesOf(method);
    this.#method = method;
    this.#guards = method.checks.map((check) => {
      try {
        return joinConfiguration(check, method.site);
      } catch {
        // It names a helper or a voter that the audit's config module has not set up.
        return undefined;
      }
    });
    this.needed = this.#guards.flatMap((guard) => (guard ? neededAuthorities(guard) : []));
  }

  /** Asks the real voters, but no callback, helper or voter of the application's. */
  async judge(authentication: Authentication | undefined): Promise<MethodVerdict> {
    // Without a caller, even `permitAll` refuses.
    if (!authentication) return { verdict: 'denies', rules: [] };
    const { site, checks } = this.#method;
    const call = { kind: 'method', target: undefined, name: site.name, args: [] } as const;
    const verdicts = new Set<MethodVerdict['verdict']>();
    const rules: ExplainedRule[] = [];
    for (const [index, guard] of this.#guards.entries()) {
      if (!guard) {
        verdicts.add('unknown');
        continue;
      }
      const run = await dryRun(guard, authentication, call, (standIn) =>
        authorize(standIn, authentication, call),
      );
      // Under the other rules the method still runs: only what goes in or comes out is withheld.
      const keepsOut = checks[index]?.phase === 'preAuthorize';
      const verdict = run.verdict === 'denies' && !keepsOut ? 'depends' : run.verdict;
      verdicts.add(verdict);
      const demand = { ...explainDemand(guard, authentication), rule: this.name };
      rules.push({ ...demand, reading: undefined, certain: true, votes: run.votes, verdict });
    }
    return { verdict: PRECEDENCE.find((one) => verdicts.has(one)) ?? 'unknown', rules };
  }
}

/** A method's rules as people read them. */
export function rulesOf({ checks }: DeclaredMethod): MethodRule[] {
  return checks.map((check) => ({ demand: describeCheck(check), declaredAt: placeOf(check) }));
}

function describeCheck({ phase, rule, params = [], filterIndex }: Check): string {
  if (typeof rule === 'object') return `@Secured(${rule.join(', ')})`;
  const parts = [
    typeof rule === 'string' ? rule : `${rule.name || 'callback'} ${fingerprint(sourceOf(rule))}`,
    ...(params.length > 0 ? [`params: ${params.join(' ')}`] : []),
    ...(filterIndex === undefined ? [] : [`filterTarget: p${filterIndex}`]),
  ];
  return `@P${phase.slice(1)}(${parts.join('; ')})`;
}
