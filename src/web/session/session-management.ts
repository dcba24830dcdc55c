import { type Authentication, trustLevel } from '../../core/authentication.js';
import { after, attempt, type Awaitable } from '../../core/awaitable.js';
import {
  RequestRejectedException,
  SecurityException,
  withoutStack,
} from '../../core/exceptions.js';
import { log } from '../../core/logger.js';
import { BuiltInFilter } from '../built-in-filter.js';
import type { SecurityConfigurer } from '../chain-builder.js';
import { IDENTIFICATION_FAILURE } from '../exception-translation/translator.js';
import type { Exchange } from '../exchange.js';
import { BrowserLogin } from '../login/browser-login.js';
import { signOut } from '../logout/sign-out.js';
import { REMEMBERED_SINCE } from './attributes.js';
import { BrowserSession } from './browser-session.js';
import { type UserCheck, userCheck } from './check-user.js';
import {
  ContextFilter,
  presentedSecrets,
  SESSION,
  sessionOf,
  SessionSupport,
} from './session-support.js';
import {
  type SessionManagementOptions,
  type SessionSettings,
  sessionSettings,
} from './settings.js';

/** Loads the session that a request's cookie names, and makes its user the caller. */
export function sessionManagement(options: SessionManagementOptions = {}): SecurityConfigurer {
  const settings = sessionSettings(options);
  return {
    init(chain) {
      chain.shared(SessionSupport).settings = settings;
    },
    configure(chain) {
      const support = chain.shared(SessionSupport);
      const check = (support.checkUser = userCheck(options, chain));
      const context = new ContextFilter(support, (exchange, next) => {
        const secrets = presentedSecrets(exchange, settings);
        if (secrets.length === 0) return next(exchange);
        return after(restore(exchange, secrets, settings, check), () => next(exchange));
      });
      chain.addFilterAt(context, 'context');
      if (settings.policy === 'stateless') return;

      const login = chain.shared(BrowserLogin);
      // Later than the load, so that its answers carry the security and CORS headers.
      const upkeep = new BuiltInFilter('session', (exchange, next) => {
        if (exchange.get(SESSION)?.revoked) {
          return signOut(exchange).then(() => login.answerRevoked(exchange));
        }
        if (settings.policy !== 'always' || !lacksSession(exchange)) return next(exchange);
        const opened = sessionOf(exchange).open();
        return opened
          .catch((error: unknown) => noteOutage(exchange, error))
          .then(() => next(exchange));
      });
      chain.addFilterAfter(upkeep, 'cors');
    },
  };
}

function restore(
  exchange: Exchange,
  [secret = '', rival]: readonly string[],
  settings: SessionSettings,
  check: UserCheck | undefined,
): Awaitable<void> {
  const session = new BrowserSession(exchange, settings);
  exchange.set(SESSION, session);
  return attempt(
    () => {
      if (rival !== undefined) throw twoCookies(settings.cookie.name);
      return after(session.load(secret), (user) => user && admit(exchange, user, check));
    },
    (error) => noteOutage(exchange, error),
  );
}

function admit(exchange: Exchange, user: Authentication, check?: UserCheck): Awaitable<void> {
  return after(
    check ? check(user, { signedInAt: signInTime(exchange, user) }) : true,
    (isValid) => {
      if (!isValid) return signOut(exchange, user);
      exchange.authentication ??= user;
      return undefined;
    },
  );
}

/** A session that a cookie opened is as old as the cookie, or it would outlive a cut-off between them. */
function signInTime(exchange: Exchange, user: Authentication): number {
  const session = sessionOf(exchange);
  const time =
    trustLevel(user) === 'full' ? session.record?.createdAt : session.read(REMEMBERED_SINCE);
  return typeof time === 'number' ? time : 0;
}

/** Picking one could put the user, unawares, into the account of whoever planted it. */
function twoCookies(name: string): RequestRejectedException {
  const message = `The browser sent more than one ${name} cookie. Delete this site's cookies`;
  return withoutStack(() => new RequestRejectedException(message));
}

/** A public page still works. Whatever needs the session or its user gets the error. */
function noteOutage(exchange: Exchange, error: unknown): void {
  if (!(error instanceof SecurityException)) throw error;
  // Anyone can send two cookies, and should not be able to fill the log with warnings.
  const level = error.status >= 500 ? 'warn' : 'info';
  log(level, `A request goes on without its session: ${error.message}`, { err: error.cause });
  sessionOf(exchange).fail(error);
  exchange.set(IDENTIFICATION_FAILURE, error);
}

/** A caller who sends credentials with each request is never given one. */
function lacksSession(exchange: Exchange): boolean {
  const { request } = exchange;
  if (request.ignoresCookies || request.header('authorization') !== undefined) return false;
  return sessionOf(exchange).id === undefined && exchange.get(IDENTIFICATION_FAILURE) === undefined;
}
