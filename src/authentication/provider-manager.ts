import type { Authentication } from '../core/authentication.js';
import { attempt as guarded, type Awaitable } from '../core/awaitable.js';
import { publishEvent } from '../core/events.js';
import {
  AccountStatusException,
  AuthenticationException,
  ConfigurationError,
  InternalAuthenticationServiceException,
  ProviderNotFoundException,
} from '../core/exceptions.js';
import { signInTime } from '../core/identity/sign-in-time.js';
import { log } from '../core/logger.js';
import { messageFor, type Messages } from '../core/messages.js';
import { booleanOption, checkOptions, integerOption, methodOf } from '../core/options.js';
import { DEFAULT_DEADLINE_MS } from '../core/timeout.js';
import { UsernamePasswordAuthenticationToken } from '../core/tokens.js';
import type { AuthenticationManager, AuthenticationProvider } from './authentication-manager.js';
import { type Attempt, currentAttempt, runInAttempt } from './current-attempt.js';
import { finishedToken } from './finished-token.js';
import { type ConstantTimeProvider, isRefusal, publishFailure } from './refusals.js';
import { LoginThrottle, type ThrottleScope } from './throttle/login-throttle.js';
import type { ThrottleOptions } from './throttle/options.js';
import { timedHook } from './timed-hook.js';
import type { UserSource } from './user-source.js';

/** Hears how each attempt ended. It is not waited for, and its failure changes no decision. */
export interface AuthenticationEventPublisher {
  publishAuthenticationSuccess(result: Authentication): Awaitable<unknown>;
  /** `token` still holds the credentials that were tried. */
  publishAuthenticationFailure(
    error: AuthenticationException,
    token: Authentication,
  ): Awaitable<unknown>;
}

/** Options of `ProviderManager`. */
export interface ProviderManagerOptions {
  /** Is asked when no provider has verified the token. */
  readonly parent?: AuthenticationManager | AuthenticationManager['authenticate'];
  /** Drop the password from the result. Default true. */
  readonly eraseCredentials?: boolean;
  /** Told of each success and failure, once. It is not awaited. */
  readonly eventPublisher?: AuthenticationEventPublisher;
  /** Texts of the refusals. Default: the built-in ones, by Accept-Language. */
  readonly messages?: Messages;
  /** Limits on guessing, or false for none. Default: the parent's, else the defaults. */
  readonly throttle?: ThrottleOptions | false;
  /** How long one provider, or the parent, may take before the answer is 503. Default 30000. */
  readonly timeoutMs?: number;
}

/** Asks its providers in turn, then its parent. It also throttles guessing and publishes events. */
export class ProviderManager implements AuthenticationManager {
  /** In the order they are asked. */
  readonly providers: readonly AuthenticationProvider[];
  readonly parent: AuthenticationManager | undefined;
  /** The user stores of its providers and its parent, in the order they are asked. */
  readonly userSources: readonly UserSource[];
  readonly #timeoutMs: number;
  readonly #erase: boolean;
  readonly #publisher: AuthenticationEventPublisher | undefined;
  readonly #messages: Messages | undefined;
  readonly #throttle: LoginThrottle | undefined;

  constructor(providers: readonly AuthenticationProvider[], options: ProviderManagerOptions = {}) {
    const known = [
      'parent',
      'eraseCredentials',
      'eventPublisher',
      'messages',
      'throttle',
      'timeoutMs',
    ];
    checkOptions('ProviderManager', options, known);
    const { parent, eventPublisher, messages, throttle } = options;
    checkParts(providers, options);
    this.providers = Object.freeze([...providers]);
    this.parent = typeof parent === 'function' ? { authenticate: parent } : parent;
    this.userSources = Object.freeze(
      [...providers, this.parent].flatMap((one) => one?.userSources ?? []),
    );
    this.#timeoutMs = integerOption('timeoutMs', options.timeoutMs, DEFAULT_DEADLINE_MS);
    this.#erase = booleanOption('eraseCredentials', options.eraseCredentials, true);
    this.#publisher = eventPublisher;
    this.#messages = messages && methodOf('messages', messages, 'getMessage');
    // Children share their parent's count, or each would add to the guesses at its users.
    const inherited =
      throttle === undefined && parent instanceof ProviderManager ? parent.#throttle : undefined;
    this.#throttle = throttle === false ? undefined : (inherited ?? new LoginThrottle(throttle));
  }

  /** Gives the verified token, or rejects with an `AuthenticationException`. */
  async authenticate(token: Authentication): Promise<Authentication> {
    const shared = currentAttempt();
    const isParent = shared?.token === token && !shared.managers.includes(this);
    const attempt: Attempt = isParent
      ? shared
      : { token, managers: [], published: new Set(), throttled: false, judged: false };
    attempt.managers.push(this);
    const startedAt = signInTime();
    try {
      const verified = await runInAttempt(attempt, () => this.#throttled(attempt));
      const result = finishedToken(verified, token, { startedAt, erase: this.#erase });
      if (attempt.published.has(verified)) attempt.published.add(result);
      this.#tell(attempt, result, (publisher) => publisher.publishAuthenticationSuccess(result));
      if (!isParent) publishEvent('authentication-success', { authentication: result });
      return result;
    } catch (error) {
      if (!(error instanceof AuthenticationException)) throw error;
      this.#tell(attempt, error, (publisher) =>
        publisher.publishAuthenticationFailure(error, token),
      );
      if (!isParent) publishFailure(token.name, error);
      throw error;
    }
  }

  /** Lets a user who is throttled try a password again, from any address: after a reset, say. */
  async resetAttempts(username: string): Promise<void> {
    if (typeof username !== 'string') throw new TypeError('Give the name of a user.');
    await this.#throttle?.reset(username, 'password');
  }

  /** @internal Tells it of a chain that uses it, so that `resetAttempts` reaches that chain's counts. */
  addThrottleScope(scope: ThrottleScope): void {
    this.#throttle?.addScope(scope);
  }

  #throttled(attempt: Attempt): Promise<Authentication> {
    const { token } = attempt;
    const verify = (): Promise<Authentication> => this.#verify(attempt);
    if (!this.#throttle || attempt.throttled) return verify();
    attempt.throttled = true;
    return this.#throttle.guard({
      kind: token instanceof UsernamePasswordAuthenticationToken ? 'password' : 'token',
      username: token.name,
      secret: token.credentials,
      remoteAddress: token.details?.remoteAddress,
      verify,
      wasJudged: () => attempt.judged,
      messages: this.#messages,
    });
  }

  async #verify(attempt: Attempt): Promise<Authentication> {
    const { token } = attempt;
    let failure: AuthenticationException | undefined;
    for (const [index, provider] of this.providers.entries()) {
      if (!(await this.#supports(provider, token))) continue;
      try {
        const result = await this.#answerOf(provider, attempt);
        if (result) return result;
      } catch (error) {
        if (error instanceof AccountStatusException) await this.#imitateRefusals(token, index + 1);
        if (!(error instanceof AuthenticationException) || isFinal(error)) throw error;
        failure = error;
      }
    }
    try {
      const result = this.parent && (await this.#answerOf(this.parent, attempt));
      if (result) return result;
    } catch (error) {
      if (!(error instanceof ProviderNotFoundException)) throw error;
    }
    throw (
      failure ?? new ProviderNotFoundException(messageFor('provider_not_found', this.#messages))
    );
  }

  async #supports(provider: AuthenticationProvider, token: Authentication): Promise<boolean> {
    return (await this.#inTime(() => provider.supports(token))) === true;
  }

  async #answerOf(
    source: AuthenticationManager,
    attempt: Attempt,
  ): Promise<Authentication | undefined> {
    let result;
    try {
      result = await this.#inTime(() => source.authenticate(attempt.token));
    } catch (error) {
      if (isRefusal(error) && !(error instanceof ProviderNotFoundException)) attempt.judged = true;
      throw error;
    }
    if (result === null || result === undefined) {
      // "Not mine" may be how a provider answers a wrong password.
      attempt.judged = true;
      return undefined;
    }
    if (result.authenticated !== true) {
      throw new InternalAuthenticationServiceException(
        'A provider or parent must give a verified token, or null, or throw.',
      );
    }
    return result;
  }

  #inTime<T>(ask: () => Awaitable<T>): Promise<T> {
    return timedHook('An authentication provider', this.#timeoutMs, ask)(undefined);
  }

  /** A wrong password goes on to the later providers, so a locked account must not end sooner. */
  async #imitateRefusals(token: Authentication, from: number): Promise<void> {
    for (const provider of this.providers.slice(from)) {
      if (!('imitateRefusal' in provider) || !(await this.#supports(provider, token))) continue;
      await (provider as ConstantTimeProvider).imitateRefusal(token);
    }
    if (this.parent instanceof ProviderManager) await this.parent.#imitateRefusals(token, 0);
  }

  /** Publishes an outcome, unless a parent has, or a child is going to with the same publisher. */
  #tell(
    attempt: Attempt,
    outcome: unknown,
    publish: (publisher: AuthenticationEventPublisher) => Awaitable<unknown>,
  ): void {
    const publisher = this.#publisher;
    if (!publisher || attempt.published.has(outcome)) return;
    const first = attempt.managers.find((one) => #publisher in one && one.#publisher === publisher);
    if (first !== this) return;
    attempt.published.add(outcome);
    void guarded(
      () => publish(publisher),
      (err) => log('error', 'The authentication event publisher failed.', { err }),
    );
  }
}

function isFinal(error: AuthenticationException): boolean {
  return (
    error instanceof AccountStatusException ||
    error instanceof InternalAuthenticationServiceException
  );
}

function checkParts(
  providers: readonly AuthenticationProvider[],
  { parent, eventPublisher }: ProviderManagerOptions,
): void {
  const has = (part: unknown, ...methods: string[]): boolean =>
    methods.every((name) => typeof (part as Record<string, unknown> | null)?.[name] === 'function');
  if (
    !Array.isArray(providers) ||
    !providers.every((one) => has(one, 'supports', 'authenticate'))
  ) {
    throw new ConfigurationError(
      'ProviderManager takes a list of providers, each with supports() and authenticate().',
    );
  }
  if (parent !== undefined) methodOf('parent', parent, 'authenticate');
  else if (providers.length === 0) {
    throw new ConfigurationError('A ProviderManager needs a provider or a parent.');
  }
  const methods = ['publishAuthenticationSuccess', 'publishAuthenticationFailure'];
  if (eventPublisher !== undefined && !has(eventPublisher, ...methods)) {
    throw new ConfigurationError(`eventPublisher needs the methods ${methods.join(' and ')}.`);
  }
}
