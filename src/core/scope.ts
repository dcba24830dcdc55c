import { AsyncLocalStorage } from 'node:async_hooks';
import type { Authentication } from './authentication.js';
import type { SecurityRequest } from './security-request.js';

/** What one request, or one `SecurityContextHolder.run`, carries through its asynchronous work. */
export interface Scope {
  authentication: Authentication | undefined;
  /** The request being served. The web layer puts its `Exchange` here. */
  readonly exchange: { readonly request: SecurityRequest } | undefined;
}

const storage = new AsyncLocalStorage<Scope>();

/** The scope that the calling code runs in, if any. */
export function currentScope(): Scope | undefined {
  return storage.getStore();
}

/** Runs `action(...args)`, and all that it starts, in `scope`. */
export function runInScope<T, Args extends unknown[]>(
  scope: Scope,
  action: (...args: Args) => T,
  ...args: Args
): T {
  return storage.run(scope, action, ...args);
}

/** The request being served, if any. */
export function currentRequest(): SecurityRequest | undefined {
  return storage.getStore()?.exchange?.request;
}
