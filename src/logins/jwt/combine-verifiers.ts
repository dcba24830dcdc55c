import type { Authentication } from '../../core/authentication.js';
import { after, attempt, type Awaitable } from '../../core/awaitable.js';
import {
  ConfigurationError,
  FactorRequiredException,
  InternalAuthenticationServiceException,
  InvalidBearerTokenException,
  SecurityException,
} from '../../core/exceptions.js';
import { isSignedIn } from '../../core/identity/trust-level.js';
import { methodOf } from '../../core/options.js';
import { askService } from '../../core/timeout.js';
import { invalidToken, isSelfTimed, type TokenVerifier } from './token-verifier.js';

/** A verifier's one method. */
export type Verify = TokenVerifier['verify'];

type Check = (token: string) => Awaitable<Authentication>;

/** One check out of several verifiers. It gives a verified user, or throws. */
export function firstToAccept(
  verifiers: readonly (TokenVerifier | Verify)[],
  timeoutMs: number,
): Check {
  if (verifiers.length === 0) {
    throw new ConfigurationError('bearerToken needs a verifier: a TokenProvider, say.');
  }
  return verifiers.map((one) => checkWith(one, timeoutMs)).reduce(orElse);
}

/** What a bearer client is told of a failure: any other 401 means that its token is no good. */
export function asBearerRefusal(cause: unknown): SecurityException {
  if (!(cause instanceof SecurityException)) {
    return new InternalAuthenticationServiceException('A token verifier failed.', { cause });
  }
  const isPlain = isInvalid(cause) || cause instanceof FactorRequiredException;
  return cause.status !== 401 || isPlain
    ? cause
    : new InvalidBearerTokenException(cause.message, { cause });
}

function checkWith(verifier: TokenVerifier | Verify, timeoutMs: number): Check {
  const verify = methodOf<'verify', Verify>("bearerToken's verifier", verifier, 'verify');
  if (typeof verifier === 'object' && isSelfTimed(verifier)) {
    return (token) => after(verifier.verify(token), requireVerified);
  }
  return (token) =>
    after(
      askService('A token verifier', timeoutMs, () => verify(token)),
      requireVerified,
    );
}

function requireVerified(result: Authentication | null): Authentication {
  if (result && isSignedIn(result)) return result;
  throw invalidToken('The verifier gave no verified authentication');
}

/** If neither accepts and one could not tell, the answer is its outage: the token may be good. */
function orElse(earlier: Check, later: Check): Check {
  return (token) =>
    attempt(
      () => earlier(token),
      (firstCause) =>
        attempt(
          () => later(token),
          (secondCause) => {
            const [first, second] = [asBearerRefusal(firstCause), asBearerRefusal(secondCause)];
            if (!isInvalid(first)) throw first;
            throw isInvalid(second) ? invalidToken(`${first.message}; ${second.message}`) : second;
          },
        ),
    );
}

function isInvalid(error: SecurityException): boolean {
  return error instanceof InvalidBearerTokenException;
}
