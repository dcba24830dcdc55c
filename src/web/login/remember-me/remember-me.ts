import type { UserDetailsSource } from '../../../authentication/index.js';
import { ConfigurationError } from '../../../core/index.js';
import {
  booleanOption,
  type ChainBuilder,
  checkOptions,
  checkStore,
  type CookieSettings,
  fieldName,
  integerOption,
  log,
  NamedCookie,
  type SecurityConfigurer,
  StoreCalls,
  userKeyIn,
} from '../../../plugin/index.js';
import type { RememberMeStore } from '../../../stores/index.js';
import { RememberMeService } from './remember-me-service.js';
import { RememberedUsers } from './remembered-users.js';
import type { RememberMeScheme } from './scheme.js';
import { SignedCookies } from './signed-cookies.js';
import { StoredTokens } from './stored-tokens.js';

/** Options of `HttpSecurity.rememberMe`. Give either `key` or `store`, unless the chain has `stores`. */
export interface RememberMeOptions {
  /** The secret that signs cookies. A new password, a new key or `revokeAll` ends such a cookie early. */
  readonly key?: string;
  /** With `key`: also accept the MD5 cookies of older Spring versions. Default: false. */
  readonly acceptMd5?: boolean;
  /** Keeps tokens that change with use, can be revoked, and show when a cookie was stolen. Default: the chain's. */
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
export function rememberMe(
  given: RememberMeOptions = {},
  chainStore?: RememberMeStore,
): SecurityConfigurer {
  checkOptions('rememberMe', given, [
    ...KEY_OPTIONS,
    ...STORE_OPTIONS,
    'lifetimeSeconds',
    'parameterName',
    'alwaysRemember',
    'userDetailsService',
    'cookie',
    'timeoutMs',
  ]);
  const options = 'key' in given ? given : { ...given, store: given.store ?? chainStore };
  const lifetimeSeconds = integerOption('lifetimeSeconds', options.lifetimeSeconds, 1_209_600);
  const alwaysRemember = booleanOption('alwaysRemember', options.alwaysRemember, false);
  const parameterName = fieldName('parameterName', options.parameterName, 'remember-me');
  const cookie = new NamedCookie('rememberMe', 'remember-me', options.cookie);
  const schemeIn = schemeFor(options, lifetimeSeconds, cookie);
  const { userDetailsService, timeoutMs } = options;
  return {
    configure(chain) {
      const service = new RememberMeService({
        scheme: schemeIn(chain),
        users: new RememberedUsers(chain, { userDetailsService, timeoutMs }),
        cookie,
        lifetimeSeconds,
        alwaysRemember,
      });
      chain.addLoginListener(service);
      chain.addLoginMechanism({
        name: 'remember-me',
        position: 'remember-me',
        lasts: 'session',
        throttle: false,
        onlyIfUnknown: true,
        loginPage: { rememberMeField: alwaysRemember ? undefined : parameterName },
        appliesTo: (request) => request.cookie(cookie.name) !== undefined,
        authenticate: (context) => service.authenticate(context),
        onFailure: (context, error) => service.onFailure(context, error),
      });
    },
  };
}

function schemeFor(
  options: RememberMeOptions,
  lifetimeSeconds: number,
  cookie: NamedCookie,
): (chain: ChainBuilder) => RememberMeScheme {
  const { key, store } = options;
  const stray = (store ? KEY_OPTIONS : STORE_OPTIONS).find((name) => options[name] !== undefined);
  if (stray) {
    throw new ConfigurationError(
      `rememberMe ${store ? 'with' : 'without'} a store does not use ${stray}. Remove it.`,
    );
  }
  if (store) {
    checkStore('RememberMeStore', store, ['create', 'load', 'rotate', 'delete', 'deleteByUser']);
    const settings = {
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
    };
    return ({ realm, sessions }) => {
      const cookieScope = [cookie.name, cookie.attributes.path, sessions.cookie.name].join(';');
      return new StoredTokens({ ...settings, realm, cookieScope });
    };
  }
  if (typeof key !== 'string' || key === '') {
    throw new ConfigurationError(
      'rememberMe needs a secret key (try: openssl rand -base64 32), or a store, or a chain with stores.',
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
  // With the realm in the key, a cookie is good only in the realm that made it.
  return ({ realm }) => new SignedCookies(userKeyIn(realm, key), lifetimeSeconds, acceptMd5);
}
