import {
  createPrivateKey,
  createPublicKey,
  createSecretKey,
  type JsonWebKey,
  KeyObject,
} from 'node:crypto';
import { ConfigurationError } from '../../core/exceptions.js';
import { checkOptions } from '../../core/options.js';
import { checkType } from './claims.js';
import {
  algorithmsFor,
  peek,
  type SignatureCheck,
  signatureCheck,
  signer,
  type TokenAlgorithm,
} from './signature.js';
import { type Claims, invalidToken } from './token-verifier.js';

/** PEM text or bytes, a JWK, or a `KeyObject`. */
export type KeyInput = string | Uint8Array | JsonWebKey | KeyObject;

/** One key: exactly one of `secret`, `base64Secret`, `privateKey` and `publicKey`. */
export interface TokenKey {
  /** Written into tokens, and picks the key when they return. One key may go without. */
  readonly kid?: string;
  /** Default: the provider's; else HS512, RS256, the curve's ES algorithm or EdDSA, by the key. */
  readonly algorithm?: TokenAlgorithm;
  /** UTF-8 text or bytes, at least as long as the algorithm's hash: 64 bytes for HS512. */
  readonly secret?: string | Uint8Array;
  /** The bytes of `secret`, in base64. */
  readonly base64Secret?: string;
  /** The signing half of a key pair. A key without it only verifies. */
  readonly privateKey?: KeyInput;
  /** For a key that only verifies. */
  readonly publicKey?: KeyInput;
}

/** Public keys, as a JWKS endpoint serves them. */
export interface JsonWebKeySet {
  keys: JsonWebKey[];
}

/** What holds for every key of a provider. */
export interface KeyPolicy {
  readonly algorithm: TokenAlgorithm | undefined;
  readonly allowWeakSecret: boolean;
}

interface LoadedKey {
  readonly kid: string | undefined;
  readonly check: SignatureCheck;
  readonly sign: ((claims: Claims) => string) | undefined;
  readonly publicJwk: JsonWebKey | undefined;
}

const SOURCES = ['secret', 'base64Secret', 'privateKey', 'publicKey'] as const;
const MAKE_SECRET = 'Make one with `openssl rand -base64 64` and pass it as base64Secret';

/** A fixed set of keys. The first signs; all verify. */
export class KeyRing {
  readonly #first: LoadedKey;
  readonly #byKid = new Map<unknown, LoadedKey>();

  constructor(keys: readonly TokenKey[], policy: KeyPolicy) {
    const loaded = Array.isArray(keys) ? keys.map((key: TokenKey) => load(key, policy)) : [];
    if (!loaded[0]) throw new ConfigurationError('keys must be a list of one or more keys.');
    this.#first = loaded[0];
    for (const key of loaded) this.#byKid.set(key.kid, key);
    if (this.#byKid.size < loaded.length) {
      throw new ConfigurationError('Give each key its own kid. Only one key may go without.');
    }
  }

  sign(claims: Claims): string {
    if (this.#first.sign) return this.#first.sign(claims);
    throw new ConfigurationError(
      'The first key signs, but it is a publicKey. Put a privateKey or a secret first.',
    );
  }

  /** The claims of a token that one of the keys signed. */
  check(token: string): Claims {
    const key = this.#byKid.size === 1 ? this.#first : this.#byKid.get(peek(token, 0).kid);
    if (!key) throw invalidToken("No key has the token's kid");
    const { header, payload } = key.check(token);
    checkType(header);
    return payload;
  }

  jwks(): JsonWebKeySet {
    const keys = [...this.#byKid.values()];
    return { keys: keys.flatMap(({ publicJwk }) => (publicJwk ? [{ ...publicJwk }] : [])) };
  }
}

/**
 * The bytes that an old JHipster application signs with, given its `jwt.secret` setting. It reads
 * the text as Base64, skipping other characters and dropping an incomplete last group.
 */
export function decodeJhipsterSecret(secret: string): Uint8Array {
  if (typeof secret !== 'string') {
    throw new ConfigurationError("decodeJhipsterSecret takes the text of JHipster's jwt.secret.");
  }
  const groups = secret.replace(/[^A-Za-z0-9+/=]/g, '').match(/.{4}/g) ?? [];
  return Buffer.concat(groups.map((group) => Buffer.from(group, 'base64')));
}

function load(given: TokenKey, policy: KeyPolicy): LoadedKey {
  checkOptions('A key', given, ['kid', 'algorithm', ...SOURCES]);
  const { kid } = given;
  if (kid !== undefined && (typeof kid !== 'string' || kid === '')) {
    throw new ConfigurationError("A key's kid must be text, such as '2026-01'.");
  }
  const key = keyObjectOf(given);
  const algorithm = chooseAlgorithm(key, given.algorithm ?? policy.algorithm);
  if (key.type === 'secret') checkSecret(key.export(), algorithm, policy.allowWeakSecret);
  const verifying = key.type === 'private' ? createPublicKey(key) : key;
  return {
    kid,
    check: signatureCheck(verifying, [algorithm]),
    sign: key.type === 'public' ? undefined : signer(key, algorithm, kid),
    publicJwk:
      verifying.type === 'public'
        ? {
            ...verifying.export({ format: 'jwk' }),
            ...(kid && { kid }),
            alg: algorithm,
            use: 'sig',
          }
        : undefined,
  };
}

function keyObjectOf(given: TokenKey): KeyObject {
  const { secret, base64Secret, privateKey, publicKey } = given;
  if (SOURCES.filter((name) => given[name] !== undefined).length !== 1) {
    throw new ConfigurationError(`A key needs exactly one of: ${SOURCES.join(', ')}.`);
  }
  if (privateKey !== undefined) return asymmetricKey('private', privateKey);
  if (publicKey !== undefined) return asymmetricKey('public', publicKey);
  const bytes = base64Secret === undefined ? secret : decodeBase64(base64Secret);
  if (!(typeof bytes === 'string' || bytes instanceof Uint8Array) || bytes.length === 0) {
    throw new ConfigurationError(`A secret must be text or bytes, and not empty. ${MAKE_SECRET}.`);
  }
  return createSecretKey(Buffer.from(bytes));
}

function asymmetricKey(type: 'private' | 'public', input: KeyInput): KeyObject {
  if (input instanceof KeyObject && input.type === type) return input;
  const create = type === 'private' ? createPrivateKey : createPublicKey;
  try {
    return typeof input === 'string' || input instanceof Uint8Array
      ? create(Buffer.from(input))
      : create({ key: input as JsonWebKey, format: 'jwk' });
  } catch {
    // No cause: Node's message can quote the input.
    throw new ConfigurationError(
      `${type}Key must be a ${type} key: unencrypted PEM, a JWK or a KeyObject.`,
    );
  }
}

function decodeBase64(text: string): Buffer {
  // openssl breaks its output into lines.
  const compact = typeof text === 'string' ? text.replace(/\s/g, '') : '?';
  const url = /^[\w-]*={0,2}$/.test(compact);
  if (!url && !/^[A-Za-z0-9+/]*={0,2}$/.test(compact)) {
    throw new ConfigurationError('base64Secret is not Base64. For plain text, use secret.');
  }
  return Buffer.from(compact, 'base64');
}

function chooseAlgorithm(key: KeyObject, wanted: TokenAlgorithm | undefined): TokenAlgorithm {
  const possible = algorithmsFor(key);
  if (!possible[0]) {
    throw new ConfigurationError(
      'This kind of key is not supported. Use RSA of 2048 bits or more, P-256, P-384, P-521 or Ed25519.',
    );
  }
  if (wanted === undefined) return possible[0];
  if (possible.includes(wanted)) return wanted;
  throw new ConfigurationError(`For this key, algorithm must be one of: ${possible.join(', ')}.`);
}

function checkSecret(secret: Buffer, algorithm: TokenAlgorithm, allowWeak: boolean): void {
  if (secret.includes('-----BEGIN ') || secret.includes('"kty"')) {
    throw new ConfigurationError(
      'The secret is a PEM or JWK key, and whoever knows a public one could forge tokens. ' +
        'Use keys: [{ privateKey }] or keys: [{ publicKey }].',
    );
  }
  // RFC 7518, section 3.2.
  const minimum = Number(algorithm.slice(2)) / 8;
  if (secret.length >= minimum || allowWeak) return;
  throw new ConfigurationError(
    `The secret has ${secret.length} bytes, and ${algorithm} needs ${minimum}. ${MAKE_SECRET}; ` +
      'or, to keep an existing one, set allowWeakSecret: true.',
  );
}
