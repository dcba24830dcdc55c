import { authorize, checkGuard, type Decision, type Guard } from '../../authorization/authorize.js';
import type { AccessDecisionManager } from '../../authorization/decision-managers.js';
import type { RuleSettings } from '../../authorization/rule-settings.js';
import { describeAttribute } from '../../authorization/rule.js';
import { AnonymousAuthenticationToken } from '../../core/tokens.js';
import type { Authentication } from '../../core/authentication.js';
import { after, type Awaitable, isPromiseLike } from '../../core/awaitable.js';
import {
  AccessDeniedException,
  ConfigurationError,
  FactorRequiredException,
  type SecurityException,
  withoutStack,
} from '../../core/exceptions.js';
import { type Match, RequestIndex } from '../matching/request-index.js';
import { describeMatcher } from '../matching/request-matcher.js';
import type { HttpRequest } from '../http/request.js';
import { describeDeclaration, type RuleDeclaration } from './rule-dsl.js';

/** A finished URL rule. */
export interface UrlRule extends Guard {
  /** Equal for two rules that demand the same. */
  readonly identity: unknown;
  /** True for one that a feature added, such as the opening for a login page. */
  readonly isImplied: boolean;
}

/** A refusal, with the reading and rule that it came from. */
export interface UrlRefusal {
  readonly match: Match<UrlRule>;
  readonly decision: Decision;
  readonly refusal: SecurityException;
}

/** The URL rules of one chain. */
export class UrlRules {
  readonly index = new RequestIndex<UrlRule>();
  readonly all: UrlRule[] = [];
  /** Stands for the lack of a rule in decisions and logs. */
  readonly #noRule: Guard;

  /** `implied` rules come first, and may hide `declared` ones without complaint. */
  constructor(
    implied: readonly RuleDeclaration[],
    declared: readonly RuleDeclaration[],
    readonly manager: AccessDecisionManager,
    readonly settings: RuleSettings,
  ) {
    this.#noRule = {
      attributes: [],
      manager,
      settings,
      label: 'no rule',
      declaredAt: () => 'nowhere',
    };
    for (const declaration of implied) this.#add(declaration, true);
    for (const declaration of declared) this.#add(declaration, false);
  }

  /** Judges a request under every reading of its path, and gives the first refusal, if any. */
  judge(
    request: HttpRequest,
    authentication: Authentication | undefined,
  ): Awaitable<UrlRefusal | undefined> {
    const matches = this.index.resolve(request, request.readings);
    return isPromiseLike(matches)
      ? after(matches, (settled) => this.#firstRefusal(settled, request, authentication))
      : this.#firstRefusal(matches, request, authentication);
  }

  /** Decides about what one reading matched. With no rule, the answer is no. */
  decide(
    match: Match<UrlRule>,
    request: HttpRequest,
    authentication: Authentication | undefined,
  ): Awaitable<Decision> {
    const object = { kind: 'request', request, variables: match.variables } as const;
    // With anonymous(false) the context stays empty, and permitAll must still let it in.
    const caller = authentication ?? new AnonymousAuthenticationToken('anonymousUser', []);
    if (match.entry) return authorize(match.entry.target, caller, object);
    const refusal = withoutStack(() => new AccessDeniedException('No rule matches this request'));
    return { guard: this.#noRule, authentication: caller, object, ballots: [], refusal };
  }

  /** `firstResult`, written out: every request would pay for its closures. */
  #firstRefusal(
    matches: readonly Match<UrlRule>[],
    request: HttpRequest,
    authentication: Authentication | undefined,
  ): Awaitable<UrlRefusal | undefined> {
    for (let index = 0; index < matches.length; index++) {
      const match = matches[index] as Match<UrlRule>;
      const decision = this.decide(match, request, authentication);
      if (isPromiseLike(decision)) {
        const rest = matches.slice(index + 1);
        return after(decision, (settled) =>
          settled.refusal
            ? this.#final({ match, decision: settled, refusal: settled.refusal }, rest, request)
            : this.#firstRefusal(rest, request, authentication),
        );
      }
      const { refusal } = decision;
      if (refusal)
        return this.#final({ match, decision, refusal }, matches.slice(index + 1), request);
    }
    return undefined;
  }

  /** Nobody is asked for a factor only to be refused under another reading. */
  #final(
    refused: UrlRefusal,
    rest: readonly Match<UrlRule>[],
    request: HttpRequest,
  ): Awaitable<UrlRefusal> {
    if (!(refused.refusal instanceof FactorRequiredException)) return refused;
    return after(this.#firstRefusal(rest, request, refused.decision.authentication), (later) =>
      later && !(later.refusal instanceof FactorRequiredException) ? later : refused,
    );
  }

  #add(declaration: RuleDeclaration, isImplied: boolean): void {
    const { matchers, demand, declaredAt } = declaration;
    const { manager, settings } = this;
    const label = describeDeclaration(declaration);
    if (!demand) {
      throw new ConfigurationError(
        `The rule for ${label} (${declaredAt()}) demands nothing. Finish it with .authenticated(), .permitAll() or the like.`,
      );
    }
    const { attributes, identity } = demand(settings);
    const rule: UrlRule = { attributes, identity, manager, settings, label, declaredAt, isImplied };
    checkGuard(rule, 'request');
    this.all.push(rule);
    for (const matcher of matchers) {
      const earlier = this.index.findHiding(matcher);
      if (earlier && !earlier.target.isImplied && earlier.target.identity !== rule.identity) {
        throw new ConfigurationError(
          `The rule ${describeMatcher(matcher)} ${describeDemand(rule)} can never be reached: ` +
            `${describeMatcher(earlier.matcher)} ${describeDemand(earlier.target)} comes first. Put the narrower rule first.`,
        );
      }
      this.index.add(matcher, rule);
    }
  }
}

function describeDemand({ attributes, declaredAt }: UrlRule): string {
  return `→ ${attributes.map(describeAttribute).join(', ')} (${declaredAt()})`;
}
