import type { Authentication } from '../../core/authentication.js';
import type { Awaitable } from '../../core/awaitable.js';
import { ConfigurationError } from '../../core/exceptions.js';
import { BuiltInFilter, type FilterStep } from '../built-in-filter.js';
import { type Exchange, StateKey } from '../exchange.js';
import type { SecurityFilterChain } from '../security-filter-chain.js';
import { BrowserSession } from './browser-session.js';
import type { UserCheck } from './check-user.js';
import type { NewSession, StoredSession } from '../../stores/session-store.js';
import { type SessionSettings, sessionSettings } from './settings.js';

/** A login that has just been saved. */
export interface CompletedLogin {
  readonly authentication: Authentication;
  /** Whether the user asked to be remembered. */
  readonly rememberMe: boolean;
  /** Whether the browser's session was already this user's. */
  readonly sameUser: boolean;
}

/** A feature that keeps something in the browser, and must follow its logins and logouts. */
export interface LoginListener {
  loggedIn(exchange: Exchange, login: CompletedLogin): Awaitable<void>;
  /** `ended` is the session that the browser had, if any. */
  loggedOut(exchange: Exchange, ended: NewSession | undefined): Awaitable<void>;
  loginFailed?(exchange: Exchange): Awaitable<void>;
  /** Some of a user's sessions are being revoked from elsewhere. */
  revoking?(sessions: readonly StoredSession[]): Awaitable<void>;
  /** All of a user's sessions are. */
  revokingAll?(username: string): Awaitable<void>;
}

/** What a chain's browser features share: `chain.shared(SessionSupport)`. */
export class SessionSupport {
  /** Final once every configurer's `init` has run. */
  settings: SessionSettings = sessionSettings({});
  /** The `checkUser` option. Final once the chain is built. */
  checkUser: UserCheck | undefined;
  readonly listeners: LoginListener[] = [];
}

/** The filter that loads sessions. It also leads from a chain to its `SessionSupport`. */
export class ContextFilter extends BuiltInFilter {
  constructor(
    readonly support: SessionSupport,
    step: FilterStep,
  ) {
    super('context', step);
  }
}

/** Set once a request's session has been looked for, or asked for. */
export const SESSION = new StateKey<BrowserSession>();

/** A chain's first filter of one class. Looking it up here saves every request a note. */
export function filterOf<T>(
  chain: SecurityFilterChain | undefined,
  type: abstract new (...args: never[]) => T,
): T | undefined {
  return chain?.filters.find((filter) => filter instanceof type) as T | undefined;
}

/** The `SessionSupport` of a chain. */
export function supportOf(chain: SecurityFilterChain | undefined): SessionSupport {
  const filter = filterOf(chain, ContextFilter);
  if (filter) return filter.support;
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
  const { settings } = supportOf(exchange.chain);
  if (presentedSecrets(exchange, settings).length > 0) {
    throw new ConfigurationError("The session is not loaded yet. Put this filter after 'context'.");
  }
  session = new BrowserSession(exchange, settings);
  exchange.set(SESSION, session);
  return session;
}
