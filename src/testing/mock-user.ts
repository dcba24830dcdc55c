import type { Authentication } from '../core/authentication.js';
import { UsernamePasswordAuthenticationToken } from '../core/tokens.js';
import { SecurityContextHolder } from '../core/context-holder.js';
import { ConfigurationError } from '../core/exceptions.js';
import type { GrantedAuthority, RoleName } from '../core/register.js';

/** A made-up user. Any other field becomes a field of the principal. */
export interface MockUser {
  /** Default: `user`. */
  readonly username?: string;
  /** Each gets the prefix `ROLE_`. Default: `['USER']`, unless there are `authorities`. */
  readonly roles?: readonly RoleName[];
  /** Taken as they are, and added to the roles. */
  readonly authorities?: readonly GrantedAuthority[];
  readonly [field: string]: unknown;
}

/** Runs `fn`, and all that it starts, as `user`: a name, a made-up user or an authentication. */
export function withMockUser<T>(user: string | MockUser | Authentication, fn: () => T): T {
  if (typeof fn !== 'function')
    throw new ConfigurationError('withMockUser takes a user, and then a function to run.');
  return SecurityContextHolder.run(mockAuthentication(user)(), fn);
}

/** Checks `user`, and gives a function that makes its authentication. */
export function mockAuthentication(user: string | MockUser | Authentication): () => Authentication {
  if (typeof user === 'string') return mockAuthentication({ username: user });
  if (typeof user !== 'object' || user === null || Array.isArray(user))
    throw new ConfigurationError("A mock user is a name, or such as { roles: ['ADMIN'] }.");
  if (isAuthentication(user)) return () => user;

  const { username = 'user', roles, authorities, password: _password, ...fields } = user;
  // Left as extra fields, these slips would test a plain user in silence.
  for (const [slip, meant] of [
    ['role', 'roles'],
    ['authority', 'authorities'],
  ] as const) {
    if (slip in fields && !roles && !authorities)
      throw new ConfigurationError(`A mock user with "${slip}" needs "${meant}" too, as a list.`);
  }
  if (typeof username !== 'string' || username === '')
    throw new ConfigurationError("A mock user's username must be text.");
  const granted = Object.freeze([
    ...names('roles', roles ?? (authorities ? [] : ['USER'])).map((role) =>
      role.startsWith('ROLE_') ? role : `ROLE_${role}`,
    ),
    ...names('authorities', authorities ?? []),
  ]);
  return () =>
    UsernamePasswordAuthenticationToken.authenticated(
      { ...fields, username, authorities: granted },
      null,
      granted,
    );
}

function isAuthentication(user: MockUser | Authentication): user is Authentication {
  return 'principal' in user && 'authenticated' in user;
}

function names(field: string, list: readonly string[]): readonly string[] {
  if (!Array.isArray(list) || !list.every((name) => typeof name === 'string' && name !== ''))
    throw new ConfigurationError(`A mock user's ${field} must be a list of names.`);
  return list as readonly string[];
}
