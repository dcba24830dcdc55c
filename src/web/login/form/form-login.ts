import {
  type Authentication,
  type AuthenticationException,
  type Awaitable,
  type SecurityRequest,
  UsernamePasswordAuthenticationToken,
} from '../../../core/index.js';
import {
  booleanOption,
  checkOptions,
  fieldName,
  log,
  messageFor,
  methodOf,
  pathOption,
  type SecurityConfigurer,
  type SecurityResponse,
  urlOption,
} from '../../../plugin/index.js';

/** Runs before a form login is final, and vetoes it by throwing. If it does not answer, the default does. */
export interface AuthenticationSuccessHandler {
  onAuthenticationSuccess(
    request: SecurityRequest,
    response: SecurityResponse,
    authentication: Authentication,
  ): Awaitable<void>;
}

/** Runs after a form login has failed. If it does not answer, the default does. */
export interface AuthenticationFailureHandler {
  /** `error` is the true reason, such as a locked account: keep it from the client. */
  onAuthenticationFailure(
    request: SecurityRequest,
    response: SecurityResponse,
    error: AuthenticationException,
  ): Awaitable<void>;
}

/** Options of `HttpSecurity.formLogin`. */
export interface FormLoginOptions {
  /** The path of the application's own page, which is opened to all. Default: a generated `/login`. */
  readonly loginPage?: string;
  /** The path that the form posts to. Default: the login page's. */
  readonly loginProcessingUrl?: string;
  /** Default: `username`. */
  readonly usernameParameter?: string;
  /** Default: `password`. */
  readonly passwordParameter?: string;
  /** Where to go when no page was saved. Default: `/`. */
  readonly defaultSuccessUrl?: string;
  /** Go there even if one was. Default: false. */
  readonly alwaysUseDefaultSuccessUrl?: boolean;
  /** Default: the login page with `?error`. */
  readonly failureUrl?: string;
  /** Answers a login that succeeded, in place of the default answer. */
  readonly successHandler?:
    AuthenticationSuccessHandler | AuthenticationSuccessHandler['onAuthenticationSuccess'];
  /** Answers a login that failed, in place of the default answer. */
  readonly failureHandler?:
    AuthenticationFailureHandler | AuthenticationFailureHandler['onAuthenticationFailure'];
}

/** Signs browsers in by user name and password, posted as a form or as JSON. */
export function formLogin(options: FormLoginOptions = {}): SecurityConfigurer {
  checkOptions('formLogin', options, [
    'loginPage',
    'loginProcessingUrl',
    'usernameParameter',
    'passwordParameter',
    'defaultSuccessUrl',
    'alwaysUseDefaultSuccessUrl',
    'failureUrl',
    'successHandler',
    'failureHandler',
  ]);
  const { successHandler, failureHandler, alwaysUseDefaultSuccessUrl: always } = options;
  const page = pathOption('loginPage', options.loginPage, '/login');
  const processingUrl = pathOption('loginProcessingUrl', options.loginProcessingUrl, page);
  const isDefault = options.loginPage === undefined && options.loginProcessingUrl === undefined;
  const username = fieldName('usernameParameter', options.usernameParameter, 'username');
  const password = fieldName('passwordParameter', options.passwordParameter, 'password');
  const destinations = {
    path: options.loginPage,
    defaultSuccessUrl: urlOption('defaultSuccessUrl', options.defaultSuccessUrl),
    alwaysUseDefaultSuccessUrl: booleanOption('alwaysUseDefaultSuccessUrl', always, false),
    failureUrl: urlOption('failureUrl', options.failureUrl),
  };
  const onSuccess =
    successHandler && methodOf('successHandler', successHandler, 'onAuthenticationSuccess');
  const onFailure =
    failureHandler && methodOf('failureHandler', failureHandler, 'onAuthenticationFailure');

  return {
    configure(chain) {
      chain.requireAuthenticationManager('formLogin()');
      if (chain.sessions.creationPolicy === 'stateless' && !onSuccess) {
        log('warn', 'formLogin() on a stateless chain opens no session, so a login does not last.');
      }
      const action = isDefault ? chain.routePrefix + processingUrl : processingUrl;
      const fields = [
        {
          name: username,
          label: () => messageFor('login_username', chain.messages),
          autocomplete: 'username',
        },
        {
          name: password,
          label: () => messageFor('login_password', chain.messages),
          type: 'password',
          autocomplete: 'current-password',
        },
      ] as const;
      chain.addLoginMechanism({
        name: 'username-password',
        lasts: 'session',
        factor: 'password',
        endpoints: [{ method: 'POST', path: action }],
        loginPage: { ...destinations, forms: [{ action, fields }] },
        throttle: false,
        failureSignsOut: true,
        authenticate: (context) =>
          context.verify(
            UsernamePasswordAuthenticationToken.unauthenticated(
              context.field(username)?.trim() ?? '',
              context.field(password) ?? '',
            ),
          ),
        onSuccess,
        async onFailure({ request, response }, error) {
          await onFailure?.(request, response, error);
        },
      });
    },
  };
}
