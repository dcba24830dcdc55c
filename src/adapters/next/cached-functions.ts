import { ConfigurationError } from '../../core/exceptions.js';
import { runInScope, type Scope } from '../../core/scope.js';

/** Next's names for work whose result it keeps for every caller. */
const SHARED_CACHES: readonly unknown[] = ['unstable-cache', 'cache'];

/**
 * Runs `action` in `scope`, but asking for the caller throws inside a cached function. The context
 * would follow a call into `unstable_cache`, and the first caller's result be served to everyone.
 */
export async function runHiddenFromCaches<T>(scope: Scope, action: () => T): Promise<Awaited<T>> {
  const { workUnitAsyncStorage } =
    await import('next/dist/server/app-render/work-unit-async-storage.external');
  const guarded: Scope = {
    get authentication() {
      if (!SHARED_CACHES.includes(workUnitAsyncStorage.getStore()?.type))
        return scope.authentication;
      throw new ConfigurationError(
        'A cached function asked who is calling, but Next keeps its result for everyone. Read ' +
          'the user and call secured methods outside it, and pass in what it needs as arguments.',
      );
    },
    set authentication(authentication) {
      scope.authentication = authentication;
    },
    exchange: scope.exchange,
    values: scope.values,
  };
  return await runInScope(guarded, action);
}
