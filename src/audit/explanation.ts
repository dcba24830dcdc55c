import type { ExplainedDemand, ExplainedVote } from '../authorization/explain-decision.js';

/**
 * `unauthenticated` is a 401 or a login page, `denied` a 403 and `rejected` a 400. `depends` means
 * that only a real request can tell.
 */
export type Outcome = 'granted' | 'unauthenticated' | 'denied' | 'rejected' | 'depends';

/** A chain as explanations show it. */
export interface ExplainedChain {
  /** Its place among the chains, from 1. */
  readonly position: number;
  /** The requests that it takes, such as `/api/**`. */
  readonly matches: string;
  readonly declaredAt: string;
  /** In the order they run. The application's own are not `builtIn`, and are never run here. */
  readonly filters: readonly { readonly name: string; readonly builtIn: boolean }[];
}

/** A rule that gets to decide a request. */
export interface ExplainedRule extends ExplainedDemand {
  /** How the path must be read to meet this rule; undefined for the exact reading. */
  readonly reading: string | undefined;
  /** False where a predicate, which was not asked, decides whether the rule is met. */
  readonly certain: boolean;
  readonly votes: readonly ExplainedVote[];
  readonly verdict: 'grants' | 'denies' | 'depends';
}

/** Why a request gets the answer that it does. It is plain data. */
export interface Explanation {
  readonly method: string;
  /** Without its query. */
  readonly path: string;
  /** `anonymous`, `signed in`, `remembered`, or the authorities. */
  readonly caller: string;
  readonly outcome: Outcome;
  /** The outcome's cause in one sentence. */
  readonly reason: string;
  /** Undefined if no chain takes the request, or a predicate decides which one does. */
  readonly chain: ExplainedChain | undefined;
  /** The first match under each reading of the path. All of them must grant. */
  readonly rules: readonly ExplainedRule[];
  /** In an audit: the rules of the route's secured methods. Not `certain` for one that it only may call. */
  readonly methodRules?: readonly ExplainedRule[];
  /** In an audit, where a method's rule has a say in `outcome`: that of the URL rules alone. */
  readonly urlOutcome?: Outcome;
  /** In an audit, beside `depends`: it cannot be known whether a method's rule stops this caller. */
  readonly unknown?: true;
  /** Rules that match too, but come later. */
  readonly laterRules: readonly string[];
  /** Likely slips in the rules or the authorities. */
  readonly hints: readonly string[];
  /** What else a real request meets: a CSRF check, the application's own filters. */
  readonly notes: readonly string[];
}
