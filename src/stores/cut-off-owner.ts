import { sideKeyOf } from './realm-keys.js';

/**
 * Whether a session's owner marks it as a cut-off. Evicting a session signs somebody out, but
 * evicting a cut-off would let a revoked cookie back in. The chain bounds each user's itself.
 */
export function isCutOffOwner(username: string | null): boolean {
  return username?.startsWith(sideKeyOf('cut-off', '')) === true;
}
