import { channel } from 'node:diagnostics_channel';
import type { Authentication } from './authentication.js';
import { attempt, type Awaitable } from './awaitable.js';
import { ConfigurationError, type SecurityException } from './exceptions.js';
import { log } from './logger.js';
import { currentScope } from './scope.js';
import { AnonymousAuthenticationToken } from './tokens.js';

/** What every event about a change has. */
interface Change {
  /** The caller, such as an administrator. Anonymous outside a request, and during a login. */
  readonly authentication: Authentication;
}

type ChangeType = `${string}-change` | 'impersonation' | 'provider-link';

/** What each kind of event says. None holds a credential. */
export interface SecurityEventMap {
  /** An `AuthenticationManager` verified someone. With HTTP Basic, that is every request. */
  'authentication-success': { readonly authentication: Authentication };
  /** An attempt failed. `error` is the true reason, which the caller is not told. */
  'authentication-failure': { readonly username: string; readonly error: SecurityException };
  /** An attempt was refused unchecked, after too many guesses. */
  throttled: { readonly username: string; readonly retryAfterSeconds: number };
  /** A browser was signed in: by a form, a provider, a remember-me cookie or `login()`. */
  login: { readonly authentication: Authentication };
  /** A tenant or its members changed. `orphaned`: its last owner's account was deleted. */
  'tenant-change': Change & {
    readonly tenant: string;
    readonly change:
      | 'created'
      | 'renamed'
      | 'deleted'
      | 'orphaned'
      | 'invited'
      | 'invitation-cancelled'
      | 'joined'
      | 'roles-changed'
      | 'removed'
      | 'role-defined'
      | 'role-deleted';
    /** The member, the invited address and the roles that it concerns, if any. */
    readonly username?: string;
    readonly email?: string;
    readonly roles?: readonly string[];
  };
  /** `target` is the actor's own text if it was refused. A time-out or a revocation publishes nothing. */
  impersonation: Change & {
    readonly change: 'started' | 'ended' | 'refused';
    readonly actor: string;
    readonly target: string;
  };
  /** A user signed out. */
  logout: { readonly authentication: Authentication };
  /** One of a user's second factors changed. `reset` is an administrator's removal. */
  'factor-change': Change & {
    readonly username: string;
    readonly kind: string;
    readonly change: 'added' | 'removed' | 'renewed' | 'spent' | 'reset';
  };
  /** One of `wardkeep/accounts`' accounts changed. `reclaimed`: its mailbox's owner took it over. */
  'account-change': Change & {
    readonly username: string;
    readonly change:
      | 'created'
      | 'verified'
      | 'reclaimed'
      | 'password-reset'
      | 'password-changed'
      | 'email-changed'
      | 'updated'
      | 'disabled'
      | 'enabled'
      | 'deleted';
  };
  /** One of a user's API keys was made or revoked. */
  'api-key-change': Change & {
    readonly username: string;
    readonly id: string;
    readonly change: 'created' | 'revoked';
  };
  /** An identity at a provider was linked to a user, or unlinked by them. */
  'provider-link': Change & {
    readonly username: string;
    readonly provider: string;
    readonly issuer: string;
    readonly subject: string;
    readonly change: 'linked' | 'unlinked';
  };
  /** A rule refused a request (`GET /admin`) or a method (`Orders.cancel`). */
  denied: {
    readonly authentication: Authentication | undefined;
    readonly kind: 'request' | 'method';
    readonly resource: string;
    readonly error: SecurityException;
  };
}

/** One event. It is also published on the diagnostics channel `wardkeep:<type>`. */
export type SecurityEvent<Type extends keyof SecurityEventMap = keyof SecurityEventMap> = {
  [T in Type]: SecurityEventMap[T] & {
    readonly type: T;
    readonly timestamp: Date;
    readonly remoteAddress: string | undefined;
    /** Who is impersonating the caller, if anybody is. */
    readonly actor?: string;
  };
}[Type];

const channels = {
  'authentication-success': channel('wardkeep:authentication-success'),
  'authentication-failure': channel('wardkeep:authentication-failure'),
  throttled: channel('wardkeep:throttled'),
  login: channel('wardkeep:login'),
  'tenant-change': channel('wardkeep:tenant-change'),
  impersonation: channel('wardkeep:impersonation'),
  logout: channel('wardkeep:logout'),
  'factor-change': channel('wardkeep:factor-change'),
  'account-change': channel('wardkeep:account-change'),
  'api-key-change': channel('wardkeep:api-key-change'),
  'provider-link': channel('wardkeep:provider-link'),
  denied: channel('wardkeep:denied'),
} satisfies Record<keyof SecurityEventMap, unknown>;

/**
 * Calls `listener` for each event of one type in this process, and returns a function that stops
 * it. A listener that throws or rejects is logged and changes no decision.
 */
export function onSecurityEvent<Type extends keyof SecurityEventMap>(
  type: Type,
  listener: (event: SecurityEvent<Type>) => Awaitable<unknown>,
): () => void {
  if (!Object.hasOwn(channels, type)) {
    const types = Object.keys(channels).join(', ');
    throw new ConfigurationError(`There is no event "${type}". Use one of: ${types}.`);
  }
  if (typeof listener !== 'function') {
    throw new ConfigurationError(`onSecurityEvent needs a function to call for "${type}".`);
  }
  const subscriber = (event: unknown): void => {
    void attempt(
      () => listener(event as SecurityEvent<Type>),
      (err) => log('error', `A listener for "${type}" failed.`, { err }),
    );
  };
  channels[type].subscribe(subscriber);
  return () => void channels[type].unsubscribe(subscriber);
}

/** Tells the listeners, if there are any. */
export function publishEvent<Type extends keyof SecurityEventMap>(
  type: Type,
  fields: SecurityEventMap[Type],
): void {
  if (!channels[type].hasSubscribers) return;
  const scope = currentScope();
  const remoteAddress = scope?.exchange?.request.remoteAddress;
  const { authentication } = fields as { authentication?: Authentication };
  const actor = (authentication?.facts?.actor ?? scope?.authentication?.facts?.actor)?.name;
  const common = { type, timestamp: new Date(), remoteAddress, ...(actor && { actor }) };
  channels[type].publish(Object.freeze({ ...common, ...fields }));
}

/** `publishEvent` for a change that the present caller has made. */
export function publishChange<Type extends keyof SecurityEventMap & ChangeType>(
  type: Type,
  fields: Omit<SecurityEventMap[Type], 'authentication'>,
): void {
  const authentication = currentScope()?.authentication ?? new AnonymousAuthenticationToken();
  publishEvent(type, { ...fields, authentication } as SecurityEventMap[Type]);
}
