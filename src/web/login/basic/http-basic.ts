import { isUtf8 } from 'node:buffer';
import {
  BadCredentialsException,
  UsernamePasswordAuthenticationToken,
} from '../../../core/index.js';
import {
  checkOptions,
  credentialsFor,
  hasScheme,
  type LoginMechanism,
  quotedRealm,
  type SecurityConfigurer,
  trustLevel,
} from '../../../plugin/index.js';

/** Options of `HttpSecurity.httpBasic`. */
export interface HttpBasicOptions {
  /** Named in the challenge. Default: `Realm`. */
  readonly realm?: string;
}

const basic: LoginMechanism = {
  name: 'basic',
  position: 'basic',
  lasts: 'request',
  factor: 'password',
  throttle: false,
  appliesTo: (request) => hasScheme(request, 'Basic'),
  authenticate(context) {
    const token = decode(credentialsFor(context.request, 'Basic') ?? '');
    const known = context.authentication;
    const isSignedIn = trustLevel(known) === 'full' && known?.name === token.name;
    return isSignedIn ? undefined : context.verify(token);
  },
};

/** Signs in each request that has `Authorization: Basic`. It never opens a session. */
export function httpBasic(options: HttpBasicOptions = {}): SecurityConfigurer {
  checkOptions('httpBasic', options, ['realm']);
  const challenge = `Basic realm=${quotedRealm(options.realm ?? 'Realm')}`;
  return {
    configure(chain) {
      chain.requireAuthenticationManager('httpBasic()');
      // A challenge would make the browser put its password dialog over a script's page.
      chain.addChallenge((request, error) =>
        error.status === 401 && request.header('x-requested-with') !== 'XMLHttpRequest'
          ? challenge
          : undefined,
      );
      chain.addLoginMechanism(basic);
    },
  };
}

function decode(encoded: string): UsernamePasswordAuthenticationToken {
  const bytes = Buffer.from(encoded, 'base64');
  const colon = bytes.indexOf(':');
  // Node's decoder skips what it does not know, so only a round trip shows the text was Base64.
  if (bytes.toString('base64') !== encoded || !isUtf8(bytes) || colon === -1) {
    throw new BadCredentialsException(
      'The Basic credentials are not Base64 of UTF-8 "name:password"',
    );
  }
  const username = bytes.toString('utf8', 0, colon);
  // RFC 7617 forbids them, and a store that cannot hold a NUL would fail as if it were down.
  if (/\p{Cc}/u.test(username))
    throw new BadCredentialsException('The Basic user name holds a control character');
  return UsernamePasswordAuthenticationToken.unauthenticated(
    username,
    bytes.toString('utf8', colon + 1),
  );
}
