import type { AttemptLimit } from '../../authentication/index.js';
import { type Authentication, type Awaitable, ConfigurationError } from '../../core/index.js';
import {
  checkOptions,
  checkStore,
  choiceOption,
  integerOption,
  type LoginContext,
  textListOption,
} from '../../plugin/index.js';
import type { SecondFactor } from './factor.js';

/** Which of a provider's claims say that it has checked a second factor. Any one value is enough. */
export interface ProviderTrust {
  readonly amr?: readonly string[];
  readonly acr?: readonly string[];
}

/** What the token endpoints need of a `TokenProvider` that has `refresh`. */
export interface TokenIssuer {
  createTokenPair(
    authentication: Authentication,
    options: { signedInAt?: number; claims?: Readonly<Record<string, unknown>> },
  ): Promise<object>;
  refresh(refreshToken: string): Promise<object>;
}

/** Options of `multiFactor`. */
export interface MultiFactorOptions {
  /** What users can enrol in, the preferred one first. */
  readonly factors: readonly SecondFactor[];
  /**
   * Who must have a factor, and is led to enrol. A user who has one is always asked for it.
   * Default: `enrolled`, which leads nobody.
   */
  readonly required?:
    | 'enrolled'
    | 'always'
    | ((authentication: Authentication, context: LoginContext) => Awaitable<boolean>);
  /** How old a proof may be when factors are changed. Default: 300. */
  readonly recentProofSeconds?: number;
  /** Limits on wrong codes, for each account. Default: 10 in 15 minutes, and 30 in a day. */
  readonly attempts?: readonly AttemptLimit[];
  /** Offers to skip the challenge in this browser for so long. Default: not offered. */
  readonly rememberBrowserSeconds?: number;
  /** By a provider's key in `oauth2Login`, or a bearer token's issuer. Default: none is trusted. */
  readonly trustProviders?: Readonly<Record<string, ProviderTrust>>;
  /** Turns on the endpoints under `/token`, for clients without cookies. */
  readonly tokens?: TokenIssuer;
}

/** The options, checked and filled in. */
export interface Settings extends MultiFactorOptions {
  readonly required: NonNullable<MultiFactorOptions['required']>;
  readonly recentProofSeconds: number;
  readonly attempts: readonly AttemptLimit[];
  readonly trustProviders: Readonly<Record<string, ProviderTrust>>;
}

const DEFAULT_ATTEMPTS = [
  { maxAttempts: 10, windowSeconds: 900 },
  { maxAttempts: 30, windowSeconds: 86_400 },
];

/** Checks the options and fills in the defaults. */
export function settingsOf(options: MultiFactorOptions): Settings {
  checkOptions('multiFactor', options, [
    ...['factors', 'required', 'recentProofSeconds', 'attempts'],
    ...['rememberBrowserSeconds', 'trustProviders', 'tokens'],
  ]);
  const { required, rememberBrowserSeconds: seconds, trustProviders = {}, tokens } = options;
  if (tokens !== undefined) checkStore('TokenProvider', tokens, ['createTokenPair', 'refresh']);
  return {
    factors: factorsOption(options.factors),
    required:
      typeof required === 'function'
        ? required
        : choiceOption('required', required, ['enrolled', 'always']),
    recentProofSeconds: integerOption('recentProofSeconds', options.recentProofSeconds, 300),
    attempts: options.attempts ?? DEFAULT_ATTEMPTS,
    ...(seconds !== undefined && {
      rememberBrowserSeconds: integerOption('rememberBrowserSeconds', seconds, 1),
    }),
    trustProviders: Object.fromEntries(
      Object.entries(trustProviders).map(([key, trust]) => [key, trustOption(key, trust)]),
    ),
    ...(tokens && { tokens }),
  };
}

function factorsOption(factors: readonly SecondFactor[]): SecondFactor[] {
  const list = Array.isArray(factors) ? [...(factors as SecondFactor[])] : [];
  const isSound = list.every((one) => typeof one?.configure === 'function');
  if (list.length > 0 && isSound && new Set(list.map(({ kind }) => kind)).size === list.length) {
    return list;
  }
  throw new ConfigurationError(
    'multiFactor needs factors, each kind once: [totp({ issuer, encryptionKey }), recoveryCodes()].',
  );
}

function trustOption(key: string, trust: ProviderTrust): ProviderTrust {
  checkOptions(`trustProviders.${key}`, trust, ['amr', 'acr']);
  const amr = trust.amr === undefined ? [] : textListOption('amr', trust.amr);
  const acr = trust.acr === undefined ? [] : textListOption('acr', trust.acr);
  if (amr.length + acr.length > 0) return { amr, acr };
  throw new ConfigurationError(`trustProviders.${key} needs values, such as { amr: ['mfa'] }.`);
}
