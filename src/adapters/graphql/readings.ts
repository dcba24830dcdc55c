import { booleanOption, checkOptions } from '../../core/options.js';
import type { HostReading, Refusal } from '../../web/matching/host-readings.js';
import { HostEndpoint } from '../endpoint.js';

/** Options of `graphqlReadings`. */
export interface GraphqlReadingsOptions {
  /** Where the GraphQL server is mounted. Default: `/graphql`. */
  readonly endpoint?: string;
  /**
   * Set this if a router hands the server only requests at or below the endpoint. Otherwise any URL
   * that ends in the endpoint meets its rule too, since Yoga answers those. Default: false.
   */
  readonly mounted?: boolean;
}

const RESPONSE_TYPE = 'application/graphql-response+json';
const CODES: Readonly<Record<number, string>> = {
  400: 'BAD_REQUEST',
  401: 'UNAUTHENTICATED',
  403: 'FORBIDDEN',
  404: 'NOT_FOUND',
  429: 'TOO_MANY_REQUESTS',
};

/**
 * For a proxy's `readings`. A path below the endpoint, which a mounted server answers too, meets
 * the endpoint's rule, and the chain refuses with a GraphQL error.
 */
export function graphqlReadings(options: GraphqlReadingsOptions = {}): HostReading {
  checkOptions('graphqlReadings', options, ['endpoint', 'mounted']);
  const { endpoint: path = '/graphql' } = options;
  const endpoint = new HostEndpoint(path, '/graphql');
  const isMounted = booleanOption('mounted', options.mounted, false);
  // Yoga compares the end of the whole URL as it was sent, query and all.
  const endsInEndpoint = ({ target = '' }: { rawPath: string; target?: string }): boolean =>
    !isMounted && (target.endsWith(path) || target.endsWith(`${path}/`));
  return {
    host: 'graphql',
    read(request) {
      if (request.rawPath === path) return undefined;
      const isBelow = endpoint.prefixOf(request.rawPath) !== undefined;
      return isBelow || endsInEndpoint(request) ? path : undefined;
    },
    reshape(request, refusal) {
      if (endpoint.prefixOf(request.rawPath) === undefined) return undefined;
      const errors = [{ message: refusal.message, extensions: extensionsOf(refusal) }];
      const contentType = request.header('accept')?.includes(RESPONSE_TYPE)
        ? RESPONSE_TYPE
        : undefined;
      return { status: refusal.status, json: { errors }, contentType };
    },
  };
}

/** The `extensions` of the GraphQL error for a refusal. */
export function extensionsOf({ status, code }: Refusal): Record<string, string> {
  return { code: CODES[status] ?? 'INTERNAL_SERVER_ERROR', reason: code };
}
