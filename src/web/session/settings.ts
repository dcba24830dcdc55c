import type { Authentication } from '../../core/authentication.js';
import type { Awaitable } from '../../core/awaitable.js';
import { ConfigurationError } from '../../core/exceptions.js';
import { booleanOption, checkOptions, choiceOption, integerOption } from '../../core/options.js';
import { checkStore, StoreCalls } from '../../core/store-calls.js';
import { InMemorySessionStore } from '../../stores/memory/session-store.js';
import { type CookieSettings, NamedCookie } from '../http/named-cookie.js';
import type { SessionLimit, SessionStore } from '../../stores/session-store.js';

/**
 * When a session is made: when something has to be kept (`if-required`); for every browser
 * (`always`); only when the application's own code asks (`never`); or not at all, and none is
 * read either (`stateless`).
 */
export type SessionCreationPolicy = 'if-required' | 'always' | 'never' | 'stateless';

/** Options of `HttpSecurity.sessionManagement`. */
export interface SessionManagementOptions {
  /** Default: `if-required`. */
  readonly creationPolicy?: SessionCreationPolicy;
  /** Default: that of the chain's `stores`, else an `InMemorySessionStore` of this chain's own. */
  readonly store?: SessionStore;
  /** A session that is not used for this long ends. Default: 30 minutes. */
  readonly idleTimeoutSeconds?: number;
  /** A session ends this long after its login, however much it is used. Default: 12 hours. */
  readonly absoluteTimeoutSeconds?: number;
  /** How many sessions one user may have. Default: no limit. */
  readonly maximumSessions?: number;
  /** At the limit, refuse the new login rather than end the least recently used. Default: false. */
  readonly maxSessionsPreventsLogin?: boolean;
  /**
   * Checks a session's user on each request. `true` reloads the user, who must still be able to
   * sign in and hold all the session's authorities; a function must give `true`. Default: false.
   *
   * `signedInAt` is in milliseconds since 1970, from before the credentials were checked. For a
   * remembered user it is that of the login which left the cookie, or 0 if that is not known.
   */
  readonly checkUser?:
    | boolean
    | ((
        authentication: Authentication,
        login: { readonly signedInAt: number },
      ) => Awaitable<boolean>);
  /** Default: `SESSION`, with `SameSite=Lax`, and `Secure` over HTTPS. It is always `HttpOnly`. */
  readonly cookie?: CookieSettings;
  /** How long the store, or `checkUser`, may take before the answer is 503. Default: 2000. */
  readonly timeoutMs?: number;
}

/** `SessionManagementOptions`, checked and filled in. */
export interface SessionSettings extends Pick<SessionManagementOptions, 'checkUser' | 'timeoutMs'> {
  readonly policy: SessionCreationPolicy;
  readonly store: SessionStore;
  readonly calls: StoreCalls;
  readonly cookie: NamedCookie;
  readonly idleTimeoutSeconds: number;
  readonly absoluteTimeoutSeconds: number;
  readonly limit: SessionLimit | undefined;
}

const STATEFUL_OPTIONS = [
  'store',
  'idleTimeoutSeconds',
  'absoluteTimeoutSeconds',
  'maximumSessions',
  'maxSessionsPreventsLogin',
  'checkUser',
  'cookie',
  'timeoutMs',
] as const;

/** Checks the options and fills in the defaults. */
export function sessionSettings(
  options: SessionManagementOptions,
  defaultStore?: SessionStore,
): SessionSettings {
  checkOptions('sessionManagement', options, ['creationPolicy', ...STATEFUL_OPTIONS]);
  const policy = choiceOption('creationPolicy', options.creationPolicy, [
    'if-required',
    'always',
    'never',
    'stateless',
  ]);
  const unused = STATEFUL_OPTIONS.find((name) => options[name] !== undefined);
  if (policy === 'stateless' && unused) {
    throw new ConfigurationError(
      `A stateless chain has no sessions, so ${unused} would do nothing. Remove one or the other.`,
    );
  }
  const {
    store = defaultStore ?? new InMemorySessionStore(),
    idleTimeoutSeconds,
    absoluteTimeoutSeconds,
  } = options;
  checkStore('SessionStore', store, ['create', 'load', 'update', 'delete', 'revoke', 'listByUser']);
  return {
    policy,
    store,
    calls: new StoreCalls('The session store', options.timeoutMs),
    cookie: new NamedCookie('sessionManagement', 'SESSION', options.cookie),
    idleTimeoutSeconds: integerOption('idleTimeoutSeconds', idleTimeoutSeconds, 1800),
    absoluteTimeoutSeconds: integerOption('absoluteTimeoutSeconds', absoluteTimeoutSeconds, 43_200),
    limit: sessionLimit(options),
    checkUser: options.checkUser,
    timeoutMs: options.timeoutMs,
  };
}

/** Whether Wardkeep may make a session that the application's own code did not ask for. */
export function opensSessions({ policy }: Pick<SessionSettings, 'policy'>): boolean {
  return policy === 'if-required' || policy === 'always';
}

function sessionLimit(options: SessionManagementOptions): SessionLimit | undefined {
  const { maximumSessions, maxSessionsPreventsLogin } = options;
  const preventsLogin = booleanOption('maxSessionsPreventsLogin', maxSessionsPreventsLogin, false);
  if (maximumSessions !== undefined) {
    return { maximumSessions: integerOption('maximumSessions', maximumSessions, 1), preventsLogin };
  }
  if (preventsLogin)
    throw new ConfigurationError('maxSessionsPreventsLogin needs maximumSessions.');
  return undefined;
}
