// A request for a link is answered before the user is looked up, so neither the answer nor its
// timing can tell who exists.
import { setImmediate as nextTurn } from 'node:timers/promises';
import { SecurityException, TooManyAttemptsException } from '../../../core/index.js';
import {
  browserPath,
  type ChainBuilder,
  currentClient,
  log,
  type LoginContext,
  StoreCalls,
} from '../../../plugin/index.js';
import { createLink, LINK_PATH } from './links.js';
import type { LinkSettings } from './options.js';

const MAX_DELIVERIES_AT_ONCE = 1000;

/** Gives the function that accepts a request for a link, or rejects if its sender asks too often. */
export function linkSender(
  chain: ChainBuilder,
  settings: LinkSettings,
): (context: LoginContext, typedName: string) => Promise<void> {
  const { baseUrl, lifetimeSeconds, send, waitUntil } = settings;
  const users = chain.requireUsers('oneTimeTokenLogin');
  const calls = new StoreCalls("oneTimeTokenLogin's send", chain.timeoutMs);
  // The window is a link's life, so whoever uses up a user's links has sent them some that still work.
  const counter = (name: string, maxAttempts: number): ((key: string) => Promise<unknown>) => {
    const limiter = chain.accountLimiter(name, [{ maxAttempts, windowSeconds: lifetimeSeconds }]);
    return (key) => limiter.attempt(key, () => false);
  };
  const countForUser = counter('links to a user', settings.maxLinksPerUser);
  const countForAddress = counter('links from an address', settings.maxRequestsPerClient);
  let running = 0;

  async function deliver(shownAs: string, page: string, requestedAt: number): Promise<void> {
    await nextTurn();
    const found = await users.find(shownAs);
    if (!found) return;
    let username: string;
    try {
      username = found.confirmAddress ? found.user.username : (await found.authenticate()).name;
      await countForUser(username);
    } catch (error) {
      // The account may not sign in, or has had its links.
      if (error instanceof SecurityException && error.status < 500) return;
      throw error;
    }
    const link = { username, shownAs, requestedAt };
    const token = await createLink(chain.records, link, lifetimeSeconds);
    try {
      await calls.ask(() => send({ username, url: `${page}?token=${token}`, token }));
    } catch (error) {
      // A mail client's error may quote the message, so only its text is logged, without the token.
      const reason = String((error as Error).cause ?? error).replaceAll(token, '[token]');
      log('error', 'A sign-in link could not be sent.', { reason });
    }
  }

  return async ({ request }, typedName) => {
    const requestedAt = Date.now();
    await countForAddress(currentClient(request.remoteAddress) ?? '');
    if (running >= MAX_DELIVERIES_AT_ONCE) throw new TooManyAttemptsException();
    running++;
    const page = baseUrl + browserPath(chain.routePrefix + LINK_PATH);
    const delivery = deliver(typedName, page, requestedAt)
      .catch((err: unknown) => log('error', 'A sign-in link could not be made.', { err }))
      .finally(() => running--);
    waitUntil(delivery);
  };
}
