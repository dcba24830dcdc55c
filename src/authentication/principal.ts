import type { Awaitable } from '../core/awaitable.js';
import { InternalAuthenticationServiceException } from '../core/exceptions.js';
import type { UserDetails } from '../core/user-details.js';

/** A plain copy of a user, without `password` or any other field that holds the stored hash. */
export function plainPrincipal(user: object): Record<string, unknown> {
  return withoutHash(user, (user as Partial<UserDetails>).password);
}

/** The principal for `user`: what `toPrincipal` makes, or the plain copy. Neither has the hash. */
export async function principalFor<User extends UserDetails>(
  user: User,
  toPrincipal?: (user: User) => Awaitable<unknown>,
): Promise<unknown> {
  if (!toPrincipal) return plainPrincipal(user);
  const principal = await toPrincipal(user);
  if (typeof principal === 'string' && principal !== '') return principal;
  const { username, name } = (principal ?? {}) as Record<string, unknown>;
  if (!isObject(principal) || typeof (username ?? name) !== 'string') {
    // Nameless users would all be one user to sessions and to rules that compare names.
    throw new InternalAuthenticationServiceException(
      'toPrincipal must give a name, or an object with a username.',
    );
  }
  return withoutStoredHash(principal, user);
}

/** `principal` itself, unless it holds a password or `user`'s stored hash: then a copy without. */
export function withoutStoredHash(principal: unknown, user?: UserDetails): unknown {
  if (!isObject(principal)) return principal;
  const hash = user?.password || (principal as Partial<UserDetails>).password;
  return holds(principal, hash) ? withoutHash(principal, hash) : principal;
}

/** Copies arrays, dates and plain objects at every depth; other instances are shared. */
export function copyData<T>(value: T, copies = new Map<unknown, unknown>()): T {
  if (value instanceof Date) return new Date(value) as T;
  if (!Array.isArray(value) && !isPlainObject(value)) return value;
  if (copies.has(value)) return copies.get(value) as T;
  const copy = Array.isArray(value) ? [] : {};
  copies.set(value, copy);
  for (const [key, field] of Object.entries(value as object)) {
    if (key !== '__proto__') Reflect.set(copy, key, copyData(field, copies));
  }
  return copy as T;
}

/** Whether `value` is an object literal, not an instance of a class. */
export function isPlainObject(value: unknown): boolean {
  if (!isObject(value)) return false;
  const prototype: unknown = Object.getPrototypeOf(value);
  return prototype === Object.prototype || prototype === null;
}

function withoutHash(source: object, hash: unknown): Record<string, unknown> {
  const fields = Object.entries(source).filter(
    ([key, value]) => key !== 'password' && typeof value !== 'function' && !holds(value, hash),
  );
  // On a class these two may be getters, which Object.entries does not see.
  const { username, authorities } = source as Partial<UserDetails>;
  if (username !== undefined) fields.push(['username', username]);
  if (authorities !== undefined) fields.push(['authorities', authorities]);
  return copyData(Object.fromEntries(fields));
}

/** Searches at every depth, because an ORM keeps the row's columns in fields of its own. */
function holds(root: unknown, hash: unknown): boolean {
  if (typeof hash !== 'string' || hash === '') return false;
  // An application may put the `{id}` before a column that it also passes on as it is.
  const bareHash = hash.replace(/^\{(?!noop\})[^}]*\}(?=.)/, '');
  const reached = new Set([root]);
  for (const value of reached) {
    if (value === hash || value === bareHash) return true;
    if (!isObject(value) || ArrayBuffer.isView(value)) continue;
    const inner =
      value instanceof Map || value instanceof Set ? value.values() : Object.values(value);
    for (const field of inner) reached.add(field);
  }
  return false;
}

function isObject(value: unknown): value is object {
  return typeof value === 'object' && value !== null;
}
