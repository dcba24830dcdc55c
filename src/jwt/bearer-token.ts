import { type Authentication, trustLevel } from '../core/authentication.js';
import { after, type Awaitable, isPromiseLike } from '../core/awaitable.js';
import {
  AuthenticationCredentialsNotFoundException,
  ConfigurationError,
  InternalAuthenticationServiceException,
  InvalidBearerTokenException,
  SecurityException,
} from '../core/exceptions.js';
import { hasLogger, log } from '../core/logger.js';
import { checkOptions, choiceOption, integerOption, methodOf } from '../core/options.js';
import type { SecurityRequest } from '../core/security-request.js';
import { askService } from '../core/timeout.js';
import { quotedRealm } from '../web/login/basic/http-basic.js';
import { BuiltInFilter, type FilterStep, type RestOfChain } from '../web/built-in-filter.js';
import type { SecurityConfigurer } from '../web/chain-builder.js';
import type { Challenge } from '../web/exception-translation/handlers.js';
import { IDENTIFICATION_FAILURE, translateError } from '../web/exception-translation/translator.js';
import type { Exchange } from '../web/exchange.js';
import { credentialsFor, hasScheme } from '../web/http/request.js';
import { invalidToken, SELF_TIMED, type TokenVerifier } from './token-verifier.js';

type Verify = TokenVerifier['verify'];
type Verdict = Authentication | SecurityException;

/** Options of `bearerToken`. */
export interface BearerTokenOptions {
  /**
   * `reject` (the default) answers 401 even on a public route. `anonymous` goes on without a user,
   * and still answers `invalid_token` if access is then denied.
   */
  readonly onInvalidToken?: 'reject' | 'anonymous';
  /** Named in the challenge. Default: none. */
  readonly realm?: string;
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
  checkOptions('bearerToken', options, ['onInvalidToken', 'realm', 'timeoutMs']);
  const onInvalid = choiceOption('onInvalidToken', options.onInvalidToken, ['reject', 'anonymous']);
  const challenge = bearerChallenge(options.realm);
  const timeoutMs = integerOption('timeoutMs', options.timeoutMs, 5000);
  const [first, ...others] = [verifier].flat().map((one) => timed(one, timeoutMs));
  if (!first) throw new ConfigurationError('bearerToken needs a verifier: a TokenProvider, say.');
  const judge = others.map(judgeWith).reduce(orElse, judgeWith(first));

  const act = (verdict: Verdict, exchange: Exchange, next: RestOfChain): Awaitable<void> => {
    if (!(verdict instanceof SecurityException)) {
      exchange.authentication = verdict;
      return next(exchange);
    }
    if (!isInvalid(verdict)) return translateError(exchange, verdict);
    if (hasLogger()) log('info', `A bearer token was refused: ${verdict.message}`);
    if (onInvalid === 'reject') return translateError(exchange, verdict);
    // A later denial is then answered with this, so the client learns that it must refresh.
    exchange.set(IDENTIFICATION_FAILURE, verdict);
    return next(exchange);
  };

  const step: FilterStep = (exchange, next) => {
    const token = credentialsFor(exchange.request, 'Bearer');
    if (token === undefined) return next(exchange);
    const verdict = judge(token);
    if (!isPromiseLike(verdict)) return act(verdict, exchange, next);
    return after(verdict, (settled) => act(settled, exchange, next));
  };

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
      chain.ignoreCookiesWhen(hasBearerToken);
      chain.addFilterAt(new BuiltInFilter('bearer', step), 'bearer');
    },
  };
}

function timed(verifier: TokenVerifier | Verify, timeoutMs: number): Verify {
  const verify = methodOf<'verify', Verify>("bearerToken's verifier", verifier, 'verify');
  if (SELF_TIMED.has((verifier as { verify: object }).verify)) return verify;
  return (token) => askService('A token verifier', timeoutMs, () => verify(token));
}

function hasBearerToken(request: SecurityRequest): boolean {
  return hasScheme(request, 'Bearer');
}

function isInvalid(verdict: Verdict): boolean {
  return verdict instanceof InvalidBearerTokenException;
}

/** `attempt` and `after`, written out: every request would pay for their closures. */
function judgeWith(verify: Verify): (token: string) => Awaitable<Verdict> {
  return (token) => {
    try {
      const result = verify(token);
      if (!isPromiseLike(result)) return requireVerified(result);
      return Promise.resolve(result).then(requireVerified).catch(asRefusal);
    } catch (error) {
      return asRefusal(error);
    }
  };
}

function requireVerified(result: Authentication | null): Verdict {
  return result && trustLevel(result) !== 'anonymous'
    ? result
    : invalidToken('The verifier gave no verified authentication');
}

function asRefusal(cause: unknown): SecurityException {
  if (!(cause instanceof SecurityException)) {
    return new InternalAuthenticationServiceException('A token verifier failed.', { cause });
  }
  return cause.status !== 401 || isInvalid(cause)
    ? cause
    : new InvalidBearerTokenException(cause.message, { cause });
}

/** If neither accepts and one could not tell, the answer is its outage: the token may be good. */
function orElse(
  earlier: (token: string) => Awaitable<Verdict>,
  later: (token: string) => Awaitable<Verdict>,
): (token: string) => Awaitable<Verdict> {
  return (token) =>
    after(earlier(token), (first) => {
      if (!(first instanceof SecurityException)) return first;
      return after(later(token), (second) => {
        if (!(second instanceof SecurityException)) return second;
        if (!isInvalid(first)) return first;
        return isInvalid(second) ? invalidToken(`${first.message}; ${second.message}`) : second;
      });
    });
}

/** RFC 6750, section 3: an error code only for a request that carried a token. */
function bearerChallenge(realm: string | undefined): Challenge {
  const parameters = realm === undefined ? [] : [`realm=${quotedRealm(realm)}`];
  const spell = (...more: string[]): string =>
    `Bearer ${[...parameters, ...more].join(', ')}`.trimEnd();
  const plain = spell();
  const invalid = spell('error="invalid_token"');
  const insufficient = spell('error="insufficient_scope"');
  return (request, error) => {
    if (!hasBearerToken(request)) return error.status === 401 ? plain : undefined;
    if (error.status === 403) return insufficient;
    const nobody = error instanceof AuthenticationCredentialsNotFoundException;
    return isInvalid(error) || nobody ? invalid : plain;
  };
}
