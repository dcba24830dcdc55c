import type { AuthenticationManager } from '../../../authentication/authentication-manager.js';
import {
  type Authentication,
  UsernamePasswordAuthenticationToken,
} from '../../../core/authentication.js';
import type { Awaitable } from '../../../core/awaitable.js';
import { AuthenticationException, RequestRejectedException } from '../../../core/exceptions.js';
import { log } from '../../../core/logger.js';
import { booleanOption, checkOptions, methodOf } from '../../../core/options.js';
import type { SecurityRequest } from '../../../core/security-request.js';
import { BuiltInFilter } from '../../built-in-filter.js';
import type { SecurityConfigurer } from '../../chain-builder.js';
import { type BodyFields, readBodyFields } from '../../http/body-fields.js';
import type { Exchange } from '../../exchange.js';
import { signOut } from '../../logout/sign-out.js';
import type { HttpRequest } from '../../http/request.js';
import type { SecurityResponse } from '../../http/response.js';
import { SessionSupport } from '../../session/session-support.js';
import { verifyLogin } from '../../verify.js';
import { BrowserLogin } from '../browser-login.js';
import { fieldName, pathOption, urlOption } from '../names.js';
import { isPostTo } from '../requests.js';
import { dropLogin, signIn } from '../sign-in.js';

/** Runs after a form login has been saved, and undoes it by throwing. If it does not answer, the default does. */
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

const MAX_BODY_BYTES = 16 * 1024;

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
  const form = {
    action: pathOption('loginProcessingUrl', options.loginProcessingUrl, page),
    usernameParameter: fieldName('usernameParameter', options.usernameParameter, 'username'),
    passwordParameter: fieldName('passwordParameter', options.passwordParameter, 'password'),
  };
  const settings = {
    enabled: true,
    page,
    form,
    generated: options.loginPage === undefined,
    defaultSuccessUrl: urlOption('defaultSuccessUrl', options.defaultSuccessUrl) ?? '/',
    alwaysUseDefaultSuccessUrl: booleanOption('alwaysUseDefaultSuccessUrl', always, false),
    failureUrl: urlOption('failureUrl', options.failureUrl),
  } satisfies Partial<BrowserLogin>;
  const onSuccess =
    successHandler && methodOf('successHandler', successHandler, 'onAuthenticationSuccess');
  const onFailure =
    failureHandler && methodOf('failureHandler', failureHandler, 'onAuthenticationFailure');

  async function answer(
    exchange: Exchange,
    login: BrowserLogin,
    manager: AuthenticationManager,
  ): Promise<void> {
    const { request, response } = exchange;
    const fields = await readLoginBody(request);
    const token = UsernamePasswordAuthenticationToken.unauthenticated(
      fields.get(form.usernameParameter)?.trim() ?? '',
      fields.get(form.passwordParameter) ?? '',
    );
    const rememberMe = asksToBeRemembered(fields, login.rememberMeParameter);
    let user: Authentication;
    let savedPage: string | undefined;
    try {
      user = await verifyLogin(manager, token);
      ({ savedPage } = await signIn(exchange, user, { rememberMe }));
    } catch (error) {
      if (!(error instanceof AuthenticationException)) throw error;
      if (error.status === 401) await dropLogin(exchange);
      await onFailure?.(request, response, error);
      return response.committed ? undefined : login.fail(exchange, error);
    }
    try {
      await onSuccess?.(request, response, user);
    } catch (error) {
      // The error's answer would otherwise carry a working cookie.
      await signOut(exchange);
      throw error;
    }
    if (!response.committed) login.succeed(exchange, user, savedPage);
  }

  return {
    init(chain) {
      Object.assign(chain.shared(BrowserLogin), settings);
    },
    configure(chain) {
      const manager = chain.requireAuthenticationManager('formLogin()');
      const login = chain.shared(BrowserLogin);
      if (chain.shared(SessionSupport).settings.policy === 'stateless' && !onSuccess) {
        log('warn', 'formLogin() on a stateless chain opens no session, so a login does not last.');
      }
      const filter = new BuiltInFilter(
        'username-password',
        (exchange, next) =>
          isPostTo(exchange.request, form.action)
            ? answer(exchange, login, manager)
            : next(exchange),
        [{ method: 'POST', path: form.action }],
      );
      chain.addFilterAt(filter, 'username-password');
    },
  };
}

async function readLoginBody(request: HttpRequest): Promise<BodyFields> {
  const fields = await readBodyFields(request, MAX_BODY_BYTES);
  if (fields.extent === 'whole') return fields;
  const fault = fields.extent === 'partial' ? 'too large' : 'not what its Content-Type says';
  throw new RequestRejectedException(`The login's body is ${fault}`);
}

function asksToBeRemembered(fields: BodyFields, parameter: string | undefined): boolean {
  if (parameter === undefined) return false;
  // JSON clients, JHipster's among them, spell it in camel case.
  return /^(?:on|true|yes|1)$/i.test(fields.get(parameter) ?? fields.get('rememberMe') ?? '');
}
