import type { Authentication } from '../../core/authentication.js';
import { after, type Awaitable, isPromiseLike } from '../../core/awaitable.js';
import {
  AuthenticationException,
  BadCredentialsException,
  InternalAuthenticationServiceException,
  RequestRejectedException,
  SecurityException,
  FactorRequiredException,
} from '../../core/exceptions.js';
import { isSignedIn } from '../../core/identity/trust-level.js';
import { integerOption } from '../../core/options.js';
import { withTimeout } from '../../core/timeout.js';
import { BuiltInFilter, type RestOfChain } from '../built-in-filter.js';
import type { ChainBuilder } from '../chain-builder.js';
import { formIdOf } from '../csrf/csrf-token.js';
import { IDENTIFICATION_FAILURE, translateError } from '../exception-translation/translator.js';
import type { Exchange } from '../exchange.js';
import { type BodyFields, readBodyFields } from '../http/body-fields.js';
import { dropLogin, SIGNED_OUT } from '../logout/sign-out.js';
import { endpointMatcher } from '../matching/endpoint-path.js';
import { loginsOf, sessionOf } from '../session/session-support.js';
import { answerFailure, answerLogin } from './answers.js';
import type { MechanismContext } from './context.js';
import { type Admission, identify, install, passGate } from './gate.js';
import { MechanismLimiter } from './limiter.js';
import type { LoginMechanism, LoginProof, MechanismEndpoint } from './mechanism.js';
import { MechanismRequestContext } from './request-context.js';
import { type BrowserSignIn, type SignedIn, signIn } from './sign-in.js';
import { CONTINUE, noteWantedPage } from './wanted-page.js';

type Answer = Awaited<ReturnType<LoginMechanism['authenticate']>>;

/** The filter that asks one mechanism, and takes what it has verified through the gate. */
export function mechanismFilter(mechanism: LoginMechanism, chain: ChainBuilder): BuiltInFilter {
  // Now, so that a wrong value fails at start-up.
  maxBodyBytesOf(mechanism);
  const runner = new MechanismRunner(mechanism, chain);
  const { name, endpoints } = mechanism;
  if (!endpoints) return new BuiltInFilter(name, (exchange, next) => runner.pass(exchange, next));
  const routes = endpoints.map((endpoint) => ({ endpoint, match: endpointMatcher(endpoint.path) }));
  return new BuiltInFilter(
    name,
    (exchange, next) => {
      const { method, rawPath, ignoresCookies } = exchange.request;
      for (const { endpoint, match } of routes) {
        const found = endpoint.method === method && !ignoresCookies && match(rawPath);
        if (!found || (found.parameter !== undefined && hasFixedEndpoint(exchange))) continue;
        return runner.answer(exchange, endpoint, found.parameter);
      }
      return next(exchange);
    },
    endpoints.map(({ method, path }) => ({ method, path })),
  );
}

/** The fields that were posted to one of a mechanism's endpoints. */
export async function readLoginBody(
  { request }: Exchange,
  mechanism: LoginMechanism,
): Promise<BodyFields> {
  const fields = await readBodyFields(request, maxBodyBytesOf(mechanism));
  if (fields.extent === 'whole') return fields;
  const fault = fields.extent === 'partial' ? 'too large' : 'not what its Content-Type says';
  throw new RequestRejectedException(`The login's body is ${fault}`);
}

function maxBodyBytesOf({ maxBodyBytes }: LoginMechanism): number {
  return integerOption('maxBodyBytes', maxBodyBytes, 16 * 1024);
}

/** A fixed path wins over one with a `{name}`, whichever mechanism comes first. */
function hasFixedEndpoint({ request, chain }: Exchange): boolean {
  const { endpointPaths, formPaths } = loginsOf(chain).pages;
  return (request.method === 'GET' ? endpointPaths : formPaths).hasFixed(request.rawPath);
}

/** Another site must not choose the page to go to, or whether the user is remembered. */
function onlyFields(fields: BodyFields, names: readonly string[] | undefined): BodyFields {
  if (!names) return fields;
  return { ...fields, get: (name) => (names.includes(name) ? fields.get(name) : undefined) };
}

class MechanismRunner {
  readonly #mechanism: LoginMechanism;
  readonly #limiter: MechanismLimiter;
  readonly #timeoutMs: number;

  constructor(mechanism: LoginMechanism, chain: ChainBuilder) {
    this.#mechanism = mechanism;
    this.#limiter = new MechanismLimiter(mechanism, chain);
    this.#timeoutMs = chain.timeoutMs;
  }

  /** Signs in a request that is on its way to the application. Synchronous if the mechanism is. */
  pass(exchange: Exchange, next: RestOfChain): Awaitable<void> {
    const mechanism = this.#mechanism;
    if (mechanism.onlyIfUnknown && !isUnknown(exchange)) return next(exchange);
    if (mechanism.appliesTo?.(exchange.request) !== true) return next(exchange);
    const context = new MechanismRequestContext(exchange, mechanism.name, this.#limiter);
    let admitted: Awaitable<unknown>;
    try {
      const answer = this.#ask(context);
      // `bind`, here and below: a closure would cost the synchronous path an allocation too.
      admitted = isPromiseLike(answer)
        ? after(answer, this.#admit.bind(this, exchange, context))
        : this.#admit(exchange, context, answer);
    } catch (error) {
      return this.#refuse(exchange, context, error, next);
    }
    return isPromiseLike(admitted)
      ? this.#goOnLater(exchange, context, admitted, next)
      : next(exchange);
  }

  #goOnLater(
    exchange: Exchange,
    context: MechanismContext,
    admitted: PromiseLike<unknown>,
    next: RestOfChain,
  ): Promise<void> {
    return Promise.resolve(admitted).then(
      () => next(exchange),
      (error: unknown) => this.#refuse(exchange, context, error, next),
    );
  }

  /** Answers a request to one of the mechanism's endpoints. */
  async answer(
    exchange: Exchange,
    endpoint: MechanismEndpoint,
    parameter: string | undefined,
  ): Promise<void> {
    const mechanism = this.#mechanism;
    const { request, response } = exchange;
    const fields =
      request.method === 'POST'
        ? onlyFields(await readLoginBody(exchange, mechanism), endpoint.crossSiteFields)
        : undefined;
    const context = new MechanismRequestContext(
      exchange,
      mechanism.name,
      this.#limiter,
      fields,
      parameter,
    );
    noteWantedPage(exchange, fields?.get(CONTINUE));
    // What a handler throws is the application's own error, and no failed login.
    let isVetoed = false;
    const approve: BrowserSignIn['approve'] = async (held, user) => {
      isVetoed = true;
      await withTimeout('onSuccess', this.#timeoutMs, mechanism.onSuccess?.(request, held, user));
      isVetoed = false;
    };
    let done: SignedIn;
    try {
      const proof = proofIn(await this.#ask(context));
      if (response.committed) return;
      if (!proof) throw new BadCredentialsException();
      noteWantedPage(exchange, proof.wantedPage);
      done = await signIn(exchange, context, {
        ...proof,
        factor: proof.factor ?? mechanism.factor,
        formId: fields && formIdOf(exchange, fields),
        rememberMe: asksToBeRemembered(exchange, fields),
        ...(mechanism.onSuccess && { approve }),
        ...(mechanism.lasts === 'request' && { lasts: 'request' }),
      });
    } catch (error) {
      if (isVetoed || !(error instanceof AuthenticationException) || response.committed)
        throw error;
      if (error instanceof FactorRequiredException) throw error;
      if (error.status === 401 && mechanism.failureSignsOut) await dropLogin(exchange, context);
      await mechanism.onFailure?.(context, error);
      if (!response.committed)
        await answerFailure(exchange, error, fields, mechanism.failureMessage);
      return;
    }
    if (!response.committed) answerLogin(exchange, done);
  }

  /** What the mechanism makes of the request, through the throttle unless it has turned that off. */
  #ask(context: MechanismContext): Awaitable<Answer> {
    const mechanism = this.#mechanism;
    return mechanism.throttle === false
      ? mechanism.authenticate(context)
      : this.#askCounted(context);
  }

  #askCounted(context: MechanismContext): Promise<Answer> {
    const mechanism = this.#mechanism;
    let gaveNothing = false;
    const verify = async (): Promise<LoginProof | undefined> => {
      const proof = proofIn(await mechanism.authenticate(context));
      // A GET that the mechanism answers is a page, or a redirect to a provider, and no guess.
      const isPage =
        mechanism.endpoints && context.request.method === 'GET' && context.response.committed;
      if (proof ? isSignedIn(proof.authentication) : isPage) return proof;
      gaveNothing = !proof;
      throw new BadCredentialsException();
    };
    // Giving nothing counts as a wrong guess, but is no reason to refuse the request.
    return this.#limiter
      .guard(mechanism.username?.(context) ?? '', verify, (proof) => proof?.authentication)
      .catch((error: unknown) => (gaveNothing ? undefined : Promise.reject(error as Error)));
  }

  #admit(exchange: Exchange, context: MechanismContext, answer: Answer): Awaitable<unknown> {
    if (answer === null || answer === undefined) return undefined;
    const { lasts, factor } = this.#mechanism;
    if (lasts === 'request') {
      const token = tokenIn(answer);
      const admission = passGate(
        exchange,
        context,
        identify(exchange, token, factorIn(answer) ?? factor),
      );
      if (!isPromiseLike(admission)) return this.#install(exchange, token, admission);
      return after(admission, this.#install.bind(this, exchange, token));
    }
    const proof = { ...(proofIn(answer) as LoginProof), factor: factorIn(answer) ?? factor };
    const canSave = sessionOf(exchange).writable;
    return signIn(exchange, context, canSave ? proof : { ...proof, lasts: 'request' });
  }

  #install(exchange: Exchange, token: Authentication, admission: Admission): void {
    install(exchange, admission);
    exchange.signedInBy = { mechanism: this.#mechanism, token };
  }

  /** Answers, and does not throw: unwinding costs more than the rest of a refusal. */
  #refuse(
    exchange: Exchange,
    context: MechanismContext,
    cause: unknown,
    next: RestOfChain,
  ): Awaitable<void> {
    const error =
      cause instanceof SecurityException
        ? cause
        : new InternalAuthenticationServiceException(`The ${context.mechanism} login failed.`, {
            cause,
          });
    return after(this.#mechanism.onFailure?.(context, error), (outcome) => {
      if (exchange.response.committed) return undefined;
      if (outcome?.proceed !== true) return translateError(exchange, outcome?.error ?? error);
      if (outcome.error) exchange.set(IDENTIFICATION_FAILURE, outcome.error);
      return next(exchange);
    });
  }
}

function isUnknown(exchange: Exchange): boolean {
  if (exchange.authentication) return false;
  return !exchange.get(IDENTIFICATION_FAILURE) && !exchange.get(SIGNED_OUT);
}

/** The token in a mechanism's answer. The gate refuses it if it is anything else. */
function tokenIn(answer: Authentication | LoginProof): Authentication {
  const isProof = (answer as Partial<Authentication>).authenticated === undefined;
  return isProof ? (answer as LoginProof).authentication : (answer as Authentication);
}

function factorIn(answer: Authentication | LoginProof): string | undefined {
  return tokenIn(answer) === answer ? undefined : (answer as LoginProof).factor;
}

function proofIn(answer: Answer): LoginProof | undefined {
  if (answer === null || answer === undefined) return undefined;
  const authentication = tokenIn(answer);
  if (authentication === answer) return { authentication };
  const proof = answer as LoginProof;
  const { sessionValues, wantedPage, provedAt, factor, providerSession, lasts } = proof;
  return {
    authentication,
    sessionValues,
    wantedPage,
    provedAt,
    factor,
    providerSession,
    lasts,
    confirm: () => proof.confirm?.(),
  };
}

function asksToBeRemembered(exchange: Exchange, fields: BodyFields | undefined): boolean {
  const { rememberMeField } = loginsOf(exchange.chain).pages;
  if (rememberMeField === undefined || !fields) return false;
  // JSON clients, JHipster's among them, spell it in camel case.
  return /^(?:on|true|yes|1)$/i.test(fields.get(rememberMeField) ?? fields.get('rememberMe') ?? '');
}
