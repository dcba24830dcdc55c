import type { DynamicModule, FactoryProvider, ModuleMetadata } from '@nestjs/common';
import type { HttpAdapterHost, ModulesContainer } from '@nestjs/core';
import type { Awaitable } from '../../core/awaitable.js';
import { ConfigurationError } from '../../core/exceptions.js';
import { importPeer } from '../../core/optional-peer.js';
import { booleanOption, checkOptions } from '../../core/options.js';
import { type Security, toProxy } from '../../web/security.js';
import type { WebSocketOptions } from '../node/websockets.js';
import { hookExceptions } from './exceptions-hook.js';
import { type AdapterHolder, secureGateways } from './gateways.js';
import { secureGraphqlModules } from './graphql.js';
import { securePlatform } from './platform.js';

/** Options of `WardkeepModule.forRoot`. */
export interface WardkeepOptions {
  readonly security: Security;
  /** False leaves gateways unguarded, for those that sign their clients in themselves. Default: true. */
  readonly gateways?: boolean | undefined;
  /** For the sockets of gateways and of GraphQL subscriptions. */
  readonly webSockets?: WebSocketOptions | undefined;
}

/** Options of `WardkeepModule.forRootAsync`. */
export interface WardkeepAsyncOptions {
  /** The modules that export what `inject` names. */
  readonly imports?: ModuleMetadata['imports'];
  /** The providers to pass to `useFactory`. */
  readonly inject?: FactoryProvider['inject'];
  readonly useFactory: (...providers: never[]) => Awaitable<WardkeepOptions>;
}

const OPTIONS = Symbol('WardkeepOptions');
const INSTALLER = Symbol('WardkeepInstaller');
const GATEWAYS = Symbol('WardkeepGateways');

/** Guards every HTTP route of a NestJS application, ahead of its middleware, guards and pipes. */
export class WardkeepModule {
  /** For `imports`, when the security needs no provider. */
  static forRoot(options: WardkeepOptions): Promise<DynamicModule> {
    checkOptions('WardkeepModule', options, ['security', 'gateways', 'webSockets']);
    const security = toProxy(options.security);
    return WardkeepModule.forRootAsync({ useFactory: () => ({ ...options, security }) });
  }

  /** For `imports`, when the security is built from other providers. */
  static forRootAsync(options: WardkeepAsyncOptions): Promise<DynamicModule> {
    checkOptions('WardkeepModule.forRootAsync', options, ['imports', 'inject', 'useFactory']);
    if (typeof options.useFactory !== 'function')
      throw new ConfigurationError('forRootAsync needs a useFactory that gives { security }.');
    return defineModule(options);
  }
}

async function defineModule(options: WardkeepAsyncOptions): Promise<DynamicModule> {
  const { imports = [], inject = [], useFactory } = options;
  const [{ ApplicationConfig, HttpAdapterHost, ModulesContainer }, { ExceptionsHandler }] =
    await importPeer('@nestjs/core', 'WardkeepModule', () =>
      Promise.all([
        import('@nestjs/core'),
        import('@nestjs/core/exceptions/exceptions-handler.js'),
      ]),
    );
  hookExceptions(ExceptionsHandler.prototype);
  return {
    module: WardkeepModule,
    imports,
    providers: [
      { provide: OPTIONS, inject, useFactory: useFactory as FactoryProvider['useFactory'] },
      {
        provide: GATEWAYS,
        inject: [ApplicationConfig, OPTIONS, ModulesContainer],
        useFactory: installOnGateways,
      },
      {
        provide: INSTALLER,
        inject: [HttpAdapterHost, OPTIONS, ModulesContainer],
        useFactory: createInstaller,
      },
    ],
  };
}

/** Installs as soon as there is a server: before `main.ts` or Nest itself can add anything to it. */
function createInstaller(
  host: HttpAdapterHost,
  options: WardkeepOptions,
  modules: ModulesContainer,
): object {
  checkOptions("WardkeepModule's useFactory result", options, [
    'security',
    'gateways',
    'webSockets',
  ]);
  const proxy = toProxy(options.security);
  const install = (): void => {
    // A standalone application or a microservice has no HTTP server.
    if (host.httpAdapter) securePlatform(host.httpAdapter, proxy);
  };
  // A testing module gets its server later. If that was missed, onModuleInit installs or throws.
  if (host.httpAdapter) install();
  else host.init$.subscribe(install);
  return {
    onModuleInit: install,
    // GraphQLModule has made its servers by now, and nothing is listening yet.
    onApplicationBootstrap(): void {
      if (host.httpAdapter) secureGraphqlModules(modules.values(), proxy, options.webSockets);
    },
  };
}

function installOnGateways(
  config: AdapterHolder,
  { security, gateways, webSockets }: WardkeepOptions,
  modules: ModulesContainer,
): boolean {
  const isOn = booleanOption('gateways', gateways, true);
  if (isOn) secureGateways(config, modules, toProxy(security), webSockets);
  return isOn;
}
