import type { Claims } from '../jwt/token-verifier.js';

/**
 * The `email` claim, if the issuer says that it has verified it. Apple and Cognito write that as
 * text, so a plain test of `email_verified` would take `"false"` for a yes.
 */
export function verifiedEmailOf({ email, email_verified: verified }: Claims): string | undefined {
  const isVerified = verified === true || verified === 'true';
  return isVerified && typeof email === 'string' && email !== '' ? email : undefined;
}
