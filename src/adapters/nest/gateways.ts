import type { ArgumentsHost } from '@nestjs/common';
import { ConfigurationError, SecurityException } from '../../core/exceptions.js';
import { log } from '../../core/logger.js';
import type { FilterChainProxy } from '../../web/filter-chain-proxy.js';
import { keepName } from '../function-source.js';
import { closeWebSocket, secureWebSockets, type WebSocketOptions } from '../node/websockets.js';
import { turnAway } from '../socket.io/namespace.js';
import { secureSocketIo } from '../socket.io/server.js';
import {
  catchingRefusals,
  type RefusalHandler,
  socketRefusalOf,
} from '../sockets/listener-refusals.js';

/** Nest's `ApplicationConfig`, which it asks for the adapter before it makes each gateway's server. */
export interface AdapterHolder {
  getIoAdapter(): { create(...args: unknown[]): unknown } | null | undefined;
}

interface NestModule {
  readonly providers: ReadonlyMap<unknown, { readonly instance: unknown }>;
}

/** What reflect-metadata, which Nest loads, adds to `Reflect`. */
interface Metadata {
  getMetadata(key: string, target: object): unknown;
  defineMetadata(key: string, value: unknown, target: object): void;
}

// The keys that @WebSocketGateway, @UseFilters and @Catch write.
const IS_GATEWAY = 'websockets:is_gateway';
const FILTERS = '__exceptionFilters__';
const CAUGHT_TYPES = '__filterCatchExceptions__';

const metadata = Reflect as unknown as Metadata;

/** Guards each gateway's server as Nest makes it, which is before any client can connect. */
export function secureGateways(
  config: AdapterHolder,
  modules: { values(): Iterable<NestModule> },
  proxy: FilterChainProxy,
  options: WebSocketOptions | undefined,
): void {
  const getIoAdapter = config.getIoAdapter.bind(config);
  const hooked = new WeakSet<object>();
  let hasGateways = false;
  config.getIoAdapter = () => {
    if (!hasGateways) {
      const gateways = gatewaysIn(modules.values());
      gateways.forEach(answerRefusals);
      hasGateways = gateways.length > 0;
    }
    const adapter = getIoAdapter();
    if (!adapter || hooked.has(adapter)) return adapter;
    hooked.add(adapter);
    const create = adapter.create.bind(adapter);
    adapter.create = (...args) => {
      const server = create(...args);
      secureServer(server as object, proxy, options);
      return server;
    };
    return adapter;
  };
}

function secureServer(made: object, proxy: FilterChainProxy, options?: WebSocketOptions): void {
  // For a gateway with a namespace, Nest is given that namespace.
  const io = (made as { server?: object }).server ?? made;
  if ('_nsps' in io) return secureSocketIo(io as never, proxy, options);
  if ('handleUpgrade' in made) return secureWebSockets(made as never, proxy, options);
  log('warn', "A gateway's server is neither socket.io's nor ws's, so no chain guards it.");
}

function gatewaysIn(modules: Iterable<NestModule>): object[] {
  const instances = [...modules].flatMap(({ providers }) =>
    [...providers.values()].map(({ instance }) => instance),
  );
  return [...new Set(instances)].filter((one): one is object => {
    const type = (one as object | null | undefined)?.constructor;
    return typeof type === 'function' && metadata.getMetadata(IS_GATEWAY, type) === true;
  });
}

function answerRefusals(gateway: object): void {
  const type = gateway.constructor;
  const filters = (metadata.getMetadata(FILTERS, type) ?? []) as unknown[];
  // First in the list is last to be asked, so the gateway's own filters win.
  if (!filters.some((filter) => filter instanceof RefusalFilter)) {
    metadata.defineMetadata(CAUGHT_TYPES, [SecurityException], RefusalFilter);
    metadata.defineMetadata(FILTERS, [new RefusalFilter(), ...filters], type);
  }

  // Nest catches nothing that these throw, so one refused client would end the process.
  const handlers: Record<string, RefusalHandler> = {
    handleConnection: (refusal, [client]) =>
      isSocketIo(client) ? turnAway(client, refusal) : closeWebSocket(client, refusal.code),
    handleDisconnect: () => undefined,
    afterInit() {
      throw new ConfigurationError(
        `Nest calls ${type.name}.afterInit() with nobody signed in, and a rule refused it. ` +
          "Put the gateway's rules on its methods, not on the class.",
      );
    },
  };
  for (const [name, onRefusal] of Object.entries(handlers)) {
    const hook: unknown = Reflect.get(gateway, name);
    if (typeof hook !== 'function') continue;
    // Under another name, or method security would warn of an override without a rule.
    const value = keepName('guardedHook', catchingRefusals(hook as () => unknown, onRefusal));
    Object.defineProperty(gateway, name, { value, writable: true, configurable: true });
  }
}

/** Tells a client that its message was refused, where Nest would report an internal error. */
class RefusalFilter {
  catch(error: SecurityException, host: ArgumentsHost): void {
    const client = host.switchToWs().getClient<{
      emit(event: string, data: unknown): void;
      send(text: string): void;
    }>();
    const data = socketRefusalOf(error);
    if (isSocketIo(client)) client.emit('exception', data);
    else client.send(JSON.stringify({ event: 'exception', data }));
  }
}

function isSocketIo(client: unknown): boolean {
  return 'nsp' in (client as object);
}
