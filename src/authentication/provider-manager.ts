import {
  type Authentication,
  UsernamePasswordAuthenticationToken,
} from '../core/authentication.js';
import { attempt as guarded, type Awaitable } from '../core/awaitable.js';
import { publishEvent } from '../core/events.js';
import {
  AccountStatusException,
  AuthenticationException,
  ConfigurationError,
  InternalAuthenticationServiceException,
  ProviderNotFoundException,
  TooManyAttemptsException,
} from '../core/exceptions.js';
import { log } from '../core/logger.js';
import { messageFor, type Messages } from '../core/messages.js';
import { booleanOption, checkOptions, methodOf } from '../core/options.js';
import type { AuthenticationManager, AuthenticationProvider } from './authentication-manager.js';
import { eraseCredentials, ownCopy } from './erase-credentials.js';
import { LoginThrottle, type ThrottleOptions } from './login-throttle.js';
import { cameAfterVerdict, type ConstantTimeProvider, isRefusal } from './refusals.js';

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
  /** Limits on password guessing, or false for none. Default: the parent's, else the defaults. */
  readonly throttle?: ThrottleOptions | false;
}

/** What a manager and its parents share while they work on one token. */
interface Attempt {
  readonly managers: ProviderManager[];
  /** The results and errors that a publisher has been told of. */
  readonly published: Set<unknown>;
  throttled: boolean;
  /** Whether any provider judged the credentials, whatever went wrong afterwards. */
  judged: boolean;
}

/** Attempts that are with a parent now. The token is the key, so a parent may be wrapped. */
const delegated = new WeakMap<Authentication, Attempt>();

/** Asks its providers in turn, then its parent. It also throttles guessing and publishes events. */
export class ProviderManager implements AuthenticationManager {
  /** In the order they are asked. */
  readonly providers: readonly AuthenticationProvider[];
  readonly parent: AuthenticationManager | undefined;
  readonly #erase: boolean;
  readonly #publisher: AuthenticationEventPublisher | undefined;
  readonly #messages: Messages | undefined;
  readonly #throttle: LoginThrottle | undefined;

  constructor(providers: readonly AuthenticationProvider[], options: ProviderManagerOptions = {}) {
    const known = ['parent', 'eraseCredentials', 'eventPublisher', 'messages', 'throttle'];
    checkOptions('ProviderManager', options, known);
    const { parent, eventPublisher, messages, throttle } = options;
    checkParts(providers, options);
    this.providers = Object.freeze([...providers]);
    this.parent = typeof parent === 'function' ? { authenticate: parent } : parent;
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
    const shared = delegated.get(token);
    const isParent = shared !== undefined && !shared.managers.includes(this);
    const attempt: Attempt = isParent
      ? shared
      : { managers: [], published: new Set(), throttled: false, judged: false };
    attempt.managers.push(this);
    try {
      const verified = await this.#throttled(token, attempt);
      const result = ownCopy(verified);
      if (token.details)
        Reflect.set(result, 'details', { ...token.details, ...definedDetails(result) });
      if (this.#erase) eraseCredentials(result);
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

  #throttled(token: Authentication, attempt: Attempt): Promise<Authentication> {
    const verify = (): Promise<Authentication> => this.#verify(token, attempt);
    const isPasswordLogin = token instanceof UsernamePasswordAuthenticationToken;
    if (!this.#throttle || attempt.throttled || !isPasswordLogin) return verify();
    attempt.throttled = true;
    return this.#throttle.guard(token, {
      verify,
      wasJudged: () => attempt.judged,
      messages: this.#messages,
    });
  }

  async #verify(token: Authentication, attempt: Attempt): Promise<Authentication> {
    let failure: AuthenticationException | undefined;
    for (const [index, provider] of this.providers.entries()) {
      if ((await provider.supports(token)) !== true) continue;
      try {
        const result = await answerOf(provider, token, attempt);
        if (result) return result;
      } catch (error) {
        if (error instanceof AccountStatusException) await this.#imitateRefusals(token, index + 1);
        if (!(error instanceof AuthenticationException) || isFinal(error)) throw error;
        failure = error;
      }
    }
    if (this.parent) {
      delegated.set(token, attempt);
      try {
        const result = await answerOf(this.parent, token, attempt);
        if (result) return result;
      } catch (error) {
        if (!(error instanceof ProviderNotFoundException)) throw error;
      } finally {
        delegated.delete(token);
      }
    }
    throw (
      failure ?? new ProviderNotFoundException(messageFor('provider_not_found', this.#messages))
    );
  }

  /** A wrong password goes on to the later providers, so a locked account must not end sooner. */
  async #imitateRefusals(token: Authentication, from: number): Promise<void> {
    for (const provider of this.providers.slice(from)) {
      if (!('imitateRefusal' in provider) || (await provider.supports(token)) !== true) continue;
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
    if (attempt.managers.find((manager) => manager.#publisher === publisher) !== this) return;
    attempt.published.add(outcome);
    void guarded(
      () => publish(publisher),
      (err) => log('error', 'The authentication event publisher failed.', { err }),
    );
  }
}

function publishFailure(username: string, error: AuthenticationException): void {
  if (error instanceof TooManyAttemptsException) {
    publishEvent('throttled', { username, retryAfterSeconds: error.retryAfterSeconds });
  } else {
    publishEvent('authentication-failure', { username, error });
  }
}

async function answerOf(
  source: AuthenticationManager,
  token: Authentication,
  attempt: Attempt,
): Promise<Authentication | undefined> {
  let result;
  try {
    result = await source.authenticate(token);
  } catch (error) {
    if (isRefusal(error) && !(error instanceof ProviderNotFoundException)) attempt.judged = true;
    if (cameAfterVerdict(error)) attempt.judged = true;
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

function isFinal(error: AuthenticationException): boolean {
  return (
    error instanceof AccountStatusException ||
    error instanceof InternalAuthenticationServiceException
  );
}

/** A new token notes the request's address by itself, which must not hide the caller's details. */
function definedDetails({ details = {} }: Authentication): object {
  return Object.fromEntries(
    Object.entries(details ?? {}).filter(([, value]) => value !== undefined),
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
