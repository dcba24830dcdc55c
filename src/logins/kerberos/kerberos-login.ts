import {
  type Authentication,
  FactorRequiredException,
  type SecurityException,
  type SecurityRequest,
} from '../../core/index.js';
import {
  booleanOption,
  checkOptions,
  type ExternalUserOptions,
  externalUsers,
  integerOption,
  isScript,
  log,
  type LoginContext,
  type LoginMechanism,
  type SecurityConfigurer,
  textOption,
} from '../../plugin/index.js';
import { Acceptor, isNtlm, tokenIn } from './acceptor.js';
import { askForTicket, CHOSEN, fallBackToForm } from './challenge-page.js';
import { type KerberosIdentity, principalReader } from './principal.js';

/** Options of `kerberosLogin`. */
export interface KerberosLoginOptions extends ExternalUserOptions<KerberosIdentity> {
  /** Such as `HTTP@app.example.com`. Its key must be in the keytab that `KRB5_KTNAME` names. */
  readonly serviceName: string;
  /** Your users' Kerberos realm, such as `EXAMPLE.COM`. It is cut off their names. */
  readonly realm: string;
  /** Further realms whose users may sign in, as `name@REALM`. Default: none. */
  readonly otherRealms?: readonly string[];
  /** Whether a visitor's browser is asked for a ticket before the login page is shown. Default: true. */
  readonly automatic?: boolean;
  /** Shown on the login page. Default: `Kerberos`. */
  readonly name?: string;
  /** Default: 48000, which is the most that Windows sends. */
  readonly maxTokenBytes?: number;
}

type Verify = (context: LoginContext, token: string) => Promise<Authentication>;

const OPTIONS = [
  ...['serviceName', 'realm', 'otherRealms', 'automatic', 'name', 'maxTokenBytes'],
  ...['toUser', 'userDetailsService', 'timeoutMs'],
];

// A ticket cannot be guessed, so there is nothing to throttle.
const COMMON = { name: 'kerberos', factor: 'kerberos', throttle: false, onFailure } as const;

/** Signs users in by their Kerberos tickets (SPNEGO). Browsers without one get the login page. */
export function kerberosLogin(options: KerberosLoginOptions): SecurityConfigurer {
  checkOptions('kerberosLogin', options, OPTIONS);
  const identityOf = principalReader(options.realm, options.otherRealms);
  const automatic = booleanOption('automatic', options.automatic, true);
  const name = textOption('name', options.name) ?? 'Kerberos';
  const acceptor = new Acceptor(
    options.serviceName,
    integerOption('maxTokenBytes', options.maxTokenBytes, 48_000),
    integerOption('timeoutMs', options.timeoutMs, 5000),
  );

  return {
    configure(chain) {
      const users = externalUsers(chain, 'kerberosLogin', options);
      const verify: Verify = ({ response }, token) =>
        users(async () => {
          const { principal, reply } = await acceptor.accept(token);
          if (reply) response.setHeader('WWW-Authenticate', `Negotiate ${reply}`);
          return identityOf(principal);
        });
      const opensSessions = !['stateless', 'never'].includes(chain.sessions.creationPolicy);
      const path = opensSessions ? `${chain.routePrefix}/login/kerberos` : undefined;
      if (path !== undefined) {
        chain.addLoginMechanism({
          ...forBrowsers(path, verify),
          loginPage: {
            links: [{ name, href: `${path}?${CHOSEN}` }],
            firstStep: automatic ? path : undefined,
          },
        });
      }
      chain.addLoginMechanism(forEachRequest(path, verify));
      chain.addChallenge((request, error) => {
        if (error.status !== 401 || error instanceof FactorRequiredException) return undefined;
        // A page's script would sign its user in again, unasked, right after a logout.
        return opensSessions && isFromPageScript(request) ? undefined : 'Negotiate';
      });
    },
  };
}

/** The endpoint that trades a ticket for a session. */
function forBrowsers(path: string, verify: Verify): LoginMechanism {
  return {
    ...COMMON,
    lasts: 'session',
    endpoints: [{ method: 'GET', path }],
    challengePage: path,
    failureMessage: 'login_provider_failed',
    authenticate(context) {
      context.response.setHeader('Cache-Control', 'no-store');
      const token = tokenIn(context.request);
      if (token === undefined) return void askForTicket(context);
      if (!isNtlm(token)) return verify(context, token);
      return isScript(context) ? undefined : void fallBackToForm(context);
    },
  };
}

/** For programs, which send a ticket with each request and get no session. */
function forEachRequest(loginPath: string | undefined, verify: Verify): LoginMechanism {
  return {
    ...COMMON,
    position: 'basic',
    lasts: 'request',
    appliesTo: (request) => request.rawPath !== loginPath && tokenIn(request) !== undefined,
    authenticate(context) {
      const token = tokenIn(context.request) ?? '';
      // Browsers answer the challenge by themselves, for any site's form.
      return isNtlm(token) || context.mayBeForged ? undefined : verify(context, token);
    },
  };
}

/** A wrong keytab, clock or realm shows up here, and the client is not told which. */
function onFailure(_context: LoginContext, error: SecurityException): void {
  if (error.status < 500) log('info', `A Kerberos login failed: ${error.message}`);
}

function isFromPageScript(request: SecurityRequest): boolean {
  if (request.header('x-requested-with') === 'XMLHttpRequest') return true;
  return request.header('sec-fetch-site') !== undefined;
}
