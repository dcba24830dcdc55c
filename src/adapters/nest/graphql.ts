import { log } from '../../core/logger.js';
import type { FilterChainProxy } from '../../web/filter-chain-proxy.js';
import { isEndpoint } from '../endpoint.js';
import { graphqlReadings } from '../graphql/readings.js';
import { type SchemaLike, secureSchema } from '../graphql/schema.js';
import { secureWebSockets, type WebSocketOptions } from '../node/websockets.js';

/** Nest's `GraphQLModule`, once it has started its driver. */
interface GraphqlModule {
  readonly graphQlAdapter: object;
  readonly completeOptions?: {
    readonly schema?: SchemaLike;
    readonly path?: string;
    readonly subscriptions?: unknown;
    readonly installSubscriptionHandlers?: boolean;
  };
}

type SocketServer = Parameters<typeof secureWebSockets>[0];

/** Guards the sockets of each `GraphQLModule` among `modules`, and gives its refusals GraphQL's form. */
export function secureGraphqlModules(
  modules: Iterable<{ readonly instance: object | undefined }>,
  proxy: FilterChainProxy,
  socketOptions: WebSocketOptions | undefined,
): void {
  for (const { instance } of modules) {
    if (!instance || !('graphQlAdapter' in instance)) continue;
    const { graphQlAdapter: driver, completeOptions: options } = instance as GraphqlModule;
    if (options?.schema) secureSchema(options.schema);
    const endpoint = `/${options?.path ?? 'graphql'}`.replace(/^\/+/, '/').replace(/\/$/, '');
    // A controller may have routes below the endpoint, so an earlier rule for those still wins.
    if (isEndpoint(endpoint) && !proxy.hosts.covers('graphql', `${endpoint}/x`))
      proxy.hosts.add(graphqlReadings({ endpoint, mounted: true }), 'suggests');

    const servers = socketServersOf(driver);
    for (const server of servers) secureWebSockets(server, proxy, socketOptions);
    const hasSockets = !options || options.subscriptions || options.installSubscriptionHandlers;
    if (hasSockets && servers.length === 0) {
      log(
        'warn',
        "WardkeepModule cannot find this GraphQL driver's WebSocket server, so subscriptions " +
          'are not guarded. Pass that server to secureWebSockets().',
      );
    }
  }
}

/** A driver keeps Nest's subscription service in a field, and that has a server for each protocol. */
function socketServersOf(driver: object): SocketServer[] {
  return Object.values(driver)
    .flatMap((field: { wss?: unknown; subTransWs?: unknown } | undefined) => [
      field?.wss,
      field?.subTransWs,
    ])
    .filter(
      (one): one is SocketServer => typeof (one as SocketServer)?.handleUpgrade === 'function',
    );
}
