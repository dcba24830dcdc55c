import { createPrivateKey, type KeyObject, sign } from 'node:crypto';
import { ConfigurationError } from '../../../core/index.js';
import { textOption } from '../../../plugin/index.js';
import type { Claims } from '../../jwt/token-verifier.js';
import type { LoginProvider } from './provider-options.js';

/** Options of `apple`. Any other option of a provider replaces the preset's. */
export interface AppleOptions extends Partial<Omit<LoginProvider, 'clientSecret'>> {
  /** The Services ID. */
  readonly clientId: string;
  readonly teamId: string;
  /** The id of the key for Sign in with Apple. */
  readonly keyId: string;
  /** The text of that key's `.p8` file. */
  readonly privateKey: string;
}

/** What Apple's ID tokens call their issuer. */
export const APPLE_ISSUER = 'https://appleid.apple.com';

const SECRET_SECONDS = 300;
const MAX_NAME_LENGTH = 100;

/** Sign in with Apple. It signs a short-lived client secret for each login. */
export function apple(options: AppleOptions): LoginProvider {
  const { teamId, keyId, privateKey, ...others } = options;
  const header = { alg: 'ES256', kid: textOption('keyId', keyId ?? '') };
  const names = { iss: textOption('teamId', teamId ?? ''), sub: others.clientId };
  const key = signingKey(privateKey);
  return {
    name: 'Apple',
    issuer: APPLE_ISSUER,
    // Not by discovery: that document has at times named another issuer than the tokens do.
    authorizationUri: `${APPLE_ISSUER}/auth/authorize`,
    tokenUri: `${APPLE_ISSUER}/auth/token`,
    jwksUri: `${APPLE_ISSUER}/auth/keys`,
    scopes: ['name', 'email'],
    responseMode: 'form_post',
    clientAuthentication: 'post',
    clientSecret() {
      const iat = Math.floor(Date.now() / 1000);
      const claims = { ...names, aud: APPLE_ISSUER, iat, exp: iat + SECRET_SECONDS };
      const signed = [header, claims]
        .map((part) => Buffer.from(JSON.stringify(part)).toString('base64url'))
        .join('.');
      const signature = sign('sha256', Buffer.from(signed), { key, dsaEncoding: 'ieee-p1363' });
      return `${signed}.${signature.toString('base64url')}`;
    },
    ...others,
  };
}

/**
 * Apple gives the user's name once, in the first callback's `user` field. Nothing signs that field,
 * so its address is never read.
 */
export function namesFromApple(field: string | null): Claims {
  let name: { firstName?: unknown; lastName?: unknown } | null | undefined;
  try {
    ({ name } = JSON.parse(field ?? '{}') as { name?: typeof name });
  } catch {
    return {};
  }
  const [given, family] = [name?.firstName, name?.lastName].map((part) =>
    typeof part === 'string' && part.length <= MAX_NAME_LENGTH && !/[\p{Cc}\p{Cs}]/u.test(part)
      ? part.trim()
      : '',
  );
  const whole = `${given} ${family}`.trim();
  return {
    ...(whole && { name: whole }),
    ...(given && { given_name: given }),
    ...(family && { family_name: family }),
  };
}

function signingKey(pem: string): KeyObject {
  try {
    // An environment variable often holds its line breaks as `\n`.
    const key = createPrivateKey(pem.replaceAll('\\n', '\n'));
    if (key.asymmetricKeyDetails?.namedCurve === 'prime256v1') return key;
  } catch {
    // Reported below, without the cause, which could quote the key.
  }
  throw new ConfigurationError("Apple's privateKey must be the text of the key's .p8 file.");
}
