import type { Authentication } from './authentication.js';
import { isSignedIn } from './identity/trust-level.js';
import { ConfigurationError } from './exceptions.js';
import type { Principal } from './user-details.js';
import { currentScope, runInScope, type Scope } from './scope.js';
import { tenantValues } from './tenant.js';

/** Holds who is calling, for one request or one `SecurityContextHolder.run`. */
export interface SecurityContext {
  authentication: Authentication | undefined;
}

/** A view that shows a scope's authentication and nothing else of it. */
class ScopedContext implements SecurityContext {
  readonly #scope: Scope | undefined;

  constructor(scope: Scope | undefined) {
    this.#scope = scope;
  }

  get authentication(): Authentication | undefined {
    return this.#scope?.authentication;
  }

  set authentication(authentication: Authentication | undefined) {
    if (!this.#scope) {
      throw new ConfigurationError(
        'There is no security context here. Outside a secured request, use ' +
          'SecurityContextHolder.run(authentication, fn).',
      );
    }
    this.#scope.authentication = checked(authentication);
  }
}

/** A user, or a promise that was not awaited, would count as anonymous with no word of why. */
function checked(authentication: Authentication | null | undefined): Authentication | undefined {
  if (authentication === null || authentication === undefined) return undefined;
  if (typeof authentication.authenticated === 'boolean') return authentication;
  throw new TypeError(
    'The security context holds an Authentication, not a user or a promise. Await authenticate(), ' +
      'or use UsernamePasswordAuthenticationToken.authenticated(user, null, authorities).',
  );
}

/** The way to the current caller from anywhere in a request's synchronous or asynchronous work. */
export const SecurityContextHolder = Object.freeze({
  /** The current context. Outside any scope it is empty, and setting it throws. */
  getContext(this: void): SecurityContext {
    return new ScopedContext(currentScope());
  },

  /** Forgets the caller for the rest of this scope. It does not end a session: see `logout()`. */
  clearContext(this: void): void {
    const scope = currentScope();
    if (scope) scope.authentication = undefined;
  },

  /** Runs `fn` as `authentication`. The surrounding context is left as it was. */
  run<T>(this: void, authentication: Authentication | null | undefined, fn: () => T): T {
    const exchange = currentScope()?.exchange;
    const values = tenantValues();
    return runInScope({ authentication: checked(authentication), exchange, values }, fn);
  },

  /** Ties `fn` to the present caller, for a queue or a job that outlives the request. */
  bind<This, Args extends unknown[], Result>(
    this: void,
    fn: (this: This, ...args: Args) => Result,
  ): (this: This, ...args: Args) => Result {
    const authentication = currentScope()?.authentication;
    const values = tenantValues();
    return function (...args) {
      return runInScope({ authentication, exchange: undefined, values }, () =>
        fn.apply(this, args),
      );
    };
  },
});

/** The signed-in user; undefined for an anonymous caller, or if the principal is only a name. */
export function currentUser(): Principal | undefined {
  return principalOf(currentScope()?.authentication);
}

/** The user behind an authentication, by the same rule as `currentUser()`. */
function principalOf(authentication: Authentication | undefined): Principal | undefined {
  if (!isSignedIn(authentication)) return undefined;
  const principal = authentication?.principal;
  return typeof principal === 'object' && principal !== null ? (principal as Principal) : undefined;
}
