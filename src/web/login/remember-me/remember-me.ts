import type { UserDetailsSource } from '../../../authentication/user-details-service.js';
import { ConfigurationError } from '../../../core/exceptions.js';
import { log } from '../../../core/logger.js';
import { booleanOption, checkOptions, integerOption } from '../../../core/options.js';
import { checkStore, StoreCalls } from '../../../core/store-calls.js';
import { BuiltInFilter } from '../../built-in-filter.js';
import type { SecurityConfigurer } from '../../chain-builder.js';
import { IDENTIFICATION_FAILURE } from '../../exception-translation/translator.js';
import { BrowserLogin } from '../browser-login.js';
import { fieldName } from '../names.js';
import { SIGNED_OUT } from '../../logout/sign-out.js';
import { type CookieSettings, NamedCookie } from '../../http/named-cookie.js';
import { SessionSupport } from '../../session/session-support.js';
import { RememberMeService } from './remember-me-service.js';
import type { RememberMeStore } from '../../../stores/remember-me-store.js';
import { RememberedUsers } from './remembered-users.js';
import type { RememberMeScheme } from './scheme.js';
import { SignedCookies } from './signed-cookies.js';
import { StoredTokens } from './stored-tokens.js';

/** Options of `HttpSecurity.rememberMe`. Give either `key` or `store`. */
export interface RememberMeOptions {
  /** The secret that signs cookies. Only a new password or a new key ends such a cookie early. */
  readonly key?: string;
  /** With `key`: also accept the MD5 cookies of older Spring versions. Default: false. */
  readonly acceptMd5?: boolean;
  /** Keeps tokens that change with use, can be revoked, and show when a cookie was stolen. */
  readonly store?: RememberMeStore;
  /**
   * With `store`: a cookie ends this long after its login, however much it is used.
   * Default: 30 days, or `lifetimeSeconds` if that is longer.
   */
  readonly absoluteTimeoutSeconds?: number;
  /** With `store`: how long the previous token still works, for parallel requests. Default: 30. */
  readonly graceSeconds?: number;
  /** With `store`: turn it off only while a Spring application shares the table. Default: true. */
  readonly hashTokens?: boolean;
  /** How long a cookie lasts; with `store`, since its last use. Default: 14 days. */
  readonly lifetimeSeconds?: number;
  /** The login form's checkbox. Default: `remember-me`. */
  readonly parameterName?: string;
  /** Remember every login, and show no checkbox. Default: false. */
  readonly alwaysRemember?: boolean;
  /** Where to load users from. Default: the user stores of the chain's manager. */
  readonly userDetailsService?: UserDetailsSource;
  /** Default: `remember-me`, with `SameSite=Lax`, and `Secure` over HTTPS. It is always `HttpOnly`. */
  readonly cookie?: CookieSettings;
  /** How long a store may take before the answer is 503. Default: 2000. */
  readonly timeoutMs?: number;
}

const KEY_OPTIONS = ['key', 'acceptMd5'] as const;
const STORE_OPTIONS = ['store', 'absoluteTimeoutSeconds', 'graceSeconds', 'hashTokens'] as const;
const ADVISED_KEY_LENGTH = 32;
const THIRTY_DAYS_SECONDS = 2_592_000;

/** Signs in a browser that has no session by the cookie that an earlier login left. */
export function rememberMe(options: RememberMeOptions = {}): SecurityConfigurer {
  checkOptions('rememberMe', options, [
    ...KEY_OPTIONS,
    ...STORE_OPTIONS,
    'lifetimeSeconds',
    'parameterName',
    'alwaysRemember',
    'userDetailsService',
    'cookie',
    'timeoutMs',
  ]);
  const lifetimeSeconds = integerOption('lifetimeSeconds', options.lifetimeSeconds, 1_209_600);
  const alwaysRemember = booleanOption('alwaysRemember', options.alwaysRemember, false);
  const parameterName = fieldName('parameterName', options.parameterName, 'remember-me');
  const cookie = new NamedCookie('rememberMe', 'remember-me', options.cookie);
  const scheme = schemeFor(options, lifetimeSeconds);
  return {
    init(chain) {
      if (!alwaysRemember) chain.shared(BrowserLogin).rememberMeParameter = parameterName;
    },
    configure(chain) {
      const users = new RememberedUsers(chain, options.userDetailsService, options.timeoutMs);
      const settings = { scheme, users, cookie, lifetimeSeconds, alwaysRemember };
      const service = new RememberMeService(settings);
      chain.shared(SessionSupport).listeners.push(service);
      const filter = new BuiltInFilter('remember-me', (exchange, next) => {
        if (exchange.authentication) return next(exchange);
        const [value, rival] = cookie.readAll(exchange);
        if (
          value === undefined ||
          exchange.get(IDENTIFICATION_FAILURE) ||
          exchange.get(SIGNED_OUT)
        ) {
          return next(exchange);
        }
        if (rival !== undefined) {
          log('info', `A browser sent more than one ${cookie.name} cookie, so none was believed.`);
          return next(exchange);
        }
        return service.autoLogin(exchange, value).then(() => next(exchange));
      });
      chain.addFilterAt(filter, 'remember-me');
    },
  };
}

function schemeFor(options: RememberMeOptions, lifetimeSeconds: number): RememberMeScheme {
  const { key, store } = options;
  const stray = (store ? KEY_OPTIONS : STORE_OPTIONS).find((name) => options[name] !== undefined);
  if (stray) {
    throw new ConfigurationError(
      `rememberMe ${store ? 'with' : 'without'} a store does not use ${stray}. Remove it.`,
    );
  }
  if (store) {
    checkStore('RememberMeStore', store, ['create', 'load', 'rotate', 'delete', 'deleteByUser']);
    return new StoredTokens({
      store,
      lifetimeSeconds,
      absoluteTimeoutSeconds: integerOption(
        'absoluteTimeoutSeconds',
        options.absoluteTimeoutSeconds,
        Math.max(THIRTY_DAYS_SECONDS, lifetimeSeconds),
      ),
      calls: new StoreCalls('The remember-me store', options.timeoutMs),
      graceSeconds: integerOption('graceSeconds', options.graceSeconds, 30),
      hashTokens: booleanOption('hashTokens', options.hashTokens, true),
    });
  }
  if (typeof key !== 'string' || key === '') {
    throw new ConfigurationError(
      'rememberMe needs a secret key (try: openssl rand -base64 32), or a store.',
    );
  }
  // Not refused: it must stay what it was for a Spring application's cookies to be accepted.
  if (key.length < ADVISED_KEY_LENGTH) {
    log(
      'warn',
      `The remember-me key is short. Use ${ADVISED_KEY_LENGTH} random characters or more.`,
    );
  }
  const acceptMd5 = booleanOption('acceptMd5', options.acceptMd5, false);
  return new SignedCookies(key, lifetimeSeconds, acceptMd5);
}
