/** One proof that a caller has given. */
export interface Factor {
  /** Such as `password` or `totp`. */
  readonly kind: string;
  /** When it was given, in milliseconds since 1970. */
  readonly at: number;
}

/** How a caller came to be known. Facts are not authorities: they grant nothing by themselves. */
export interface IdentityFacts {
  /** A `partial` login still lacks a factor, and is anonymous to every rule. */
  readonly level: 'anonymous' | 'partial' | 'remember-me' | 'full';
  /** In milliseconds since 1970, taken before the credentials were checked. */
  readonly signedInAt?: number | undefined;
  readonly factors: readonly Factor[];
  /** Which population of users the name belongs to. */
  readonly realm?: string | undefined;
  /** Who is impersonating this user, and until when, in milliseconds since 1970. */
  readonly actor?: { readonly name: string; readonly until?: number | undefined } | undefined;
  /** The one tenant that the credential is good for. */
  readonly tenant?: string | undefined;
  /** The most that a delegated credential may hold in a tenant. */
  readonly tenantAuthorities?: readonly string[] | undefined;
  /** True for a credential, such as an API key, that may not manage the account. */
  readonly delegated?: boolean | undefined;
}

const factsAt = (level: IdentityFacts['level']): IdentityFacts =>
  Object.freeze({ level, factors: Object.freeze([]) });

/** For each level, the facts of a caller about whom nothing else is known. */
export const PLAIN_FACTS = {
  anonymous: factsAt('anonymous'),
  partial: factsAt('partial'),
  'remember-me': factsAt('remember-me'),
  full: factsAt('full'),
} as const;

/** Whether a reader that does not know these facts would take the login for more than it is. */
export function isRestricted({ level, actor, tenant, delegated }: IdentityFacts): boolean {
  return level === 'partial' || actor !== undefined || tenant !== undefined || delegated === true;
}

/** The name of whoever is really calling: the impersonator, or else the user. */
export function actingName(login: { name: string; facts?: IdentityFacts | undefined }): string {
  return login.facts?.actor?.name ?? login.name;
}

/** Both lists as one, with the latest proof of each kind. */
export function mergeFactors(earlier: readonly Factor[], later: readonly Factor[]): Factor[] {
  const byKind = new Map<string, Factor>();
  for (const factor of [...earlier, ...later]) {
    if (factor.at >= (byKind.get(factor.kind)?.at ?? -Infinity)) byKind.set(factor.kind, factor);
  }
  return [...byKind.values()];
}
