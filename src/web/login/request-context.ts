import type { UserLookup } from '../../authentication/user-lookup.js';
import type { Authentication } from '../../core/authentication.js';
import type { StateKey } from '../../core/scope.js';
import type { SecurityRequest } from '../../core/security-request.js';
import type { RecordStore } from '../../stores/record-store.js';
import { mayBeForged } from '../csrf/forgery.js';
import type { Exchange } from '../exchange.js';
import type { BodyFields } from '../http/body-fields.js';
import type { Peer } from '../http/peer.js';
import type { SecurityResponse } from '../http/response.js';
import { pluginAttribute } from '../session/attributes.js';
import { devicesOf } from '../session/remembered-devices.js';
import { loginsOf, sessionOf } from '../session/session-support.js';
import { viewOf } from '../session/stored-login.js';
import { listSessions, revokeSessions } from '../session/user-sessions.js';
import type {
  AttemptLimiter,
  LoginContext,
  MechanismContext,
  PluginSession,
  SessionView,
  VisitorCookies,
} from './context.js';
import type { RememberedDevices } from './device-credentials.js';
import { verifyLogin } from './verify.js';
import { successUrl, wantedPage } from './wanted-page.js';
import { visitorCookies } from '../session/visitor-cookies.js';

/** A request as plug-ins see it. It computes nothing until asked, as each bearer request makes one. */
export class RequestContext implements LoginContext {
  readonly mechanism: string | undefined;
  readonly #exchange: Exchange;

  constructor(exchange: Exchange, mechanism?: string) {
    this.#exchange = exchange;
    this.mechanism = mechanism;
  }

  get request(): SecurityRequest {
    return this.#exchange.request;
  }

  get response(): SecurityResponse {
    return this.#exchange.response;
  }

  get hostRequest(): object | undefined {
    return this.#exchange.request.hostRequest;
  }

  get ignoresCookies(): boolean {
    return this.#exchange.request.ignoresCookies;
  }

  get mayBeForged(): boolean {
    return mayBeForged(this.#exchange);
  }

  get peer(): Peer {
    return this.#exchange.request.peer;
  }

  get authentication(): Authentication | undefined {
    return this.#exchange.authentication;
  }

  get sessionLogin(): Authentication | undefined {
    return sessionOf(this.#exchange).login;
  }

  get actorLogin(): Authentication | undefined {
    return sessionOf(this.#exchange).actorLogin;
  }

  get realm(): string | undefined {
    return this.#exchange.realm;
  }

  get loginPage(): string {
    return loginsOf(this.#exchange.chain).pages.page;
  }

  get wantedPage(): string | undefined {
    return wantedPage(this.#exchange);
  }

  get successUrl(): string {
    return successUrl(this.#exchange, this.wantedPage);
  }

  get cookies(): VisitorCookies {
    return visitorCookies(this.#exchange);
  }

  get users(): UserLookup {
    return loginsOf(this.#exchange.chain).users;
  }

  get records(): RecordStore {
    return loginsOf(this.#exchange.chain).records;
  }

  get session(): PluginSession {
    const session = sessionOf(this.#exchange);
    return {
      get exists() {
        return session.id !== undefined;
      },
      get: (name) => session.read(pluginAttribute(name)),
      set: async (name, value) => session.write(pluginAttribute(name), value),
    };
  }

  get devices(): RememberedDevices {
    return devicesOf(this.#exchange);
  }

  async revokeSessions(
    username: string,
    applies: (session: SessionView) => boolean,
  ): Promise<void> {
    const logins = loginsOf(this.#exchange.chain);
    const own = sessionOf(this.#exchange).id;
    const sessions = await listSessions(logins, username, { withPartial: true });
    const chosen = sessions.filter((one) => one.id !== own && applies(viewOf(one)));
    await revokeSessions(logins, chosen);
  }

  get<T>(key: StateKey<T>): T | undefined {
    return this.#exchange.get(key);
  }

  set<T>(key: StateKey<T>, value: T): void {
    this.#exchange.set(key, value);
  }
}

/** A request as one mechanism sees it. */
export class MechanismRequestContext extends RequestContext implements MechanismContext {
  readonly limiter: AttemptLimiter;
  readonly parameter: string | undefined;
  readonly #exchange: Exchange;
  readonly #fields: BodyFields | undefined;

  constructor(
    exchange: Exchange,
    mechanism: string,
    limiter: AttemptLimiter,
    fields?: BodyFields,
    parameter?: string,
  ) {
    super(exchange, mechanism);
    this.limiter = limiter;
    this.parameter = parameter;
    this.#exchange = exchange;
    this.#fields = fields;
  }

  // Getters, so that these can be destructured, and cost a request nothing unless it uses them.
  get field(): MechanismContext['field'] {
    return (name) => this.#fields?.get(name);
  }

  get verify(): MechanismContext['verify'] {
    return (token) => verifyLogin(this.#exchange, token);
  }
}
