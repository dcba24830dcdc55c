import {
  type Authentication,
  RememberMeAuthenticationToken,
  trustLevel,
  UsernamePasswordAuthenticationToken,
} from '../../core/authentication.js';
import { ConfigurationError } from '../../core/exceptions.js';
import type { SecurityRequest } from '../../core/security-request.js';
import { decodeAttribute, LOGIN } from './attributes.js';
import type { NewSession } from '../../stores/session-store.js';

/** What a session keeps of a login. It has no place for credentials. */
export interface StoredLogin {
  readonly name: string;
  readonly principal: unknown;
  readonly authorities: readonly string[];
  readonly level: 'full' | 'remember-me';
  readonly remoteAddress?: string | undefined;
  readonly userAgent?: string | undefined;
}

const MAX_USER_AGENT_LENGTH = 256;

/** Describes a verified user for the session. */
export function toStoredLogin(authentication: Authentication, from: SecurityRequest): StoredLogin {
  return {
    name: authentication.name,
    principal: withoutPassword(authentication.principal),
    authorities: authentication.authorities,
    level: trustLevel(authentication) === 'full' ? 'full' : 'remember-me',
    remoteAddress: from.remoteAddress,
    userAgent: from.header('user-agent')?.slice(0, MAX_USER_AGENT_LENGTH),
  };
}

/** A session's login, unless it has none, or one that is not exactly what we would have written. */
export function storedLoginOf(session: NewSession): StoredLogin | undefined {
  const login = decodeAttribute(session.attributes.get(LOGIN)) as Partial<StoredLogin> | undefined;
  const isSound =
    typeof login?.name === 'string' &&
    login.name === session.username &&
    (login.level === 'full' || login.level === 'remember-me') &&
    Array.isArray(login.authorities) &&
    login.authorities.every((authority) => typeof authority === 'string' && authority !== '');
  return isSound ? (login as StoredLogin) : undefined;
}

/** The token that later requests of the session run as. */
export function toAuthentication(login: StoredLogin): Authentication {
  const { name, principal, authorities } = login;
  const token =
    login.level === 'full'
      ? UsernamePasswordAuthenticationToken.authenticated(principal, null, authorities)
      : new RememberMeAuthenticationToken(principal, authorities);
  // An application's own token may have had a name that its principal does not show.
  return token.name === name ? token : Object.defineProperty(token, 'name', { value: name });
}

/** A hand-written login may pass the user just as it came from the database. */
function withoutPassword(principal: unknown): unknown {
  try {
    return JSON.parse(
      JSON.stringify(principal ?? null, (key, value: unknown) =>
        key === 'password' ? undefined : value,
      ),
    );
  } catch (cause) {
    throw new ConfigurationError(
      'A session keeps the principal as JSON, and this one has a BigInt or a cycle. ' +
        'Make a plain one with the toPrincipal option.',
      { cause },
    );
  }
}
