import { createPublicKey, type JsonWebKey } from 'node:crypto';
import { after, type Awaitable, isPromiseLike } from '../../core/awaitable.js';
import { ConfigurationError } from '../../core/exceptions.js';
import { integerOption, textListOption } from '../../core/options.js';
import {
  algorithmsFor,
  peek,
  PUBLIC_KEY_ALGORITHMS,
  type PublicKeyAlgorithm,
  type SignatureCheck,
  signatureCheck,
} from '../jwt/signature.js';
import { type Claims, invalidToken } from '../jwt/token-verifier.js';
import { fetchJson, type Transport, unavailable } from './http.js';
import { keyMaySign } from './issuer-names.js';
import { type Freshness, RemoteValue } from '../../core/remote-value.js';

/** How an issuer's keys are fetched and used. */
export interface IssuerKeyOptions {
  /** Default: every RS, PS and ES algorithm and EdDSA, each only with a key that is meant for it. */
  readonly algorithms?: readonly PublicKeyAlgorithm[];
  /** How long keys are used before they are fetched again. Default: 300. */
  readonly keyCacheSeconds?: number;
  /** For how much longer they serve while the issuer is down; then 503. Default: 3600. */
  readonly maxStaleSeconds?: number;
  /** The least time between fetches for an unknown `kid`, and between failed ones. Default: 5. */
  readonly cooldownSeconds?: number;
  /** The longest wait for one answer from the issuer, or for `toPrincipal`. Default: 5000. */
  readonly timeoutMs?: number;
}

/** The names in `IssuerKeyOptions`. */
export const KEY_OPTIONS = [
  'algorithms',
  'keyCacheSeconds',
  'maxStaleSeconds',
  'cooldownSeconds',
  'timeoutMs',
];

/** `IssuerKeyOptions`, checked. */
export interface KeySettings extends Freshness {
  readonly algorithms: readonly string[];
  readonly timeoutMs: number;
}

/** The keys of one fetch. A later fetch gives another object. */
export type KeySet = readonly PublishedKey[];

interface PublishedKey {
  readonly kid: unknown;
  /** Whom the key signs for, if it says. */
  readonly issuer: unknown;
  readonly algorithms: readonly unknown[];
  readonly check: SignatureCheck;
}

const MAX_KEYS = 100;

/** Checks the options and fills in the defaults. */
export function keySettings(options: IssuerKeyOptions): KeySettings {
  const algorithms = textListOption('algorithms', options.algorithms ?? PUBLIC_KEY_ALGORITHMS);
  if (!algorithms.every((name) => PUBLIC_KEY_ALGORITHMS.includes(name as PublicKeyAlgorithm))) {
    throw new ConfigurationError(
      `algorithms may hold: ${PUBLIC_KEY_ALGORITHMS.join(', ')}. For a shared secret, use a TokenProvider.`,
    );
  }
  return {
    algorithms,
    maxAgeMs: integerOption('keyCacheSeconds', options.keyCacheSeconds, 300) * 1000,
    maxStaleMs: integerOption('maxStaleSeconds', options.maxStaleSeconds, 3600, 0) * 1000,
    cooldownMs: integerOption('cooldownSeconds', options.cooldownSeconds, 5) * 1000,
    timeoutMs: integerOption('timeoutMs', options.timeoutMs, 5000),
  };
}

/** One issuer's published keys. Of a token's header, only `kid` and `alg` are ever read. */
export class IssuerKeys {
  readonly #keys: RemoteValue<KeySet>;
  readonly #algorithms: readonly unknown[];

  constructor(locate: () => Awaitable<string>, settings: KeySettings, transport: Transport) {
    this.#algorithms = settings.algorithms;
    this.#keys = new RemoteValue(
      async () => fetchKeys(await locate(), settings.algorithms, transport),
      settings,
    );
  }

  current(): Awaitable<KeySet> {
    return this.#keys.current();
  }

  /** The claims of a token that this issuer signed, and the keys that showed it. */
  check(token: string, header: Claims): Awaitable<{ claims: Claims; keys: KeySet }> {
    if (!this.#algorithms.includes(header.alg))
      throw invalidToken("The token's algorithm is not allowed");
    const current = this.current();
    const found = after(current, (keys) =>
      // Keys that we have just waited for are the latest already.
      isPromiseLike(current) || keyFor(token, header, keys) ? keys : this.#keys.latest(),
    );
    return after(found, (keys) => {
      const key = keyFor(token, header, keys);
      if (!key)
        throw invalidToken(
          "No key of the issuer has the token's kid and algorithm, and may sign for its iss",
        );
      return { claims: key.check(token).payload, keys };
    });
  }
}

/** A token with no `kid` has a key only if there is no choice. */
function keyFor(token: string, { kid, alg }: Claims, keys: KeySet): PublishedKey | undefined {
  const fitting = keys.filter(
    (key) =>
      (kid === undefined || key.kid === kid) &&
      key.algorithms.includes(alg) &&
      // The claims are unverified as yet, but the key that they pick must then verify them.
      (key.issuer === undefined || keyMaySign(key.issuer, peek(token, 1))),
  );
  return kid !== undefined || fitting.length === 1 ? fitting[0] : undefined;
}

async function fetchKeys(
  url: string,
  algorithms: readonly string[],
  transport: Transport,
): Promise<KeySet> {
  const { keys } = await fetchJson(url, transport);
  if (!Array.isArray(keys) || keys.length > MAX_KEYS) {
    throw unavailable(url, `Its answer is not a set of up to ${MAX_KEYS} keys`);
  }
  return keys.flatMap((jwk: JsonWebKey) => importKey(jwk, algorithms) ?? []);
}

/** A key that we cannot or may not use is passed over, as RFC 7517 asks. */
function importKey(jwk: JsonWebKey, allowed: readonly string[]): PublishedKey | undefined {
  try {
    const { kid, issuer, alg, use = 'sig', key_ops: operations = ['verify'] } = jwk;
    if (use !== 'sig' || !Array.isArray(operations) || !operations.includes('verify'))
      return undefined;
    const key = createPublicKey({ key: jwk, format: 'jwk' });
    const algorithms = algorithmsFor(key).filter(
      (name) => allowed.includes(name) && name === (alg ?? name),
    );
    const [first, ...others] = algorithms;
    return first && { kid, issuer, algorithms, check: signatureCheck(key, [first, ...others]) };
  } catch {
    return undefined;
  }
}
