import type { Authentication } from '../../core/authentication.js';
import { ConfigurationError } from '../../core/exceptions.js';
import { decodeFacts, isFactorKind, requireFacts } from '../../core/identity/codec.js';
import { actingName, type IdentityFacts, isRestricted } from '../../core/identity/facts.js';
import { factsOf } from '../../core/identity/trust-level.js';
import type { SecurityRequest } from '../../core/security-request.js';
import {
  RememberMeAuthenticationToken,
  UsernamePasswordAuthenticationToken,
} from '../../core/tokens.js';
import { sideKeyOf, userKeyIn } from '../../stores/realm-keys.js';
import type { NewSession } from '../../stores/session-store.js';
import type { NamedCookie } from '../http/named-cookie.js';
import type { SessionView } from '../login/context.js';
import {
  decodeAttribute,
  encodeAttribute,
  LOGIN,
  pluginAttribute,
  REMEMBERED_SINCE,
  RESTRICTED_VERSION,
} from './attributes.js';

/** What a partial login is waiting for. */
export interface PendingFactor {
  /** The kinds of which one is needed. */
  readonly factors: readonly string[];
  /** Whether to remember the browser once the login is complete. */
  readonly rememberMe: boolean;
}

/** The cookie that a session was made under. */
export interface CookieScope {
  readonly name: string;
  readonly path?: string | undefined;
  readonly domain?: string | undefined;
}

/** Where a login came from. */
export interface ClientDetails {
  readonly remoteAddress?: string | undefined;
  readonly userAgent?: string | undefined;
}

/** What a session keeps of a login. It has no place for credentials. */
export interface StoredLogin extends ClientDetails {
  readonly name: string;
  readonly principal: unknown;
  readonly authorities: readonly string[];
  readonly facts: IdentityFacts;
  readonly pending?: PendingFactor | undefined;
  /** The `policyId` of the chain that let it in, if that had policies. */
  readonly policies?: string | undefined;
  /** Logins of the first format have none. */
  readonly cookie?: CookieScope | undefined;
  /** Names the form that the login came from. */
  readonly formId?: string | undefined;
  /** With `formId`: when that form's request arrived. */
  readonly submittedAt?: number | undefined;
  /** Under impersonation: the login that the session had before. */
  readonly actorLogin?: ActorLogin | undefined;
}

/** An impersonator's own login, and when its session would have ended. */
export interface ActorLogin extends StoredLogin {
  readonly expiresAt: number;
}

const MAX_USER_AGENT_LENGTH = 256;

/** Describes a verified user for the session. With `pending`, the login is partial. */
export function toStoredLogin(
  authentication: Authentication,
  from: SecurityRequest,
  pending?: PendingFactor,
): StoredLogin {
  return {
    name: authentication.name,
    principal: withoutPassword(authentication.principal),
    authorities: authentication.authorities,
    facts: requireFacts({ ...factsOf(authentication), ...(pending && { level: 'partial' }) }),
    pending,
    ...clientOf(from),
  };
}

/** What is kept of a request, so that a user can tell one device from another. */
export function clientOf(from: SecurityRequest): ClientDetails {
  return {
    remoteAddress: from.remoteAddress,
    userAgent: from.header('user-agent')?.slice(0, MAX_USER_AGENT_LENGTH),
  };
}

/** The attributes that hold a login. `level` and the second attribute are for the first format's reader. */
export function loginAttributes(login: StoredLogin): [name: string, text: string][] {
  const { level, signedInAt = 0 } = login.facts;
  const version = isRestricted(login.facts) ? RESTRICTED_VERSION : undefined;
  const attributes: [string, string][] = [[LOGIN, encodeAttribute({ ...login, level }, version)]];
  if (level === 'remember-me') attributes.push([REMEMBERED_SINCE, encodeAttribute(signedInAt)]);
  return attributes;
}

/** Whose session a store is told that it is. An impersonated one is the actor's. */
export function ownerOf({ name, facts }: StoredLogin): string {
  const key = userKeyIn(facts.realm, actingName({ name, facts }));
  return facts.level === 'partial' ? sideKeyOf('partial', key) : key;
}

/** A session's login, unless it has none, or one that is not exactly what we would have written. */
export function storedLoginOf(session: NewSession): StoredLogin | undefined {
  const stored = decodeAttribute(session.attributes.get(LOGIN), RESTRICTED_VERSION) as
    (Omit<StoredLogin, 'facts'> & { level?: unknown; facts?: unknown }) | null | undefined;
  if (typeof stored?.name !== 'string') return undefined;
  const { level, authorities, pending } = stored;
  const facts = decodeFacts(stored.facts ?? { level, signedInAt: firstFormatTime(session, level) });
  if (!facts || facts.level !== level || level === 'anonymous') return undefined;
  stored.facts = facts;
  const login = stored as StoredLogin;
  const isSound =
    ownerOf(login) === session.username &&
    (level === 'partial' ? isListOf(pending?.factors, isFactorKind) : pending === undefined) &&
    isListOf(authorities, (authority) => typeof authority === 'string' && authority !== '');
  return isSound ? login : undefined;
}

/** Another chain on the same store may have other users, and anyone can rename a cookie. */
export function isMadeFor(
  { cookie: made, facts }: StoredLogin,
  realm: string | undefined,
  { name, attributes }: NamedCookie,
): boolean {
  if (facts.realm !== realm) return false;
  if (!made) return true;
  // A cookie for a whole domain may be read by a host that names none.
  const sameDomain = !made.domain || !attributes.domain || made.domain === attributes.domain;
  return made.name === name && made.path === attributes.path && sameDomain;
}

/** The token of a stored login. */
export function toAuthentication(login: StoredLogin): Authentication {
  const { name, principal, authorities, facts } = login;
  const token =
    facts.level === 'remember-me'
      ? Object.assign(new RememberMeAuthenticationToken(principal, authorities), { facts })
      : new UsernamePasswordAuthenticationToken({
          principal,
          authorities,
          facts,
          authenticated: true,
        });
  // An application's own token may have had a name that its principal does not show.
  return token.name === name ? token : Object.defineProperty(token, 'name', { value: name });
}

/** The token of an impersonator's own login, if a stored login has a sound one. */
export function actorLoginIn({ facts, actorLogin }: StoredLogin): Authentication | undefined {
  const own = decodeFacts(actorLogin?.facts);
  if (!own || !actorLogin || actorLogin.name !== facts.actor?.name) return undefined;
  return toAuthentication({ ...actorLogin, facts: own });
}

/** A session as plug-ins see it. */
export function viewOf(session: NewSession): SessionView {
  const login = storedLoginOf(session);
  return {
    username: login?.name,
    level: login?.facts.level,
    get: (name) => decodeAttribute(session.attributes.get(pluginAttribute(name))),
  };
}

/** A session that a cookie opened is as old as the cookie, or it would outlive a cut-off between them. */
function firstFormatTime(session: NewSession, level: unknown): number {
  const time =
    level === 'full'
      ? session.createdAt
      : decodeAttribute(session.attributes.get(REMEMBERED_SINCE));
  return typeof time === 'number' ? time : 0;
}

function isListOf(list: unknown, fits: (item: unknown) => boolean): boolean {
  return Array.isArray(list) && list.every(fits);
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
