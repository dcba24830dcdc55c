import type { Awaitable, UserDetails } from '../../core/index.js';
import { ConfigurationError } from '../../core/index.js';
import { checkOptions, type SecurityConfigurer } from '../../plugin/index.js';
import { PassportBridge } from './bridge.js';

/** Options of `passportLogin`. */
export interface PassportLoginOptions<User = unknown> {
  /** Describes `req.user`, on each request that has one. Null signs that user out of both. */
  readonly toUser: (user: User) => Awaitable<UserDetails | null>;
}

/**
 * Signs in whoever Passport has signed in, and makes a logout from either end both logins.
 * The session middleware and `passport.session()` must come before `secure()`.
 */
export function passportLogin<User = unknown>(
  options: PassportLoginOptions<User>,
): SecurityConfigurer {
  if (typeof options?.toUser !== 'function') {
    throw new ConfigurationError(
      'passportLogin needs toUser, such as (user) => ({ username: user.email, authorities: [] }).',
    );
  }
  checkOptions('passportLogin', options, ['toUser']);
  return {
    configure(chain) {
      const bridge = new PassportBridge(chain, (user) => options.toUser(user as User));
      chain.addLoginListener(bridge);
      chain.addLoginMechanism({
        name: 'passport',
        // After the CSRF check, whose token a new session changes, and before every other login.
        position: 'oauth2-login',
        lasts: 'session',
        throttle: false,
        appliesTo: () => true,
        authenticate: (context) => bridge.authenticate(context),
        onFailure: (context, error) => bridge.onFailure(context, error),
      });
    },
  };
}
