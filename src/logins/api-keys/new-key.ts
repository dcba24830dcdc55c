// What a new key may be given. All of it may come from a client.
import {
  AccessDeniedException,
  type Authentication,
  ConfigurationError,
  type IdentityFacts,
  InsufficientAuthenticationException,
  RequestRejectedException,
  SecurityContextHolder,
} from '../../core/index.js';
import { checkOptions, commonAuthorities, factsOf, trustLevel } from '../../plugin/index.js';
import type { KeyData } from './key-records.js';
import { text } from './messages.js';
import type { Settings } from './options.js';

/** Options of `ApiKeys.create`. */
export interface CreateApiKeyOptions {
  /** What the key is for, in up to 100 characters. */
  readonly name: string;
  /** Up to 50 that the owner holds. Default: none. */
  readonly authorities?: readonly string[] | undefined;
  /** Default: `lifetimeSeconds`. */
  readonly expiresInSeconds?: number | 'never' | undefined;
  /** The one tenant that the key is good for. */
  readonly tenant?: string | undefined;
  /** The most that it may hold in a tenant of its owner's. Default: nothing. */
  readonly tenantAuthorities?: readonly string[] | undefined;
}

type Problem =
  'invalid_name' | 'invalid_authorities' | 'invalid_expiry' | 'invalid_tenant' | 'too_many_keys';

/** A key cannot be made as it was asked for. It is answered with 400, and the client is told why. */
export class ApiKeyRequestException extends RequestRejectedException {
  override readonly code: Problem;

  constructor(code: Problem) {
    super(text(code));
    this.code = code;
  }
}

const MAX_NAME_LENGTH = 100;
const MAX_AUTHORITIES = 50;
/** As JSON. Two such lists must fit in a record. */
const MAX_LIST_CHARACTERS = 6000;
const OPTIONS = ['name', 'authorities', 'expiresInSeconds', 'tenant', 'tenantAuthorities'];

/** The facts of a caller who may make keys. Anyone else is refused. */
export function checkOwner(
  owner: Authentication | null | undefined,
  realm: string | undefined,
): IdentityFacts {
  if (!owner || trustLevel(owner) !== 'full') throw new InsufficientAuthenticationException();
  const facts = factsOf(owner);
  checkInPerson(facts);
  if (facts.realm === realm) return facts;
  throw new ConfigurationError(
    `The owner's realm is ${facts.realm ?? 'none'}, and that of these ApiKeys is ${realm ?? 'none'}. ` +
      'Make one ApiKeys for each realm, with the option realm.',
  );
}

/** `checkOwner`, and the same for the present caller: an application may have loaded `owner` anew. */
export function checkMaker(
  owner: Authentication | null | undefined,
  realm: string | undefined,
): IdentityFacts {
  const facts = checkOwner(owner, realm);
  const { authentication: caller } = SecurityContextHolder.getContext();
  if (!caller) return facts;
  const held = factsOf(caller);
  checkInPerson(held);
  const isOwner = held.level === 'full' && caller.name === owner?.name && held.realm === realm;
  // No second factor is asked of a key, so a password that was only just checked must not make one.
  if (!isOwner && facts.factors.length > 0) {
    throw new InsufficientAuthenticationException('Sign the owner in before making their API key');
  }
  return { ...facts, tenant: held.tenant ?? facts.tenant };
}

function checkInPerson({ delegated, actor }: IdentityFacts): void {
  if (!delegated && !actor) return;
  throw new AccessDeniedException('A delegated or impersonated login may not make API keys');
}

/** Checks what is asked for. `held` is what the owner's login and account both hold. */
export function readNewKey(
  settings: Settings,
  options: CreateApiKeyOptions,
  owner: IdentityFacts,
  held: readonly string[],
): Omit<KeyData, 'v' | 'id' | 'hint'> {
  checkOptions('ApiKeys.create', options, OPTIONS);
  const name = typeof options.name === 'string' ? options.name.trim() : '';
  if (!isLabel(name, MAX_NAME_LENGTH)) throw new ApiKeyRequestException('invalid_name');
  const authorities = subsetOf(options.authorities ?? [], (asked) =>
    commonAuthorities(asked, held, settings.roleHierarchy),
  );
  const createdAt = Date.now();
  const seconds = lifetimeOf(settings, options.expiresInSeconds);
  const expiresAt = seconds === 'never' ? null : createdAt + seconds * 1000;
  const tenant = tenantOf(owner, options.tenant);
  // These are compared with the owner's membership on each request.
  const tenantAuthorities = subsetOf(options.tenantAuthorities ?? [], (asked) => asked);
  return { name, authorities, tenant, tenantAuthorities, createdAt, expiresAt };
}

/** A login that is good for one tenant makes keys for that tenant only. */
function tenantOf(owner: IdentityFacts, tenant = owner.tenant): string | undefined {
  if (tenant === undefined || (isLabel(tenant, 255) && tenant === (owner.tenant ?? tenant))) {
    return tenant;
  }
  throw new ApiKeyRequestException('invalid_tenant');
}

function subsetOf(given: unknown, allowed: (asked: string[]) => readonly string[]): string[] {
  const isList =
    Array.isArray(given) &&
    given.length <= MAX_AUTHORITIES &&
    given.every((one) => isLabel(one, MAX_LIST_CHARACTERS)) &&
    JSON.stringify(given).length <= MAX_LIST_CHARACTERS;
  if (isList) {
    const asked = [...new Set(given)];
    const granted = allowed(asked);
    if (asked.every((one) => granted.includes(one))) return asked;
  }
  throw new ApiKeyRequestException('invalid_authorities');
}

function lifetimeOf(
  { lifetimeSeconds, maxLifetimeSeconds, allowNoExpiry }: Settings,
  asked: number | 'never' = lifetimeSeconds,
): number | 'never' {
  const isValid =
    asked === 'never'
      ? allowNoExpiry
      : Number.isInteger(asked) && asked > 0 && asked <= maxLifetimeSeconds;
  if (isValid) return asked;
  throw new ApiKeyRequestException('invalid_expiry');
}

function isLabel(value: unknown, maxLength: number): value is string {
  return (
    typeof value === 'string' && value.length <= maxLength && /^[^\p{Cc}\p{Cs}]+$/u.test(value)
  );
}
