import type { Awaitable } from '../../core/awaitable.js';
import type { FilterChainProxy } from '../../web/filter-chain-proxy.js';
import type { RequestSource } from '../../web/http/transport.js';
import { FetchLifecycle } from '../fetch/fetch-lifecycle.js';

/** A request's lifecycle in Next's proxy or in a route handler. */
export class NextLifecycle extends FetchLifecycle {
  /** Gives what `application` gave, if it ran. An answer from `takeAnswer` goes before that. */
  async respond<T>(
    chains: FilterChainProxy,
    source: RequestSource,
    application: () => Awaitable<T>,
  ): Promise<T | undefined> {
    let result: T | undefined;
    await this.enter(chains, source, async () => {
      try {
        result = await application();
      } catch (error) {
        if (!this.noteRefusal(error)) throw error;
      }
      await this.conclude();
    });
    await this.conclude();
    return result;
  }
}
