import type { Authentication } from '../../core/authentication.js';
import { ConfigurationError } from '../../core/exceptions.js';
import { isFactorKind } from '../../core/identity/codec.js';
import { factsOf, isInPerson } from '../../core/identity/trust-level.js';
import { checkOptions } from '../../core/options.js';

/** Options of `hasFactor` and `recentlyAuthenticated`. */
export interface FactorAgeOptions {
  /** How long ago the proof may have been given. */
  readonly maxAgeSeconds: number;
}

/** A proof that a rule asks for. */
export interface FactorDemand {
  /** Undefined if any kind will do. */
  readonly kind: string | undefined;
  readonly maxAgeSeconds: number | undefined;
  /** True if the rule names it by an authority, such as `FACTOR_OTT`. `oauth2` then covers `oauth2:google`. */
  readonly byAuthority?: boolean;
}

/** Reads the arguments of `hasFactor`. */
export function hasFactorDemand(kind: unknown, options: unknown = {}): FactorDemand {
  if (!isFactorKind(kind) || kind.startsWith('FACTOR_')) {
    throw new ConfigurationError(
      "hasFactor takes a kind of factor, such as 'password', 'totp' or 'passkey'.",
    );
  }
  return { kind, maxAgeSeconds: maxAgeIn('hasFactor', options) };
}

/** Reads the argument of `recentlyAuthenticated`. */
export function recencyDemand(options: unknown = {}): FactorDemand {
  const maxAgeSeconds = maxAgeIn('recentlyAuthenticated', options);
  if (maxAgeSeconds !== undefined) return { kind: undefined, maxAgeSeconds };
  throw new ConfigurationError('recentlyAuthenticated needs a time: { maxAgeSeconds: 300 }.');
}

/** A demand as an expression would spell it. */
export function describeFactorDemand({ kind, maxAgeSeconds }: FactorDemand): string {
  const age = maxAgeSeconds === undefined ? [] : [`{ maxAgeSeconds: ${maxAgeSeconds} }`];
  return kind === undefined
    ? `recentlyAuthenticated(${age.join()})`
    : `hasFactor(${[`'${kind}'`, ...age].join(', ')})`;
}

/** Whether the caller has given the proof. The `assumed` kinds count as given just now. */
export function meetsDemand(
  { kind, maxAgeSeconds = Infinity, byAuthority }: FactorDemand,
  authentication: Authentication,
  assumed?: readonly string[],
): boolean {
  if (!isInPerson(authentication)) return false;
  const fits = (given: string): boolean =>
    kind === undefined || (byAuthority ? given.split(':', 1)[0] : given) === kind;
  if (assumed?.some(fits)) return true;
  const oldest = Date.now() - maxAgeSeconds * 1000;
  return factsOf(authentication).factors.some((factor) => fits(factor.kind) && factor.at > oldest);
}

function maxAgeIn(rule: string, options: unknown): number | undefined {
  if (typeof options !== 'object' || options === null) {
    throw new ConfigurationError(`${rule} takes its time as { maxAgeSeconds: 300 }.`);
  }
  checkOptions(rule, options, ['maxAgeSeconds']);
  if (!('maxAgeSeconds' in options)) return undefined;
  const seconds = options.maxAgeSeconds;
  // No proof is ever young enough for zero, so the user would be asked again and again.
  if (typeof seconds === 'number' && Number.isSafeInteger(seconds) && seconds > 0) return seconds;
  throw new ConfigurationError(`${rule}'s maxAgeSeconds must be a whole number, 1 or more.`);
}
