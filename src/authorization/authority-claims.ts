import { ConfigurationError } from '../core/exceptions.js';
import { roleAuthority } from './rule-settings.js';

/**
 * For each of a provider's claims or attributes: a prefix for its values, a function that gives a
 * value's authority or undefined, or false for none. In a token, a name may be a dotted path, and
 * these add to `{ scope: 'SCOPE_', scp: 'SCOPE_' }`.
 */
export type AuthorityClaims = Readonly<
  Record<string, string | false | ((value: string) => string | undefined)>
>;

/** The function for one entry of `AuthorityClaims`. A value that has the prefix already keeps it. */
export function authorityConverter(
  rule: AuthorityClaims[string],
): (value: string) => string | undefined {
  if (typeof rule === 'function') return rule;
  if (rule === false) return () => undefined;
  if (typeof rule === 'string') return (value) => roleAuthority(value, rule);
  throw new ConfigurationError(
    "authorityClaims gives each claim a prefix, a function or false: { groups: 'GROUP_' }.",
  );
}
