import type { IncomingMessage } from 'node:http';
import type { Authentication } from '../../core/authentication.js';
import type { Awaitable } from '../../core/awaitable.js';
import { AccessDeniedException, SecurityException } from '../../core/exceptions.js';
import { log } from '../../core/logger.js';
import { checkOptions } from '../../core/options.js';
import { runInScope, type Scope } from '../../core/scope.js';
import type { SecurityRequest } from '../../core/security-request.js';
import { tenantValues } from '../../core/tenant.js';
import type { AllowedOrigins } from '../../web/cors/origins.js';
import { upgradeOriginTest } from '../../web/cors/upgrade-origin.js';
import { sendInternalError, sendProblem } from '../../web/exception-translation/problem.js';
import type { FilterChainProxy } from '../../web/filter-chain-proxy.js';
import { NodeSource } from '../node/node-source.js';
import type { UpgradeLifecycle } from '../node/upgrade-lifecycle.js';
import { loginOf, type SocketLogin } from './login-check.js';
import { LoginWatcher } from './login-watcher.js';
import { noteGuardedUpgrade } from './unguarded-upgrades.js';

/** Options of `secureWebSockets` and `secureSocketIo`. */
export interface WebSocketOptions {
  /** The sites, besides the server's own, whose pages may connect. Default: none. */
  readonly allowedOrigins?: AllowedOrigins;
  /**
   * How often each socket's login is checked. A socket is closed at the first check after its login
   * ends, and after three intervals if no check gets an answer. Default: 20,000.
   */
  readonly checkIntervalMs?: number;
}

/** A handshake that the chain has let in. */
export interface AdmittedHandshake {
  /** Runs `action` as the handshake's user. */
  run<T>(action: () => T): T;
  readonly authentication: Authentication | undefined;
  /** Calls `close` once the login has ended. Gives the function that stops watching. */
  watch(close: () => void): () => void;
}

/** Judges the handshakes of one socket server, and watches the logins of its sockets. */
export class HandshakeGuard {
  readonly #proxy: FilterChainProxy;
  readonly #allowsOrigin: (request: SecurityRequest) => Awaitable<boolean>;
  readonly #watcher: LoginWatcher;

  constructor(caller: string, proxy: FilterChainProxy, options: WebSocketOptions) {
    checkOptions(caller, options, ['allowedOrigins', 'checkIntervalMs']);
    this.#proxy = proxy;
    this.#allowsOrigin = upgradeOriginTest(options.allowedOrigins);
    this.#watcher = new LoginWatcher(options.checkIntervalMs);
  }

  /**
   * Runs `precheck`, the Origin check and the chain. Gives nothing for a refusal, which it has
   * answered through `lifecycle`.
   */
  async admit(
    request: IncomingMessage,
    lifecycle: UpgradeLifecycle,
    precheck?: (request: SecurityRequest) => void,
  ): Promise<AdmittedHandshake | undefined> {
    const { socket } = request;
    // Node has taken its own listener off an upgrade, and without one a reset would end the process.
    const drop = (): void => void socket.destroy();
    socket.on('error', drop);
    noteGuardedUpgrade(request);
    await this.#judge(new NodeSource(request), lifecycle, precheck);

    const { authentication, exchange } = lifecycle;
    const answer = lifecycle.takeAnswer();
    const login = exchange && loginOf(exchange);
    lifecycle.close();
    if (socket.destroyed) return undefined;
    if (answer) return void lifecycle.refuse(answer);
    if (!exchange?.admitted) return void drop();
    socket.off('error', drop);
    Object.defineProperty(request, 'authentication', { value: authentication, configurable: true });
    return this.#admitted(authentication, login, tenantValues(exchange));
  }

  #admitted(
    authentication: Authentication | undefined,
    login: SocketLogin | undefined,
    values: Scope['values'],
  ): AdmittedHandshake {
    return {
      authentication,
      // A fresh context each time, so that one message's change to it does not reach the next.
      run: (action) => runInScope({ authentication, exchange: undefined, values }, action),
      watch: (close) => (login ? this.#watcher.watch(login, close) : () => undefined),
    };
  }

  /** Leaves `lifecycle` admitted, or with an answer. */
  async #judge(
    source: NodeSource,
    lifecycle: UpgradeLifecycle,
    precheck: ((request: SecurityRequest) => void) | undefined,
  ): Promise<void> {
    // Before the chain, so that another site cannot so much as use up a remember-me token.
    const exchange = this.#proxy.open(source, lifecycle);
    const { request } = exchange;
    const refuse = (error: SecurityException, reason: string): void => {
      log('info', `Refused a WebSocket to ${request.rawPath.slice(0, 200)}: ${reason}`);
      sendProblem(exchange, error, undefined);
    };
    try {
      precheck?.(request);
    } catch (error) {
      if (error instanceof SecurityException) return refuse(error, error.message);
      return sendInternalError(exchange, error);
    }
    try {
      if (!(await this.#allowsOrigin(request))) {
        const origin = request.header('origin')?.slice(0, 200);
        return refuse(new AccessDeniedException(), `allowedOrigins lacks ${origin}`);
      }
    } catch (error) {
      return sendInternalError(exchange, error);
    }
    try {
      await lifecycle.enter(this.#proxy, source, () => undefined);
    } catch (error) {
      // A filter has let the request in, and then failed.
      sendInternalError(lifecycle.exchange ?? exchange, error);
    }
    await lifecycle.conclude();
  }
}
