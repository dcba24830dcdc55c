import { ConfigurationError } from '../../core/exceptions.js';
import { booleanOption, checkOptions } from '../../core/options.js';
import { isTrpcBatch, type ReadRequest, trpcProcedures } from '../../web/matching/host-paths.js';
import type { HostReading } from '../../web/matching/host-readings.js';
import { HostEndpoint } from '../endpoint.js';
import { errorShape } from './errors.js';

/** Options of `trpcReadings`. */
export interface TrpcReadingsOptions {
  /** The application's router. Its transformer and its path separator are read from it. */
  readonly router: {
    readonly _def: {
      readonly procedures?: object;
      readonly lazy?: object;
      readonly _config: {
        readonly transformer: { readonly output: { serialize(value: unknown): unknown } };
        readonly pathSeparator?: string;
      };
    };
  };
  /** Where the router is mounted. Default: `/trpc`. */
  readonly endpoint?: string;
  /**
   * Set this if a router hands tRPC only requests below the endpoint. Otherwise a path with any
   * prefix of the same length, and then a procedure, meets that one's rule too. Default: false.
   */
  readonly mounted?: boolean;
}

/**
 * For a proxy's `readings`. Each procedure of a call or batch meets the rule for
 * `<endpoint>/<procedure>`, and the chain refuses in a form that tRPC's client can read.
 */
export function trpcReadings(options: TrpcReadingsOptions): HostReading {
  checkOptions('trpcReadings', options, ['router', 'endpoint', 'mounted']);
  const path = options.endpoint ?? '/trpc';
  const endpoint = new HostEndpoint(path, '/trpc');
  const isMounted = booleanOption('mounted', options.mounted, false);
  const { transformer, pathSeparator = '.' } = options.router?._def?._config ?? {};
  if (typeof transformer?.output?.serialize !== 'function')
    throw new ConfigurationError('trpcReadings needs the router that t.router() of tRPC 11 gives.');

  /** tRPC's Fetch and standalone handlers cut their prefix off without comparing it. */
  function readOtherPrefix(request: ReadRequest): string[] | undefined {
    const { procedures = {}, lazy = {} } = options.router._def;
    const isLazy = (name: string): boolean =>
      Object.keys(lazy).some((router) => name.startsWith(router + pathSeparator));
    // As tRPC measures it: parsing escapes a few characters.
    const rest = new URL(`http://host${request.rawPath}`).pathname.slice(path.length);
    // A cut through an escape leaves text that tRPC cannot decode either.
    if (/^%[89ab]/i.test(rest.replace(/^[^%]*/, ''))) return undefined;
    const names = decodeURIComponent(rest.replace(/^\/|\/$/g, ''));
    const called = (isTrpcBatch(request) ? names.split(',') : [names])
      .filter((name) => Object.hasOwn(procedures, name) || isLazy(name))
      .map((name) => `${path}/${encodeURIComponent(name.replaceAll(pathSeparator, '.'))}`);
    return called.length > 0 ? [request.rawPath, ...called] : undefined;
  }

  return {
    host: 'trpc',
    replacesPath: true,
    read(request) {
      const prefix = endpoint.prefixOf(request.rawPath);
      if (prefix === undefined) return isMounted ? undefined : readOtherPrefix(request);
      const names = trpcProcedures('', request.rawPath.slice(prefix.length), isTrpcBatch(request));
      return names.map((name) => prefix + name.replaceAll(pathSeparator, '.'));
    },
    reshape({ rawPath }, refusal) {
      if (endpoint.prefixOf(rawPath) === undefined) return undefined;
      // The client gives one error to every call of a batch.
      const error = transformer.output.serialize(errorShape(refusal));
      return { status: refusal.status, json: { error } };
    },
  };
}
