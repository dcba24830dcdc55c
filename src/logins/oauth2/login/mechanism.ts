import { log, type LoginMechanism } from '../../../plugin/index.js';

/** What differs between the mechanism of a fixed provider and that of the tenants' providers. */
type OwnParts = Pick<
  LoginMechanism,
  'factor' | 'challengePage' | 'endpoints' | 'loginPage' | 'authenticate' | 'onFailure'
>;

/** Any site can link to the way back, so a failure there signs nobody out. */
export function providerMechanism(own: OwnParts): LoginMechanism {
  return {
    ...own,
    name: 'oauth2-login',
    position: 'oauth2-login',
    lasts: 'session',
    throttle: false,
    failureMessage: 'login_provider_failed',
    authenticate(context) {
      context.response.setHeader('Cache-Control', 'no-store');
      return own.authenticate(context);
    },
    onFailure(context, error) {
      log('info', `Refused ${context.request.rawPath.slice(0, 200)}: ${error.message}`);
      return own.onFailure?.(context, error);
    },
  };
}
