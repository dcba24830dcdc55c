import {
  AuthenticationCredentialsNotFoundException,
  ConfigurationError,
  FactorRequiredException,
  InvalidBearerTokenException,
  type SecurityException,
  type SecurityRequest,
} from '../../core/index.js';
import {
  type Challenge,
  checkOptions,
  choiceOption,
  credentialsFor,
  type FailureOutcome,
  hasScheme,
  integerOption,
  log,
  quotedRealm,
  type SecurityConfigurer,
} from '../../plugin/index.js';
import { asBearerRefusal, firstToAccept, type Verify } from './combine-verifiers.js';
import { resourceMetadata, type ResourceMetadataOptions } from './resource-metadata.js';
import type { TokenVerifier } from './token-verifier.js';

/** Options of `bearerToken`. */
export interface BearerTokenOptions {
  /**
   * `reject` (the default) answers 401 even on a public route. `anonymous` goes on without a user,
   * and still answers `invalid_token` if access is then denied.
   */
  readonly onInvalidToken?: 'reject' | 'anonymous';
  /** Named in the challenge. Default: none. */
  readonly realm?: string;
  /** Publishes where clients get a token, and names that document in the challenge (RFC 9728). */
  readonly resourceMetadata?: ResourceMetadataOptions;
  /** The longest wait for a verifier of your own; the built-in ones have theirs. Default: 5000. */
  readonly timeoutMs?: number;
}

class BearerSlot {
  taken = false;
}

/**
 * Signs in each request that has `Authorization: Bearer`. It never opens a session, and such a
 * request's cookies are ignored. Of several verifiers, the first that accepts the token wins.
 */
export function bearerToken(
  verifier: TokenVerifier | Verify | readonly (TokenVerifier | Verify)[],
  options: BearerTokenOptions = {},
): SecurityConfigurer {
  checkOptions('bearerToken', options, [
    'onInvalidToken',
    'realm',
    'resourceMetadata',
    'timeoutMs',
  ]);
  const onInvalid = choiceOption('onInvalidToken', options.onInvalidToken, ['reject', 'anonymous']);
  const metadata =
    options.resourceMetadata === undefined ? undefined : resourceMetadata(options.resourceMetadata);
  const challenge = bearerChallenge(options.realm, metadata?.url);
  const verifiers = [verifier].flat();
  const verify = firstToAccept(verifiers, integerOption('timeoutMs', options.timeoutMs, 5000));

  function outcomeOf(cause: SecurityException): FailureOutcome {
    const error = asBearerRefusal(cause);
    const isInvalid = error instanceof InvalidBearerTokenException;
    if (isInvalid) log('info', `A bearer token was refused: ${error.message}`);
    // A later denial is then answered with this, so the client learns what it must do.
    return { error, proceed: onInvalid === 'anonymous' && error.status === 401 };
  }

  return {
    configure(chain) {
      const slot = chain.shared(BearerSlot);
      if (slot.taken) {
        throw new ConfigurationError(
          "Two bearerToken() on one chain would refuse each other's tokens. Use bearerToken([first, second]).",
        );
      }
      slot.taken = true;
      chain.addChallenge(challenge);
      if (metadata) chain.addEndpoint(metadata.endpoint);
      chain.ignoreCookiesWhen(hasBearerToken);
      chain.addLoginMechanism({
        name: 'bearer',
        position: 'bearer',
        lasts: 'request',
        throttle: false,
        appliesTo: hasBearerToken,
        authenticate: ({ request }) => verify(credentialsFor(request, 'Bearer') ?? ''),
        async isStillValid({ name, authorities }, { request }) {
          const now = await verify(credentialsFor(request, 'Bearer') ?? '');
          return now.name === name && authorities.every((one) => now.authorities.includes(one));
        },
        onFailure: (_context, error) => outcomeOf(error),
      });
      chain.addLoginListener({
        async revokingAll(username) {
          for (const one of verifiers) if ('revokingAll' in one) await one.revokingAll?.(username);
        },
        async closingAccount(username, reason) {
          for (const one of verifiers) {
            if ('closingAccount' in one) await one.closingAccount?.(username, reason);
          }
        },
      });
    },
  };
}

function hasBearerToken(request: SecurityRequest): boolean {
  return hasScheme(request, 'Bearer');
}

/** RFC 6750, section 3: an error code only for a request that carried a token. */
function bearerChallenge(realm: string | undefined, metadataUrl: string | undefined): Challenge {
  const parameters = realm === undefined ? [] : [`realm=${quotedRealm(realm)}`];
  if (metadataUrl !== undefined) parameters.push(`resource_metadata="${metadataUrl}"`);
  const spell = (...more: string[]): string =>
    `Bearer ${[...parameters, ...more].join(', ')}`.trimEnd();
  const plain = spell();
  const invalid = spell('error="invalid_token"');
  const insufficient = spell('error="insufficient_scope"');
  return (request, error) => {
    if (!hasBearerToken(request)) return error.status === 401 ? plain : undefined;
    // No scope would give a bearer request a session.
    if (error.status === 403)
      return error.code === 'session_unavailable' ? undefined : insufficient;
    if (error instanceof FactorRequiredException) return spell(...stepUpParameters(error));
    const nobody = error instanceof AuthenticationCredentialsNotFoundException;
    return error instanceof InvalidBearerTokenException || nobody ? invalid : plain;
  };
}

/** RFC 9470, section 3. */
function stepUpParameters({ factors, maxAgeSeconds }: FactorRequiredException): string[] {
  return [
    'error="insufficient_user_authentication"',
    `acr_values="${factors.join(' ')}"`,
    ...(maxAgeSeconds === undefined ? [] : [`max_age="${maxAgeSeconds}"`]),
  ];
}
