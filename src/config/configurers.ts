import { isPromiseLike } from '../core/awaitable.js';
import { ConfigurationError } from '../core/exceptions.js';
import type { ChainBuilder, SecurityConfigurer } from '../web/chain-builder.js';

/** Runs every `init`, and then every `configure`. Undefined stands for a feature that is off. */
export function runConfigurers(
  chain: ChainBuilder,
  configurers: readonly (SecurityConfigurer | undefined)[],
): void {
  for (const one of configurers) mustBeSynchronous("A configurer's init()", one?.init?.(chain));
  for (const one of configurers) checkConfigured(one?.configure(chain));
}

function checkConfigured(result: unknown): void {
  mustBeSynchronous("A configurer's configure()", result);
  // apply(feature) for apply(feature()) would leave the feature, and all that it guards, off.
  const made = result as Partial<SecurityConfigurer> | undefined;
  if (typeof made === 'function' || typeof made?.configure === 'function') {
    throw new ConfigurationError(
      'apply() was given a function that makes a configurer. Call it: apply(feature()).',
    );
  }
}

/** What is added after an `await` would miss `build()`, and be lost in silence. */
export function mustBeSynchronous(what: string, result: unknown): void {
  if (isPromiseLike(result))
    throw new ConfigurationError(`${what} must not be async. Load what it needs first.`);
}
