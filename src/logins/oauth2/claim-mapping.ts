import { type AuthorityClaims, authorityConverter } from '../../authorization/authority-claims.js';
import { ConfigurationError } from '../../core/exceptions.js';
import { log } from '../../core/logger.js';
import { textOption } from '../../core/options.js';
import { deepFreeze, usernameIn } from '../jwt/claims.js';
import { type Claims, invalidToken, type TokenPrincipal } from '../jwt/token-verifier.js';
import { leftOutClaims } from './left-out-claims.js';

export type { AuthorityClaims };

/** How another issuer's claims become a user. */
export interface ClaimMappingOptions {
  /**
   * A claim's name or dotted path, or a function. Default: the first of `sub`, `username`,
   * `user_name` and `client_id`; with several issuers, that after `<iss>#`.
   */
  readonly usernameClaim?: string | ((claims: Claims) => string);
  /** For example `{ 'realm_access.roles': 'ROLE_' }`. */
  readonly authorityClaims?: AuthorityClaims;
  /** Makes each request's principal; nothing refuses the token. */
  readonly toPrincipal?: (claims: Claims) => unknown;
}

/** The names in `ClaimMappingOptions`. */
export const MAPPING_OPTIONS = ['usernameClaim', 'authorityClaims', 'toPrincipal'];

const SCOPE_CLAIMS = { scope: 'SCOPE_', scp: 'SCOPE_' };

/** Gives the function that reads an access token's verified claims. It freezes them. */
export function identityMapper(
  options: ClaimMappingOptions,
  severalIssuers = false,
): (claims: Claims) => TokenPrincipal {
  const nameIn = nameReader(options.usernameClaim, severalIssuers);
  const authoritiesIn = authorityMapper(options.authorityClaims);
  return (claims) => {
    // RFC 9449 and RFC 8705: such a token is good only with a proof that we do not check.
    if (claims.cnf !== undefined)
      throw invalidToken('The token is bound to a key, so it is no bearer token');
    deepFreeze(claims);
    return { username: usernameIn(nameIn(claims)), authorities: authoritiesIn(claims), claims };
  };
}

/** Gives the function that finds the authorities in claims. Values that are not text give none. */
export function authorityMapper(
  given: AuthorityClaims = {},
): (claims: Claims) => readonly string[] {
  if (typeof given !== 'object' || given === null || Array.isArray(given)) throw badMapping();
  const rules = Object.entries<AuthorityClaims[string]>({ ...SCOPE_CLAIMS, ...given });
  const checkComplete = completenessCheck(
    rules.flatMap(([path, rule]) => (rule === false ? [] : path)),
  );
  const readers = rules.map(([path, rule]) => {
    const isScope = Object.hasOwn(SCOPE_CLAIMS, path);
    const toAuthority = converter(rule, isScope);
    return (claims: Claims) => {
      const value = claimAt(claims, path);
      // Only scopes are a list in one text. A group called "Not Admin" must stay one value.
      const values = isScope && typeof value === 'string' ? value.split(' ') : [value].flat();
      return values.filter(isText).map((one) => toAuthority(one));
    };
  });
  return (claims) => {
    checkComplete(claims);
    return Object.freeze([...new Set(readers.flatMap((read) => read(claims)).filter(isText))]);
  };
}

/** Groups that were left out must not read as none: a rule may keep out the members of one. */
function completenessCheck(paths: readonly string[]): (claims: Claims) => void {
  let hasWarned = false;
  return (claims) => {
    const names = leftOutClaims(claims);
    const needed = paths.find((path) => names.some((name) => `${path}.`.startsWith(`${name}.`)));
    if (needed !== undefined) {
      throw invalidToken(`The token leaves out ${needed}. Look that up with resolveClaims`);
    }
    if (hasWarned || !names.includes('groups')) return;
    hasWarned = true;
    log(
      'warn',
      "A token left out its user's groups. If your code reads claims.groups, set resolveClaims.",
    );
  };
}

function converter(
  rule: AuthorityClaims[string],
  isScope: boolean,
): (value: string) => string | undefined {
  // A scope is the client's choice, so it gets the prefix even if it has it already.
  return isScope && typeof rule === 'string' ? (value) => rule + value : authorityConverter(rule);
}

function nameReader(
  given: ClaimMappingOptions['usernameClaim'],
  severalIssuers: boolean,
): (claims: Claims) => unknown {
  if (typeof given === 'function') return given;
  const path = textOption('usernameClaim', given);
  if (path !== undefined) return (claims) => claimAt(claims, path);
  if (!severalIssuers) return defaultName;
  // A subject is unique only at its issuer, so one issuer must not name another's users.
  return (claims) => `${claims.iss as string}#${defaultName(claims)}`;
}

/** The client comes last, or all of its users would be one user. */
function defaultName(claims: Claims): string {
  return usernameIn(claims.sub ?? claims.username ?? claims.user_name ?? claims.client_id);
}

/** A name may itself hold dots, as `https://example.com/roles` does. */
function claimAt(node: unknown, path: string): unknown {
  if (typeof node !== 'object' || node === null) return undefined;
  if (Object.hasOwn(node, path)) return (node as Claims)[path];
  for (let dot = path.indexOf('.'); dot !== -1; dot = path.indexOf('.', dot + 1)) {
    const name = path.slice(0, dot);
    if (!Object.hasOwn(node, name)) continue;
    const value = claimAt((node as Claims)[name], path.slice(dot + 1));
    if (value !== undefined) return value;
  }
  return undefined;
}

function isText(value: unknown): value is string {
  return typeof value === 'string' && value !== '';
}

function badMapping(): ConfigurationError {
  return new ConfigurationError(
    "authorityClaims gives each claim a prefix, a function or false: { 'realm_access.roles': 'ROLE_' }.",
  );
}
