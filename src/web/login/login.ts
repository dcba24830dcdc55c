import type { Authentication } from '../../core/authentication.js';
import {
  InsufficientAuthenticationException,
  ProviderNotFoundException,
} from '../../core/exceptions.js';
import { isSignedIn } from '../../core/identity/trust-level.js';
import { booleanOption, checkOptions } from '../../core/options.js';
import { currentScope } from '../../core/scope.js';
import { requireExchange } from '../exchange.js';
import { withBasePath } from '../http/addresses.js';
import { sessionOf } from '../session/session-support.js';
import { RequestContext } from './request-context.js';
import { signIn } from './sign-in.js';
import { takeWantedPage } from './wanted-page.js';

/** Options of `login`. */
export interface LoginOptions {
  /** Also set the remember-me cookie, if the chain has `rememberMe()`. Default: false. */
  readonly rememberMe?: boolean;
}

/** What `login` gives. */
export interface LoginResult {
  /** The local path that this browser wanted when it was sent to sign in, with any `basePath`. */
  readonly savedPage: string | undefined;
}

/**
 * Signs the browser in as a verified user: the account checks and login policies, a new session id
 * and CSRF token, saved before this resolves, and the `login` event. Null, which a manager gives for
 * "can't tell", is refused. If a policy wants another factor, it rejects with `FactorRequiredException`.
 */
export async function login(
  authentication: Authentication | null,
  options: LoginOptions = {},
): Promise<LoginResult> {
  checkOptions('login', options, ['rememberMe']);
  const rememberMe = booleanOption('rememberMe', options.rememberMe, false);
  const exchange = requireExchange('login()');
  if (authentication === null) throw new ProviderNotFoundException();
  if (!isSignedIn(authentication)) {
    throw new TypeError(
      'login() takes a verified token that has a name, such as manager.authenticate() gives.',
    );
  }
  const session = sessionOf(exchange);
  // The token may have been made from this session's user, who has been signed out meanwhile.
  if (session.login && (await session.hasEnded())) {
    throw new InsufficientAuthenticationException('The session ended during this request');
  }
  const done = await signIn(exchange, new RequestContext(exchange), { authentication, rememberMe });
  const scope = currentScope();
  if (scope) scope.authentication = done.authentication;
  const savedPage = takeWantedPage(exchange, done.savedPage);
  return { savedPage: savedPage && withBasePath(exchange.request, savedPage) };
}
