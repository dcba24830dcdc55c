import type { Authentication } from '../core/authentication.js';
import {
  AccessDeniedException,
  ConfigurationError,
  FactorRequiredException,
  InsufficientAuthenticationException,
  RequestRejectedException,
} from '../core/exceptions.js';
import { factsOf, isSignedIn } from '../core/identity/trust-level.js';
import { checkOptions, integerOption } from '../core/options.js';
import { StateKey } from '../core/scope.js';
import { BuiltInFilter } from './built-in-filter.js';
import type { EndpointContext, PluginEndpoint } from './endpoints.js';
import { IDENTIFICATION_FAILURE } from './exception-translation/translator.js';
import type { Exchange } from './exchange.js';
import { type BodyFields, bodyKind, readBodyFields } from './http/body-fields.js';
import { type HttpRequest, isPageNavigation } from './http/request.js';
import type { LoginContext } from './login/context.js';
import { identify, passGate, refuse } from './login/gate.js';
import { pathOption } from './login/names.js';
import { RequestContext } from './login/request-context.js';
import { wantsJson } from './login/requests.js';
import { verifyLogin } from './login/verify.js';
import { CONTINUE, noteWantedPage, redirectToLoginStep } from './login/wanted-page.js';
import { endProviderSession } from './logout/single-logout.js';
import { endpointMatcher, withoutParameter } from './matching/endpoint-path.js';
import { checkNotCutOff } from './session/cut-offs.js';
import { loginsOf, sessionOf } from './session/session-support.js';

const FIELDS =
  'name method path wellKnown access returnTo ignoresCookies maxBodyBytes handle'.split(' ');

/** Why a bearer token's login may no longer manage its account: it was revoked, or that cannot be told. */
const REVOKED_LOGIN = new StateKey<Error>('revoked-login');

/** Where an endpoint answers. */
export function endpointPath({ path, wellKnown }: PluginEndpoint, routePrefix: string): string {
  return wellKnown === true ? path : routePrefix + path;
}

/** The filter that answers one of a plug-in's endpoints. */
export function endpointFilter(endpoint: PluginEndpoint, routePrefix: string): BuiltInFilter {
  checkEndpoint(endpoint);
  const { name, method, returnTo } = endpoint;
  const path = endpointPath(endpoint, routePrefix);
  const match = endpointMatcher(path);
  const maxBodyBytes = integerOption('maxBodyBytes', endpoint.maxBodyBytes, 16 * 1024);

  async function answer(exchange: Exchange, parameter: string | undefined): Promise<void> {
    const fields = method === 'POST' ? await readBody(exchange, maxBodyBytes) : undefined;
    noteWantedPage(exchange, fields?.get(CONTINUE));
    const context = new EndpointRequestContext(exchange, fields, parameter);
    try {
      if (context.ignoresCookies) await noteRevokedLogin(exchange);
      if (endpoint.access === 'account') requireAccountOwner(context);
      await endpoint.handle(context);
    } catch (error) {
      const step =
        returnTo === undefined || context.wantsJson ? undefined : stepFor(exchange, error);
      if (step === undefined) throw error;
      redirectToLoginStep(exchange, step, routePrefix + returnTo);
    }
    if (!exchange.response.committed) throw new Error(`The endpoint ${name} gave no answer.`);
  }

  return new BuiltInFilter(
    name,
    (exchange, next) => {
      const { request } = exchange;
      const found = request.method === method && match(request.rawPath);
      return found ? answer(exchange, found.parameter) : next(exchange);
    },
    [{ method, path }],
  );
}

/** The caller, if they may manage their own account. Anyone else is refused. */
export function requireAccountOwner(context: LoginContext): Authentication {
  const { authentication } = context;
  if (!authentication || !isSignedIn(authentication)) {
    throw context.get(IDENTIFICATION_FAILURE) ?? new InsufficientAuthenticationException();
  }
  const { actor, delegated } = factsOf(authentication);
  if (actor !== undefined || delegated === true) {
    throw new AccessDeniedException('A delegated or impersonated login may not manage the account');
  }
  const revoked = context.get(REVOKED_LOGIN);
  if (revoked) throw revoked;
  return authentication;
}

/** A token that cannot be revoked outlives a reset. It must not then add a factor, or sign the owner out. */
async function noteRevokedLogin(exchange: Exchange): Promise<void> {
  const { authentication: user, chain } = exchange;
  const since = user?.facts?.signedInAt;
  if (!user || since === undefined) return;
  await checkNotCutOff(loginsOf(chain), user.name, since).catch((error: Error) =>
    exchange.set(REVOKED_LOGIN, error),
  );
}

/** For a mechanism: whether its request gets JSON, by the same test as `POST /login`. */
export function isScript({ request }: LoginContext): boolean {
  return wantsJson(request as HttpRequest);
}

class EndpointRequestContext extends RequestContext implements EndpointContext {
  readonly wantsJson: boolean;
  readonly parameter: string | undefined;
  readonly field: EndpointContext['field'];
  readonly values: EndpointContext['values'];
  readonly #exchange: Exchange;

  constructor(exchange: Exchange, fields: BodyFields | undefined, parameter: string | undefined) {
    super(exchange);
    const { request } = exchange;
    const isFromPage = isPageNavigation(request) || bodyKind(request) === 'form';
    this.wantsJson = wantsJson(request) || request.ignoresCookies || !isFromPage;
    this.parameter = parameter;
    this.field = (name) => fields?.get(name);
    this.values = (name) => fields?.all(name)?.map((value) => asText(name, value));
    this.#exchange = exchange;
  }

  get pendingFactors(): readonly string[] | undefined {
    const { pending, login } = sessionOf(this.#exchange);
    if (pending || !login || isSignedIn(this.authentication)) return pending?.factors;
    // A session from before a policy is not partial, and is held back all the same.
    const failure = this.get(IDENTIFICATION_FAILURE);
    return failure instanceof FactorRequiredException ? failure.factors : undefined;
  }

  readonly verify = (token: Authentication): Promise<Authentication> =>
    verifyLogin(this.#exchange, token);

  readonly endProviderSession: EndpointContext['endProviderSession'] = (logout) =>
    endProviderSession(this.#exchange, logout);

  readonly admit = async (given: Authentication): Promise<Authentication> => {
    const exchange = this.#exchange;
    const { authentication, required } = await passGate(exchange, this, identify(exchange, given));
    const since = Math.min(factsOf(authentication).signedInAt ?? Infinity, exchange.startedAt);
    await checkNotCutOff(loginsOf(exchange.chain), authentication.name, since).catch(
      (error: unknown) => refuse(authentication, error),
    );
    if (required) throw new FactorRequiredException(required);
    return authentication;
  };
}

/** Where a form's sender must go first. The chain's own redirect would forget a POST's page. */
function stepFor({ chain, response }: Exchange, error: unknown): string | undefined {
  const { enabled, page, challengePages } = loginsOf(chain).pages;
  if (!enabled || response.committed || chain?.parts.translator.entryPoint) return undefined;
  if (error instanceof InsufficientAuthenticationException) return page;
  if (!(error instanceof FactorRequiredException)) return undefined;
  return error.factors.map((kind) => challengePages.get(kind)).find(Boolean) ?? page;
}

function asText(name: string, value: unknown): string {
  if (typeof value === 'string' || typeof value === 'number') return String(value);
  throw new RequestRejectedException(`The field ${name} must hold text`);
}

async function readBody({ request }: Exchange, maxBodyBytes: number): Promise<BodyFields> {
  const fields = await readBodyFields(request, maxBodyBytes);
  if (fields.extent === 'whole') return fields;
  // Some clients name a JSON body on every POST, even where there is none.
  if (request.header('content-length') === '0') return fields;
  const fault = fields.extent === 'partial' ? 'too large' : 'not what its Content-Type says';
  throw new RequestRejectedException(`The body is ${fault}`);
}

function checkEndpoint(endpoint: PluginEndpoint): void {
  checkOptions('An endpoint', endpoint, FIELDS);
  const { name, method, path, access } = endpoint;
  const fail = (fix: string): never => {
    throw new ConfigurationError(`The endpoint "${name}" ${fix}.`);
  };
  if (typeof name !== 'string' || typeof endpoint.handle !== 'function') {
    fail('needs a name and handle()');
  }
  if (!['GET', 'POST', 'DELETE'].includes(method)) fail('needs the method GET, POST or DELETE');
  if (access !== 'account' && access !== 'anyone') fail("needs access: 'account' or 'anyone'");
  pathOption(`${name}'s path`, withoutParameter(String(path)), '/account/phone');
  pathOption(`${name}'s returnTo`, endpoint.returnTo, '/account');
}
