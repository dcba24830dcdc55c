import { type Factor, type IdentityFacts, PLAIN_FACTS } from './facts.js';

const MAX_FACTORS = 16;

/**
 * Reads facts from JSON or from a caller's object, into a frozen copy that is also their stored
 * form. Undefined if any is malformed: dropping it could lift a restriction.
 */
export function decodeFacts(value: unknown): IdentityFacts | undefined {
  if (typeof value !== 'object' || value === null) return undefined;
  const given = value as Record<keyof IdentityFacts, unknown>;
  const { level, signedInAt, factors = [], realm, actor, tenant, delegated } = given;
  if (typeof level !== 'string' || !Object.hasOwn(PLAIN_FACTS, level)) return undefined;
  if (!Array.isArray(factors) || factors.length > MAX_FACTORS) return undefined;
  if (!factors.every(isFactor)) return undefined;

  const facts: { -readonly [Name in keyof IdentityFacts]: IdentityFacts[Name] } = {
    level: level as IdentityFacts['level'],
    factors: Object.freeze(factors.map(({ kind, at }) => Object.freeze({ kind, at }))),
  };
  if (isTime(signedInAt)) facts.signedInAt = signedInAt;
  else if (signedInAt !== undefined) return undefined;
  if (isText(realm)) facts.realm = realm;
  else if (realm !== undefined) return undefined;
  if (isActor(actor)) {
    const { name, until } = actor;
    facts.actor = Object.freeze(until === undefined ? { name } : { name, until });
  } else if (actor !== undefined) return undefined;
  if (isText(tenant)) facts.tenant = tenant;
  else if (tenant !== undefined) return undefined;
  const { tenantAuthorities: limit } = given;
  if (delegated === true && Array.isArray(limit) && limit.every(isText)) {
    facts.tenantAuthorities = Object.freeze([...limit]);
  } else if (limit !== undefined) return undefined;
  if (delegated === true) facts.delegated = true;
  else if (delegated !== undefined && delegated !== false) return undefined;
  return Object.freeze(facts);
}

/** `decodeFacts`, but a `TypeError` for malformed facts. */
export function requireFacts(value: unknown): IdentityFacts {
  const facts = decodeFacts(value);
  if (facts) return facts;
  throw new TypeError(
    `Facts need a level (${Object.keys(PLAIN_FACTS).join(', ')}), up to ${MAX_FACTORS} factors ` +
      'as { kind, at }, times in milliseconds, and text for realm, tenant and actor.name.',
  );
}

/** Whether `value` can name a kind of factor. Kinds appear in headers, so they are plain ASCII. */
export function isFactorKind(value: unknown): value is string {
  return typeof value === 'string' && /^[\w.:-]{1,100}$/.test(value);
}

function isFactor(value: unknown): value is Factor {
  const { kind, at } = (value ?? {}) as Partial<Factor>;
  return isFactorKind(kind) && isTime(at);
}

function isActor(value: unknown): value is NonNullable<IdentityFacts['actor']> {
  const { name, until } = (value ?? {}) as { name?: unknown; until?: unknown };
  return isText(name) && (until === undefined || isTime(until));
}

function isText(value: unknown): value is string {
  return typeof value === 'string' && value !== '';
}

function isTime(value: unknown): value is number {
  return Number.isFinite(value);
}
