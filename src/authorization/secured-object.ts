import type { SecurityRequest } from '../core/security-request.js';

/** A request that a URL rule matched. */
export interface SecuredRequest {
  readonly kind: 'request';
  readonly request: SecurityRequest;
  /** The pattern's `{variables}`, decoded. */
  readonly variables: Readonly<Record<string, string>>;
}

/** A call of a secured method or function. */
export interface SecuredMethod {
  readonly kind: 'method';
  /** The call's `this`. */
  readonly target: unknown;
  readonly name: string;
  readonly args: readonly unknown[];
  /** The result, for a rule that runs after the call. */
  readonly returnObject?: unknown;
  /** The element in question, for a filter. */
  readonly filterObject?: unknown;
  /** All the elements that the filter is going through. */
  readonly filterElements?: readonly unknown[];
}

/** The thing that access is asked for. */
export type SecuredObject = SecuredRequest | SecuredMethod;
