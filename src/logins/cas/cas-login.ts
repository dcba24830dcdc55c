import { ConfigurationError } from '../../core/index.js';
import {
  booleanOption,
  browserPath,
  type ChainBuilder,
  checkOptions,
  externalUsers,
  isLocalTarget,
  log,
  type LoginMechanism,
  type LoginPageSlot,
  originOption,
  type SecurityConfigurer,
  textOption,
} from '../../plugin/index.js';
import { CAS, LoginFlow } from './login-flow.js';
import { attributeMapper, type CasLoginOptions, defaultUser, OPTION_NAMES } from './options.js';
import { CasServer } from './server.js';

const PATH = '/login/cas';

/** Signs browsers in through a CAS server, with single logout in both directions. */
export function casLogin(options: CasLoginOptions): SecurityConfigurer {
  checkOptions('casLogin', options, OPTION_NAMES);
  const {
    toUser = defaultUser,
    timeoutMs,
    postLogoutPath,
    defaultSuccessUrl,
    failureUrl,
  } = options;
  const { origin } = originOption('baseUrl', options.baseUrl);
  const name = textOption('name', options.name) ?? 'CAS';
  const renew = booleanOption('renew', options.renew, false);
  const logoutAtProvider = booleanOption('logoutAtProvider', options.logoutAtProvider, true);
  const authoritiesIn = attributeMapper(options.authorityClaims);
  if (postLogoutPath !== undefined && !isLocalTarget(postLogoutPath)) {
    throw new ConfigurationError('postLogoutPath must be a path of this site, such as /goodbye.');
  }
  const server = new CasServer(options);

  return {
    configure(chain) {
      checkSessions(chain);
      const path = chain.routePrefix + PATH;
      const users = externalUsers(chain, 'casLogin', { toUser, timeoutMs });
      const flow = new LoginFlow({ server, origin, path, renew, authoritiesIn, users });
      const links = [{ name, href: path }];
      const slot = { links, path: options.loginPage, defaultSuccessUrl, failureUrl };
      chain.addLoginMechanism(mechanismOf(flow, path, slot));
      // The request is not signed. Its proof is the ticket, which only the server and that browser saw.
      chain.addEndpoint({
        name: 'cas-logout',
        method: 'POST',
        path: PATH,
        access: 'anyone',
        ignoresCookies: true,
        async handle(context) {
          const ticket = await server.ticketToEnd(context.field('logoutRequest'));
          await context.endProviderSession(flow.sessionOf(ticket));
          context.response.send(200);
        },
      });
      if (!logoutAtProvider) return;
      chain.addLoginListener({
        logoutDestination: ({ session, loginPage }) =>
          session.get(CAS) === true
            ? server.logoutUrl(origin + browserPath(postLogoutPath ?? `${loginPage}?logout`))
            : undefined,
      });
    },
  };
}

/** Any site can link to the way back, so a failure there signs nobody out. */
function mechanismOf(flow: LoginFlow, path: string, loginPage: LoginPageSlot): LoginMechanism {
  return {
    name: 'cas-login',
    position: 'oauth2-login',
    lasts: 'session',
    factor: CAS,
    challengePage: path,
    endpoints: [{ method: 'GET', path }],
    loginPage,
    throttle: false,
    failureMessage: 'login_provider_failed',
    authenticate(context) {
      const { query } = context.request;
      context.response.setHeader('Cache-Control', 'no-store');
      return query.has('ticket') || query.has('state') ? flow.finish(context) : flow.start(context);
    },
    onFailure: (_context, error) => log('info', `Refused ${path}: ${error.message}`),
  };
}

function checkSessions({ sessions }: ChainBuilder): void {
  const opensSessions = !['stateless', 'never'].includes(sessions.creationPolicy);
  if (opensSessions && sessions.cookie.sameSite !== 'strict') return;
  throw new ConfigurationError(
    "casLogin needs a session that a browser sends when it comes back from the server. Use the creationPolicy 'if-required', and sameSite: 'lax'.",
  );
}
