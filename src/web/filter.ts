import type { Awaitable } from '../core/awaitable.js';
import type { SecurityRequest } from '../core/security-request.js';
import type { SecurityResponse } from './http/response.js';

/** The places in a chain, in order. */
export const FILTER_POSITIONS = [
  'context',
  'headers',
  'cors',
  'csrf',
  'logout',
  'oauth2-login',
  'username-password',
  'bearer',
  'basic',
  'remember-me',
  'anonymous',
  'exception-translation',
  'authorization',
] as const;

/** A place in a chain. It can be named whether or not its feature is on. */
export type FilterPosition = (typeof FILTER_POSITIONS)[number];

/** The rest of the chain, and then the application. */
export interface FilterChain {
  doFilter(request: SecurityRequest, response: SecurityResponse): Awaitable<void>;
}

/** One step that each request of a chain goes through. */
export interface Filter {
  /** Names the filter in logs and explanations. */
  readonly name: string;
  /**
   * Must do one of three things before it returns or its promise settles: call `chain.doFilter`,
   * answer through `response`, or throw. Otherwise the request ends in a 500.
   */
  doFilter(
    request: SecurityRequest,
    response: SecurityResponse,
    chain: FilterChain,
  ): Awaitable<void>;
}

/** A request that a filter answers by itself, such as `POST /login`. Rules never see it. */
export interface Endpoint {
  readonly method: string;
  readonly path: string;
}
