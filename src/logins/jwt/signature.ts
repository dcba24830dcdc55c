import type { KeyObject } from 'node:crypto';
import '../../core/bundled-require.js';
import { createSigner, createVerifier, TOKEN_ERROR_CODES } from 'fast-jwt';
import { withoutStack } from '../../core/exceptions.js';
import { type Claims, invalidToken } from './token-verifier.js';

/** The algorithms that work with a public key. */
export const PUBLIC_KEY_ALGORITHMS: readonly PublicKeyAlgorithm[] = [
  'RS256',
  'RS384',
  'RS512',
  'PS256',
  'PS384',
  'PS512',
  'ES256',
  'ES384',
  'ES512',
  'EdDSA',
];

/** An algorithm that works with a public key. */
export type PublicKeyAlgorithm = `${'RS' | 'PS' | 'ES'}${256 | 384 | 512}` | 'EdDSA';

/** A signature algorithm. `none` is not one. */
export type TokenAlgorithm = `HS${256 | 384 | 512}` | PublicKeyAlgorithm;

/** Checks a token's signature, algorithm and `crit` header, and gives its parts, unchecked. */
export type SignatureCheck = (token: string) => { header: Claims; payload: Claims };

const MIN_RSA_BITS = 2048;
const ALGORITHM_BY_CURVE: Partial<Record<string, TokenAlgorithm>> = {
  prime256v1: 'ES256',
  secp384r1: 'ES384',
  secp521r1: 'ES512',
};

// Our own words, because the library's messages quote the token.
const REASONS: Partial<Record<string, string>> = {
  [TOKEN_ERROR_CODES.invalidAlgorithm]: "The token's algorithm is not the key's",
  [TOKEN_ERROR_CODES.invalidSignature]: "The token's signature is wrong",
  [TOKEN_ERROR_CODES.missingSignature]: 'The token has no signature',
  [TOKEN_ERROR_CODES.invalidCritHeader]: 'The token has a critical header that is not understood',
};

/** The algorithms that a key can serve, the usual one first. None for a weak or unknown key. */
export function algorithmsFor(key: KeyObject): readonly TokenAlgorithm[] {
  if (key.type === 'secret') return ['HS512', 'HS384', 'HS256'];
  const { modulusLength = 0, namedCurve = '' } = key.asymmetricKeyDetails ?? {};
  if (key.asymmetricKeyType === 'ed25519') return ['EdDSA'];
  if (key.asymmetricKeyType === 'rsa' && modulusLength >= MIN_RSA_BITS) {
    return PUBLIC_KEY_ALGORITHMS.filter((name) => /^[RP]S/.test(name));
  }
  const algorithm = ALGORITHM_BY_CURVE[namedCurve];
  return algorithm ? [algorithm] : [];
}

/** The check for one secret or public key. A token cannot choose outside `algorithms`. */
export function signatureCheck(
  key: KeyObject,
  algorithms: readonly [TokenAlgorithm, ...TokenAlgorithm[]],
): SignatureCheck {
  const verify: SignatureCheck = createVerifier({
    key: exportKey(key),
    algorithms: [...algorithms],
    complete: true,
    // Times are checked on each use of a token, cached or not: see claims.ts.
    ignoreExpiration: true,
    ignoreNotBefore: true,
  });
  return (token) => {
    try {
      return withoutStack(() => verify(token));
    } catch (error) {
      const { code = '' } = error as { code?: string };
      throw invalidToken(REASONS[code] ?? 'The token is malformed');
    }
  };
}

/** Signs claims with a secret or a private key. */
export function signer(
  key: KeyObject,
  algorithm: TokenAlgorithm,
  kid: string | undefined,
): (claims: Claims) => string {
  return createSigner<Claims>({ key: exportKey(key), algorithm, kid });
}

/** Reads the header (0) or the claims (1) before any check: only good for choosing a key. */
export function peek(token: string, part: 0 | 1): Claims {
  const start = part === 0 ? 0 : token.indexOf('.') + 1;
  const json = Buffer.from(token.substring(start, token.indexOf('.', start)), 'base64url');
  try {
    const value = withoutStack((): unknown => JSON.parse(json.toString()));
    if (typeof value === 'object' && value !== null) return value as Claims;
  } catch {
    // Refused below.
  }
  throw invalidToken('The token is malformed');
}

function exportKey(key: KeyObject): string | Buffer {
  if (key.type === 'secret') return key.export();
  return key.export({ type: key.type === 'public' ? 'spki' : 'pkcs8', format: 'pem' });
}
