import { isUtf8 } from 'node:buffer';
import { trustLevel, UsernamePasswordAuthenticationToken } from '../../../core/authentication.js';
import { BadCredentialsException, ConfigurationError } from '../../../core/exceptions.js';
import { checkOptions } from '../../../core/options.js';
import { BuiltInFilter } from '../../built-in-filter.js';
import type { SecurityConfigurer } from '../../chain-builder.js';
import { credentialsFor, isXmlHttpRequest } from '../../http/request.js';
import { verifyLogin } from '../../verify.js';

/** Options of `HttpSecurity.httpBasic`. */
export interface HttpBasicOptions {
  /** Named in the challenge. Default: `Realm`. */
  readonly realm?: string;
}

/** Signs in each request that has `Authorization: Basic`. It never opens a session. */
export function httpBasic(options: HttpBasicOptions = {}): SecurityConfigurer {
  checkOptions('httpBasic', options, ['realm']);
  const challenge = `Basic realm=${quotedRealm(options.realm ?? 'Realm')}`;
  return {
    configure(chain) {
      const manager = chain.requireAuthenticationManager('httpBasic()');
      // A challenge would make the browser put its password dialog over a script's page.
      chain.addChallenge((request, error) =>
        error.status === 401 && !isXmlHttpRequest(request) ? challenge : undefined,
      );
      const filter = new BuiltInFilter('basic', (exchange, next) => {
        const encoded = credentialsFor(exchange.request, 'Basic');
        if (encoded === undefined) return next(exchange);
        const token = decode(encoded);
        const known = exchange.authentication;
        if (trustLevel(known) === 'full' && known?.name === token.name) return next(exchange);
        return verifyLogin(manager, token).then((authentication) => {
          exchange.authentication = authentication;
          return next(exchange);
        });
      });
      chain.addFilterAt(filter, 'basic');
    },
  };
}

/** A realm as a challenge spells it. */
export function quotedRealm(realm: string): string {
  if (typeof realm !== 'string' || !/^[ -~]*$/.test(realm)) {
    throw new ConfigurationError('A realm must be printable ASCII text.');
  }
  return `"${realm.replace(/["\\]/g, '\\$&')}"`;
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
