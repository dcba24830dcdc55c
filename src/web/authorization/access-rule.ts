import { authorize, checkGuard } from '../../authorization/authorize.js';
import type { AccessDecisionManager } from '../../authorization/decision-managers.js';
import { reportDenial } from '../../authorization/report-denial.js';
import type { RuleSettings } from '../../authorization/rule-settings.js';
import type { Authentication } from '../../core/authentication.js';
import { AuthorizationServiceException } from '../../core/exceptions.js';
import type { SecurityRequest } from '../../core/security-request.js';
import { type AccessCallback, accessDemand } from './demands.js';

/** An expression or a callback, which a plug-in decides as the chain would a URL rule. */
export interface AccessRule {
  /** Rejects with the rule's refusal, which may ask for a factor, and publishes `denied`. */
  require(authentication: Authentication, request: SecurityRequest): Promise<void>;
  /** `step-up` if one more factor would be enough. It publishes nothing, and rejects if the rule fails. */
  decide(
    authentication: Authentication,
    request: SecurityRequest,
  ): Promise<'granted' | 'step-up' | 'denied'>;
}

/** Compiles a rule with a chain's settings. `label` names it in logs and errors. */
export function accessRule(
  label: string,
  rule: string | AccessCallback,
  settings: RuleSettings,
  manager: AccessDecisionManager,
): AccessRule {
  const { attributes } = accessDemand(rule, [])(settings);
  const guard = { attributes, manager, settings, label, declaredAt: () => 'a configurer' };
  checkGuard(guard, 'request');
  const ask = (caller: Authentication, request: SecurityRequest): ReturnType<typeof authorize> =>
    authorize(guard, caller, { kind: 'request', request, variables: {} });
  return {
    async require(authentication, request) {
      const decision = await ask(authentication, request);
      reportDenial(decision);
      if (decision.refusal) throw decision.refusal;
    },
    async decide(authentication, request) {
      const { refusal } = await ask(authentication, request);
      if (!refusal) return 'granted';
      if (refusal instanceof AuthorizationServiceException || refusal.status >= 500) throw refusal;
      return refusal.code === 'factor_required' ? 'step-up' : 'denied';
    },
  };
}
