import {
  type GrantedAuthority,
  InsufficientAuthenticationException,
  SecurityContextHolder,
  withFacts,
} from '../../core/index.js';
import { trustLevel } from '../../plugin/index.js';

/**
 * Runs `fn` as the signed-in caller, with `authorities` added. Their name, trust level and
 * restrictions stay, and the surrounding context is left as it was.
 */
export function runAs<T>(authorities: readonly GrantedAuthority[], fn: () => T): T {
  const given: unknown = authorities;
  const isList = Array.isArray(given) && given.every((one) => typeof one === 'string' && one);
  if (!isList || typeof fn !== 'function') {
    throw new TypeError("Write: runAs(['ROLE_AUDITOR'], () => …).");
  }
  const { authentication: caller } = SecurityContextHolder.getContext();
  if (!caller || trustLevel(caller) === 'anonymous') {
    throw new InsufficientAuthenticationException('runAs needs a signed-in caller');
  }
  // Defined and not assigned: a setter of the token's class would change the original.
  const raised = Object.defineProperty(withFacts(caller, {}), 'authorities', {
    value: Object.freeze([...new Set([...caller.authorities, ...authorities])]),
    enumerable: true,
  });
  return SecurityContextHolder.run(raised, fn);
}
