import type { Awaitable } from '../../core/awaitable.js';
import { ConfigurationError } from '../../core/exceptions.js';
import { type Security, toProxy } from '../../web/security.js';
import { markInstalled } from '../installation.js';
import { addressOption, type FetchOptions } from './client-address.js';
import {
  beginLifecycle,
  FetchLifecycle,
  enclosingLifecycle,
  keepLifecycle,
  nodeBindings,
  toResponse,
} from './fetch-lifecycle.js';
import { FetchSource, targetOf } from './fetch-source.js';

export type { FetchOptions } from './client-address.js';

/** Gives a Fetch handler that calls `handler` only for requests that `security` lets in. */
export function secure<Incoming extends Request = Request, Rest extends unknown[] = []>(
  handler: (request: Incoming, ...rest: Rest) => Awaitable<Response>,
  security: Security,
  options: FetchOptions<[request: Incoming, ...rest: Rest]> = {},
): (request: Incoming, ...rest: Rest) => Promise<Response> {
  if (typeof handler !== 'function')
    throw new ConfigurationError('secure() takes a Fetch handler, and then the security.');
  const proxy = toProxy(security);
  const clientAddress = addressOption(options);

  const guarded = async (request: Incoming, ...rest: Rest): Promise<Response> => {
    const bindings = nodeBindings(rest[0]);
    const { incoming } = bindings;
    const address = clientAddress
      ? clientAddress(request, ...rest)
      : incoming?.socket.remoteAddress;
    const source = new FetchSource(request, targetOf(request), incoming, address);
    const outer = enclosingLifecycle(request);
    const lifecycle = outer ?? keepLifecycle(request, beginLifecycle(bindings));
    let response: Response | undefined;
    try {
      await lifecycle.enter(proxy, source, async () => {
        try {
          response = await handler(request, ...rest);
        } catch (error) {
          if (!lifecycle.noteRefusal(error)) throw error;
        }
        await lifecycle.conclude();
      });
      await lifecycle.conclude();
      const answer = lifecycle.takeAnswer();
      if (answer) response = toResponse(answer);
      // Bun's handlers give nothing after an upgrade.
      if (!response) lifecycle.close();
      else if (!outer && lifecycle instanceof FetchLifecycle) return lifecycle.commit(response);
      return response as Response;
    } catch (error) {
      if (!outer) lifecycle.close();
      throw error;
    }
  };
  return markInstalled(guarded, proxy);
}
