import { after, type Awaitable } from '../../core/awaitable.js';
import { functionOption, isRecord } from '../../core/options.js';
import { askService } from '../../core/timeout.js';
import { type Claims, invalidToken } from '../jwt/token-verifier.js';

/**
 * Looks up the claims that a verified token says it left out, such as `groups` for a user of Entra
 * ID who has over 200. It gives an object with text or a list of texts for each of `names`;
 * anything else refuses the token.
 */
export type ResolveClaims = (
  claims: Claims,
  context: { readonly names: readonly string[]; readonly accessToken: string },
) => Awaitable<Claims | null | undefined>;

/** Gives claims with what was left out of them, if there is a hook to find it. */
export type CompleteClaims = (claims: Claims, accessToken: string) => Awaitable<Claims>;

/** The claims that are to be found elsewhere (OpenID Connect Core, 5.6.2, and Entra ID's flag). */
export function leftOutClaims(claims: Claims): string[] {
  const { _claim_names: elsewhere, hasgroups } = claims;
  const names = isRecord(elsewhere) ? Object.keys(elsewhere as object) : [];
  if ((hasgroups === true || hasgroups === 'true') && !names.includes('groups')) {
    names.push('groups');
  }
  return names;
}

/** Makes the step that asks `resolveClaims`. The URLs in `_claim_sources` are never fetched. */
export function claimCompleter(
  given: ResolveClaims | undefined,
  timeoutMs: number,
): CompleteClaims {
  const resolve = functionOption('resolveClaims', given);
  return (claims, accessToken) => {
    const names = resolve ? leftOutClaims(claims) : [];
    if (!resolve || names.length === 0) return claims;
    const answer = askService('resolveClaims', timeoutMs, () =>
      resolve({ ...claims }, { names: [...names], accessToken }),
    );
    return after(answer, (found) => {
      const { _claim_names, _claim_sources, hasgroups, ...others } = claims;
      return { ...others, ...Object.fromEntries(names.map((name) => [name, copyOf(found, name)])) };
    });
  };
}

/** Only text or a list of texts: a Set or a list of objects would read as no groups. */
function copyOf(found: Claims | null | undefined, name: string): string | string[] {
  const value = found && Object.hasOwn(found, name) ? found[name] : undefined;
  if (typeof value === 'string') return value;
  // A copy, because claims get frozen.
  if (Array.isArray(value) && value.every((one) => typeof one === 'string')) return [...value];
  throw invalidToken(
    'resolveClaims must give each claim that was left out, as text or a list of texts',
  );
}
