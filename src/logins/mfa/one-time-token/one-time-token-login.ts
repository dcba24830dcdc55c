import { RequestRejectedException, withFacts } from '../../../core/index.js';
import {
  browserPath,
  type ChainBuilder,
  isScript,
  type LoginMechanism,
  type SecurityConfigurer,
} from '../../../plugin/index.js';
import { linkSender } from './delivery.js';
import { findLink, LINK_PATH, ONE_TIME_TOKEN, spendLink } from './links.js';
import { text } from './messages.js';
import { linkSettings, type OneTimeTokenOptions } from './options.js';
import { GENERATE_PATH, sendLinkPage } from './pages.js';

const MAX_NAME_LENGTH = 320;

/** Signs users in by a link that works once. It stands in for the password, never for a second factor. */
export function oneTimeTokenLogin(options: OneTimeTokenOptions): SecurityConfigurer {
  const settings = linkSettings(options);
  return {
    configure(chain) {
      const requestLink = linkSender(chain, settings);
      chain.addLoginMechanism(linkMechanism(chain));
      chain.addEndpoint({
        name: 'one-time-token-page',
        method: 'GET',
        path: LINK_PATH,
        access: 'anyone',
        handle: (context) => sendLinkPage(chain, context, settings.lifetimeSeconds),
      });
      chain.addEndpoint({
        name: 'one-time-token-request',
        method: 'POST',
        path: GENERATE_PATH,
        access: 'anyone',
        async handle(context) {
          const name = context.field('username')?.trim();
          if (!name || name.length > MAX_NAME_LENGTH) {
            throw new RequestRejectedException('Give a username of up to 320 characters');
          }
          await requestLink(context, name);
          if (context.wantsJson) context.response.send(202, {});
          else context.response.redirect(browserPath(`${chain.routePrefix}${LINK_PATH}?sent`));
        },
      });
      chain.addLoginListener({
        revokingAll: (username) => chain.records.deleteByOwner(ONE_TIME_TOKEN, username),
        // For a link that is stored just after the deletion.
        credentialLifetimeSeconds: settings.lifetimeSeconds,
      });
    },
  };
}

function linkMechanism({ routePrefix }: ChainBuilder): LoginMechanism {
  const path = routePrefix + LINK_PATH;
  return {
    name: ONE_TIME_TOKEN,
    lasts: 'session',
    factor: ONE_TIME_TOKEN,
    endpoints: [{ method: 'POST', path }],
    challengePage: path,
    loginPage: {
      links: [
        {
          href: path,
          get name() {
            return text('login_link');
          },
        },
      ],
    },
    // Counted below, by owner, so that a neighbour's dead links hold up no good one.
    throttle: false,
    async authenticate(context) {
      const token = context.field('token') ?? '';
      const owner = (await findLink(context.records, token))?.username;
      return context.limiter.attempt(owner ?? '', async () => {
        const link = await spendLink(context.records, token);
        if (!link) return undefined;
        const found = await context.users.find(link.username);
        if (found?.user.username === link.username) await found.confirmAddress?.();
        const user = await context.users.authenticate(link.username);
        // A store that also finds users by address may know the name as another user's.
        if (user.name !== link.username) return undefined;
        // The login began with the request for the link, so any revocation since then refuses it.
        return withFacts(user, { signedInAt: link.requestedAt });
      });
    },
    onFailure(context, error) {
      if (error.status !== 401 || isScript(context)) return;
      context.response.redirect(browserPath(`${path}?error`));
    },
  };
}
