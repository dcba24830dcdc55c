import type { Authentication } from '../authentication.js';
import { RememberMeAuthenticationToken, UsernamePasswordAuthenticationToken } from '../tokens.js';
import { requireFacts } from './codec.js';
import type { IdentityFacts } from './facts.js';
import { factsOf } from './trust-level.js';

/** A copy of a verified token, of the same class, with some of its facts replaced. */
export function withFacts<Token extends Authentication>(
  authentication: Token,
  facts: Partial<IdentityFacts>,
): Token {
  if (authentication?.authenticated !== true) {
    throw new TypeError('withFacts takes a verified token.');
  }
  return copyWith(authentication, {
    facts: requireFacts({ ...factsOf(authentication), ...facts }),
  });
}

/** A copy of a verified token, with other values in some fields. The token itself may be shared. */
export function copyWith<Token extends Authentication>(
  token: Token,
  changes: Partial<Pick<Authentication, 'facts' | 'principal' | 'details'>>,
): Token {
  const copy = blankLike(token);
  const fields: PropertyDescriptorMap = Object.getOwnPropertyDescriptors(token);
  for (const key of Reflect.ownKeys(fields)) {
    const field = fields[key] as PropertyDescriptor;
    if (!Object.hasOwn(changes, key)) Object.defineProperty(copy, key, unfrozen(field));
  }
  for (const [key, value] of Object.entries(changes)) {
    Object.defineProperty(copy, key, unfrozen({ value, enumerable: true }));
  }
  return copy as Token;
}

function unfrozen(field: PropertyDescriptor): PropertyDescriptor {
  return { ...field, configurable: true, ...('value' in field && { writable: true }) };
}

function blankLike(token: Authentication): object {
  const prototype: unknown = Object.getPrototypeOf(token);
  if (prototype === Object.prototype || prototype === null) return {};
  if (prototype === UsernamePasswordAuthenticationToken.prototype) {
    return UsernamePasswordAuthenticationToken.authenticated(null, token.credentials, []);
  }
  if (prototype === RememberMeAuthenticationToken.prototype) {
    return new RememberMeAuthenticationToken(null, []);
  }
  return standInFor(token);
}

/**
 * Any other class may have private fields, which nothing outside it can copy. So the copy inherits
 * from that class, and passes each call of its methods and accessors on to the original.
 */
function standInFor(token: Authentication): object {
  const forwarders = Object.create(Object.getPrototypeOf(token) as object) as object;
  for (
    let source = Object.getPrototypeOf(token) as object | null;
    source !== null && source !== Object.prototype;
    source = Object.getPrototypeOf(source) as object | null
  ) {
    for (const key of Reflect.ownKeys(source)) {
      if (key === 'constructor' || Object.hasOwn(forwarders, key)) continue;
      const value: unknown = Object.getOwnPropertyDescriptor(source, key)?.value;
      Object.defineProperty(forwarders, key, forwarder(token, key, value));
    }
  }
  return Object.create(forwarders) as object;
}

function forwarder(token: object, key: string | symbol, value: unknown): PropertyDescriptor {
  if (typeof value !== 'function') {
    return {
      get: (): unknown => Reflect.get(token, key),
      set: (next: unknown) => void Reflect.set(token, key, next),
    };
  }
  if (key !== 'toJSON') return { value: value.bind(token) as unknown, writable: true };
  return {
    value(this: Authentication): object {
      const { facts, principal, details } = this;
      const json = value.call(token) as object;
      const changed = Object.entries({ principal, details }).filter(
        ([name, field]) => name in json && field !== Reflect.get(token, name),
      );
      return { ...json, ...Object.fromEntries(changed), facts };
    },
  };
}
