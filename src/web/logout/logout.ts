import type { Authentication } from '../../core/authentication.js';
import type { Awaitable } from '../../core/awaitable.js';
import { log } from '../../core/logger.js';
import { inTime } from '../../core/timeout.js';
import { booleanOption, checkOptions, methodOf } from '../../core/options.js';
import type { SecurityRequest } from '../../core/security-request.js';
import { BuiltInFilter } from '../built-in-filter.js';
import type { ChainBuilder } from '../chain-builder.js';
import type { Exchange } from '../exchange.js';
import type { LoginPages } from '../login/login-pages.js';
import { RequestContext } from '../login/request-context.js';
import { loginsOf } from '../session/session-support.js';
import { pathOption, urlOption } from '../login/names.js';
import { isPostTo, wantsJson } from '../login/requests.js';
import type { SecurityResponse } from '../http/response.js';
import { withBasePath } from '../http/addresses.js';
import { logoutPage } from './logout-page.js';
import { signOut } from './sign-out.js';

/** Runs after a logout. If it does not answer, the default does. */
export interface LogoutSuccessHandler {
  /** `authentication` is who was signed in, if anyone was. */
  onLogoutSuccess(
    request: SecurityRequest,
    response: SecurityResponse,
    authentication: Authentication | undefined,
  ): Awaitable<void>;
}

/** Options of `HttpSecurity.logout`. */
export interface LogoutOptions {
  /** The path to POST to. Default: `/logout`. */
  readonly logoutUrl?: string;
  /** Where the browser goes afterwards. Default: the login page with `?logout`, or `/`. */
  readonly logoutSuccessUrl?: string;
  /** Also serve a page with a sign-out button at a GET of that path. Default: false. */
  readonly page?: boolean;
  /** Answers a logout, in place of the default answer. */
  readonly successHandler?: LogoutSuccessHandler | LogoutSuccessHandler['onLogoutSuccess'];
}

const DESTINATION_TIMEOUT_MS = 10_000;

/** Adds `POST /logout` to a chain, and gives its path. Without `options`, only if browsers can sign in. */
export function logoutEndpoint(
  options?: LogoutOptions,
): (chain: ChainBuilder, pages: LoginPages) => string | undefined {
  checkOptions('logout', options ?? {}, [
    'logoutUrl',
    'logoutSuccessUrl',
    'page',
    'successHandler',
  ]);
  const hasPage = booleanOption('page', options?.page, false);
  const given = pathOption('logoutUrl', options?.logoutUrl, '/logout');
  const successUrl = urlOption('logoutSuccessUrl', options?.logoutSuccessUrl);
  const onSuccess =
    options?.successHandler &&
    methodOf('successHandler', options.successHandler, 'onLogoutSuccess');

  async function answer(exchange: Exchange, login: LoginPages): Promise<void> {
    const { request, response, authentication } = exchange;
    const elsewhere = await destinationElsewhere(exchange);
    await signOut(exchange);
    await onSuccess?.(request, response, authentication);
    if (response.committed) return;
    if (!wantsJson(request)) {
      const here = successUrl ?? (login.enabled ? `${login.page}?logout` : '/');
      response.redirect(elsewhere ?? withBasePath(request, here));
    } else if (elsewhere === undefined) response.send(204);
    else response.send(200, { redirectTo: elsewhere });
  }

  return (chain, pages) => {
    if (!options && !pages.enabled) return undefined;
    const path = options?.logoutUrl === undefined ? chain.routePrefix + given : given;
    const filter = new BuiltInFilter(
      'logout',
      (exchange, next) =>
        isPostTo(exchange.request, path) ? answer(exchange, pages) : next(exchange),
      [{ method: 'POST', path }],
    );
    chain.addFilterAt(filter, 'logout');
    if (hasPage) chain.addFilterAfter(logoutPage(path), 'remember-me');
    return path;
  };
}

/** A listener that fails must not keep the user signed in here. */
async function destinationElsewhere(exchange: Exchange): Promise<string | undefined> {
  const context = new RequestContext(exchange);
  for (const listener of loginsOf(exchange.chain).listeners) {
    try {
      const url = await inTime(
        'A login listener',
        DESTINATION_TIMEOUT_MS,
        listener.logoutDestination?.(context),
      );
      if (typeof url === 'string') return url;
    } catch (err) {
      log('warn', 'A user was signed out here, but perhaps not elsewhere.', { err });
    }
  }
  return undefined;
}
