import { publishFailure } from '../../authentication/refusals.js';
import { LoginThrottle } from '../../authentication/throttle/login-throttle.js';
import type { Authentication } from '../../core/authentication.js';
import type { Awaitable } from '../../core/awaitable.js';
import { publishEvent } from '../../core/events.js';
import {
  AuthenticationServiceException,
  BadCredentialsException,
  SecurityException,
} from '../../core/exceptions.js';
import { isSignedIn } from '../../core/identity/trust-level.js';
import { callService } from '../../core/timeout.js';
import type { ChainBuilder } from '../chain-builder.js';
import type { AttemptLimiter } from './context.js';
import type { LoginMechanism } from './mechanism.js';

/** Counts one mechanism's attempts, and publishes their events, as a manager does for its own. */
export class MechanismLimiter implements AttemptLimiter {
  readonly #kind: string;
  readonly #throttle: LoginThrottle;
  readonly #chain: Pick<ChainBuilder, 'messages' | 'timeoutMs'>;

  constructor({ name, throttle }: LoginMechanism, chain: ChainBuilder) {
    this.#kind = `mechanism ${name}`;
    this.#throttle = new LoginThrottle(throttle === false ? undefined : throttle);
    this.#throttle.addScope({ realm: chain.realm, attemptStore: chain.stores?.attempts });
    this.#chain = { messages: chain.messages, timeoutMs: chain.timeoutMs };
  }

  attempt(
    username: string,
    verify: () => Awaitable<Authentication | null | undefined>,
  ): Promise<Authentication> {
    const verified = async (): Promise<Authentication> => {
      const authentication = await verify();
      if (authentication && isSignedIn(authentication)) return authentication;
      throw new BadCredentialsException();
    };
    return this.guard(username, verified, (authentication) => authentication);
  }

  /** Counts the attempt if `verify` rejects. `userOf` names whom its result has signed in, if anyone. */
  async guard<Result>(
    username: string,
    verify: () => Awaitable<Result>,
    userOf: (result: Result) => Authentication | undefined,
  ): Promise<Result> {
    const { messages, timeoutMs } = this.#chain;
    // A library may refuse a wrong code with a plain error, so only a declared outage is no guess.
    let isOutage = false;
    const watched = async (): Promise<Result> => {
      try {
        return await verify();
      } catch (error) {
        isOutage = error instanceof AuthenticationServiceException;
        throw error;
      }
    };
    try {
      const result = await this.#throttle.guard({
        kind: this.#kind,
        username: String(username),
        verify: () => callService('A login mechanism', timeoutMs, watched),
        wasJudged: () => !isOutage,
        messages,
      });
      const authentication = userOf(result);
      if (authentication) publishEvent('authentication-success', { authentication });
      return result;
    } catch (error) {
      if (error instanceof SecurityException) publishFailure(username, error);
      throw error;
    }
  }

  reset(username: string): Promise<void> {
    return this.#throttle.reset(username, this.#kind);
  }
}
