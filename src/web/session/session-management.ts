import type { Authentication } from '../../core/authentication.js';
import { after, attempt, type Awaitable } from '../../core/awaitable.js';
import {
  FactorRequiredException,
  RequestRejectedException,
  SecurityException,
  withoutStack,
} from '../../core/exceptions.js';
import { log } from '../../core/logger.js';
import { BuiltInFilter } from '../built-in-filter.js';
import type { ChainBuilder } from '../chain-builder.js';
import { IDENTIFICATION_FAILURE } from '../exception-translation/translator.js';
import type { Exchange } from '../exchange.js';
import { answerRevoked } from '../login/answers.js';
import { install, passGate } from '../login/gate.js';
import { RequestContext } from '../login/request-context.js';
import { signOut } from '../logout/sign-out.js';
import { BrowserSession } from './browser-session.js';
import { isStillAllowed } from './impersonation.js';
import { loginsOf, presentedSecrets, SESSION, sessionOf } from './session-support.js';
import type { SessionSettings } from './settings.js';

/** A request can hold hundreds of cookies of one name, and each costs a call to the store. */
const MAX_COOKIES = 4;

/** Adds the filters that load the session which a request's cookie names, and make its user the caller. */
export function addSessionFilters(chain: ChainBuilder, settings: SessionSettings): void {
  const context = new BuiltInFilter('context', (exchange, next) => {
    const secrets = presentedSecrets(exchange, settings);
    if (secrets.length === 0) return next(exchange);
    return after(restore(exchange, secrets, settings), () => next(exchange));
  });
  chain.addFilterAt(context, 'context');
  if (settings.policy === 'stateless') return;

  // Later than the load, so that its answers carry the security and CORS headers.
  const upkeep = new BuiltInFilter('session', (exchange, next) => {
    if (exchange.get(SESSION)?.revoked)
      return signOut(exchange).then(() => answerRevoked(exchange));
    if (settings.policy !== 'always' || !lacksSession(exchange)) return next(exchange);
    const opened = sessionOf(exchange).open();
    return opened.catch((error: unknown) => noteOutage(exchange, error)).then(() => next(exchange));
  });
  chain.addFilterAfter(upkeep, 'cors');
}

function restore(
  exchange: Exchange,
  secrets: readonly string[],
  settings: SessionSettings,
): Awaitable<void> {
  const blank = new BrowserSession(exchange, settings);
  exchange.set(SESSION, blank);
  const [secret = '', rival] = secrets;
  return attempt(
    () =>
      after(
        rival === undefined ? blank.load(secret) : chooseSession(exchange, secrets, settings),
        () => {
          const session = sessionOf(exchange);
          const { login } = session;
          return login && resume(exchange, session, login);
        },
      ),
    (error) => noteOutage(exchange, error),
  );
}

/** A browser has several cookies after their domain or path has changed, or if one was planted. */
async function chooseSession(
  exchange: Exchange,
  secrets: readonly string[],
  settings: SessionSettings,
): Promise<void> {
  const { cookie } = settings;
  const isTooMany = secrets.length > MAX_COOKIES;
  const found: BrowserSession[] = [];
  for (const secret of isTooMany ? [] : secrets) {
    const session = new BrowserSession(exchange, settings);
    await session.load(secret);
    if (session.id !== undefined) found.push(session);
  }
  const signedIn = found.filter((one) => one.login);
  if (isTooMany || signedIn.length > 1) {
    cookie.clearRivals(exchange);
    throw twoCookies(cookie.name);
  }
  cookie.clearDuplicates(exchange);
  const chosen =
    signedIn[0] ?? found.find((one) => one.revoked) ?? (found.length === 1 ? found[0] : undefined);
  const secret = chosen?.secret();
  if (!chosen || secret === undefined) return;
  exchange.set(SESSION, chosen);
  // It may be one of those that were just cleared.
  cookie.writeSecret(exchange, secret);
}

/** The session's login passed the gate when it was made. A partial one never becomes the caller. */
function resume(
  exchange: Exchange,
  session: BrowserSession,
  user: Authentication,
): Awaitable<void> {
  const logins = loginsOf(exchange.chain);
  const { checkUser, policyId } = logins;
  const check = user.facts?.actor
    ? isStillAllowed(logins, user, session.actorLogin)
    : !checkUser || checkUser(user);
  return after(check, (isValid) => {
    if (!isValid) return signOut(exchange, user);
    const factors = session.pending?.factors;
    if (factors) {
      return exchange.set(
        IDENTIFICATION_FAILURE,
        withoutStack(() => new FactorRequiredException(factors)),
      );
    }
    if (policyId !== undefined && policyId !== session.passedPolicies)
      return judgeAgain(exchange, user);
    exchange.authentication ??= user;
    return undefined;
  });
}

/** A sibling chain with other policies may have made the session, or this one before it had them. */
async function judgeAgain(exchange: Exchange, user: Authentication): Promise<void> {
  if (exchange.authentication) return;
  try {
    const context = new RequestContext(exchange);
    // An impersonator must not get further than their own login would.
    const { required } = context.actorLogin
      ? await passGate(exchange, context, context.actorLogin)
      : {};
    if (required) throw new FactorRequiredException(required);
    install(exchange, await passGate(exchange, context, user));
  } catch (error) {
    if (!(error instanceof SecurityException) || error.status >= 500) throw error;
    // The session stays, so that its user can give a factor or sign out.
    exchange.set(IDENTIFICATION_FAILURE, error);
  }
}

/** Picking one could put the user, unawares, into the account of whoever planted it. */
function twoCookies(name: string): RequestRejectedException {
  const message = `The browser sent more than one ${name} cookie. Try again, or delete this site's cookies`;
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
