import { ConfigurationError } from '../../core/exceptions.js';
import { StateKey } from '../../core/scope.js';
import type { ActiveChain } from '../chain-parts.js';
import type { Exchange } from '../exchange.js';
import type { ChainLogins } from '../login/chain-logins.js';
import { BrowserSession } from './browser-session.js';
import type { SessionSettings } from './settings.js';

/** Set once a request's session has been looked for, or asked for. */
export const SESSION = new StateKey<BrowserSession>('session');

/** The logins and sessions of the chain that took a request. */
export function loginsOf(chain: ActiveChain | undefined): ChainLogins {
  if (chain) return chain.parts.logins;
  throw new ConfigurationError(
    'No chain took this request, so it has no session. See ignoring and securityMatcher.',
  );
}

/** The session cookie's values that look like ours, if the chain reads it. */
export function presentedSecrets(exchange: Exchange, settings: SessionSettings): string[] {
  if (settings.policy === 'stateless' || exchange.request.ignoresCookies) return [];
  return settings.cookie.readAll(exchange).filter((value) => /^[\w-]{43}$/.test(value));
}

/** The request's session, which need not exist yet. */
export function sessionOf(exchange: Exchange): BrowserSession {
  let session = exchange.get(SESSION);
  if (session) return session;
  const { sessions } = loginsOf(exchange.chain);
  if (presentedSecrets(exchange, sessions).length > 0) {
    throw new ConfigurationError("The session is not loaded yet. Put this filter after 'context'.");
  }
  session = new BrowserSession(exchange, sessions);
  exchange.set(SESSION, session);
  return session;
}
