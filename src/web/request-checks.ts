import type { Authentication } from '../core/authentication.js';
import { after, type Awaitable, firstResult } from '../core/awaitable.js';
import { publishEvent } from '../core/events.js';
import { AccessDeniedException, withoutStack } from '../core/exceptions.js';
import { log } from '../core/logger.js';
import type { RequestState } from '../core/scope.js';
import type { SecurityRequest } from '../core/security-request.js';
import type { UrlRule, UrlRules } from './authorization/url-rules.js';
import type { Exchange } from './exchange.js';
import type { HttpRequest } from './http/request.js';

/** A request's notes, which outlast a rewrite and stay with its socket. */
export type RequestNotes = Pick<RequestState, 'get' | 'set'>;

/** A condition that a feature adds to every URL rule but `permitAll()` and `anonymous()`. */
export interface RequestCheck {
  /** Asked just before the rules, and again if middleware rewrites the request. Only `true` passes. */
  allows(
    request: SecurityRequest,
    authentication: Authentication | undefined,
    notes: RequestNotes,
  ): Awaitable<boolean>;
  /** For `explain` and `audit`: what it would ask of this request, such as `a paid plan`, if anything. */
  demandOn(request: SecurityRequest): string | undefined;
  /** Asked while the request's socket is open. Anything but `true` closes it. */
  isStillValid?(authentication: Authentication, notes: RequestNotes): Awaitable<boolean>;
  /**
   * Says that it keeps a credential with `facts.tenant` to that tenant. A chain with no such check
   * refuses those. The lists, if known, are all the names that URL rules may ask for.
   */
  readonly tenancy?: {
    readonly roles?: readonly string[];
    readonly authorities?: readonly string[];
  };
}

/** Throws if one of the chain's checks refuses `request`, which is the exchange's or its rewrite. */
export function passChecks(
  checks: readonly RequestCheck[],
  rules: UrlRules,
  exchange: Exchange,
  request: HttpRequest,
): Awaitable<void> {
  const { authentication } = exchange;
  let refusing: RequestCheck | undefined;
  // Each is asked: on an open page, a later one may still have something to note.
  const asked = firstResult(checks, (check) =>
    after(check.allows(request, authentication, exchange), (answer) => {
      if (answer !== true) refusing ??= check;
    }),
  );
  return after(asked, () => {
    if (!refusing) return;
    return after(rules.index.resolve(request, request.readings), (matches) => {
      if (matches.length > 0 && matches.every(({ entry }) => isOpenRule(entry?.target))) return;
      const error = withoutStack(() => new AccessDeniedException());
      const resource = `${request.method} ${request.rawPath}`;
      publishEvent('denied', { authentication, kind: 'request', resource, error });
      const demand = refusing?.demandOn(request) ?? otherDemand(authentication);
      log('info', `Refused ${resource.slice(0, 200)}: it needs ${demand}.`);
      throw error;
    });
  });
}

function otherDemand(authentication: Authentication | undefined): string {
  return authentication?.facts?.tenant === undefined
    ? 'another credential'
    : "another credential. This one works only in its tenant's paths, on a chain with tenants()";
}

/** Whether a rule is meant for callers of whom nothing is known, and so is free of checks. */
export function isOpenRule(rule: UrlRule | undefined): boolean {
  return rule?.identity === 'permitAll' || rule?.identity === 'anonymous';
}
