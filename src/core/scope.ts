import { AsyncLocalStorage } from 'node:async_hooks';
import type { Authentication } from './authentication.js';
import { sharedByCopies } from './package-copies.js';
import type { SecurityRequest } from './security-request.js';

/** The request being served, as the layers below the web layer see its `Exchange`. */
export interface RequestState {
  readonly request: SecurityRequest;
  /** When it arrived: any credentials that it carries were checked after this. */
  readonly startedAt: number;
  /** The realm of the chain that took it. */
  readonly realm: string | undefined;
  /** What a feature has noted about this request. */
  get<T>(key: StateKey<T>): T | undefined;
  /** Notes something about this request. */
  set<T>(key: StateKey<T>, value: T): void;
}

/** Names, and gives a type to, a note on a request. */
export class StateKey<T> {
  declare readonly valueType: T;
  /** @internal */
  readonly id: symbol;

  /** Keys with the same `name` are the same key, in every copy of the package. */
  constructor(name?: string) {
    this.id = name === undefined ? Symbol() : Symbol.for(`wardkeep.state.${name}`);
  }
}

/** What one request, or one `SecurityContextHolder.run`, carries through its asynchronous work. */
export interface Scope {
  authentication: Authentication | undefined;
  readonly exchange: RequestState | undefined;
  /** See `runWithValue`. */
  readonly values?: ReadonlyMap<symbol, unknown> | undefined;
  /** See `ContextLocal`. Not a WeakMap by scope, whose entries are slow to collect. */
  locals?: Map<object, unknown>;
}

const storage = sharedByCopies('scope', () => new AsyncLocalStorage<Scope>());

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

/** The realm of the chain that took the request being served, if it has one. */
export function currentRealm(): string | undefined {
  return storage.getStore()?.exchange?.realm;
}

/** Hands `value` to whatever `action` calls, through any wrappers. The caller stays the same. */
export function runWithValue<Value, Result>(
  key: StateKey<Value>,
  value: Value,
  action: () => Result,
): Result {
  const outer = currentScope() ?? { authentication: undefined, exchange: undefined };
  const scope: Scope = {
    get authentication() {
      return outer.authentication;
    },
    set authentication(authentication) {
      outer.authentication = authentication;
    },
    exchange: outer.exchange,
    values: new Map(outer.values).set(key.id, value),
  };
  return storage.run(scope, action);
}

/** The value that the nearest `runWithValue` gave for `key`. */
export function scopedValue<Value>(key: StateKey<Value>): Value | undefined {
  return storage.getStore()?.values?.get(key.id) as Value | undefined;
}
