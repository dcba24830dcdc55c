import type { Authentication } from '../../core/authentication.js';
import type { Awaitable } from '../../core/awaitable.js';
import { SecurityContextHolder } from '../../core/context-holder.js';
import { publishEvent } from '../../core/events.js';
import { SessionUnavailableException } from '../../core/exceptions.js';
import { isSignedIn } from '../../core/identity/trust-level.js';
import { StateKey } from '../../core/scope.js';
import { askService } from '../../core/timeout.js';
import type { ActiveChain } from '../chain-parts.js';
import { type Exchange, requireExchange } from '../exchange.js';
import type { LoginContext } from '../login/context.js';
import type { LoginListener } from '../login/hooks.js';
import { RequestContext } from '../login/request-context.js';
import { SAVED_PAGE } from '../session/attributes.js';
import { publishImpersonation } from '../session/impersonation.js';
import { loginsOf, sessionOf } from '../session/session-support.js';
import { viewOf } from '../session/stored-login.js';

/** Set once a request has signed its browser out, though it still carries the old cookies. */
export const SIGNED_OUT = new StateKey<true>('signed-out');

/** Signs the browser out: ends its session, forgets it, changes its CSRF token, and says so. */
export async function logout(): Promise<void> {
  const exchange = requireExchange('logout()');
  if (exchange.request.ignoresCookies) {
    throw new SessionUnavailableException(
      'A request with a bearer token cannot sign a browser out',
    );
  }
  await signOut(exchange);
  SecurityContextHolder.clearContext();
}

/** The one way in which a browser is signed out. */
export async function signOut(
  exchange: Exchange,
  authentication: Authentication | undefined = exchange.authentication,
): Promise<void> {
  const session = sessionOf(exchange);
  const ended = session.record && viewOf(session.record);
  await session.destroy();
  exchange.set(SIGNED_OUT, true);
  forgetCaller(exchange, authentication);
  const context = new RequestContext(exchange);
  await tellListeners(exchange.chain, (listener) => listener.loggedOut?.(context, ended));
}

/** After a wrong password the browser is nobody, as whoever sits at it may not be who did before. */
export async function dropLogin(exchange: Exchange, context: LoginContext): Promise<void> {
  const session = sessionOf(exchange);
  if (session.login) {
    await session.replace({ keep: (name) => name === SAVED_PAGE });
    forgetCaller(exchange, exchange.authentication);
  }
  await tellListeners(exchange.chain, (listener) => listener.loginDropped?.(context));
}

/** Calls each of a chain's listeners. One that fails does not keep the others from hearing. */
export async function tellListeners(
  chain: ActiveChain | undefined,
  tell: (listener: LoginListener) => Awaitable<void>,
): Promise<void> {
  const { listeners, timeoutMs } = loginsOf(chain);
  const failures: unknown[] = [];
  for (const listener of listeners) {
    try {
      await askService('A login listener', timeoutMs, () => tell(listener));
    } catch (error) {
      failures.push(error);
    }
  }
  if (failures.length > 0) throw failures[0];
}

function forgetCaller(exchange: Exchange, authentication: Authentication | undefined): void {
  exchange.authentication = undefined;
  if (authentication && isSignedIn(authentication)) publishEvent('logout', { authentication });
  publishImpersonation(authentication, undefined);
}
